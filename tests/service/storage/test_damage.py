"""Damage to what is stored is found and named, and can be cleared away."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import text

from service.errors import StartError
from service.storage.backup import back_up, restore
from service.storage.database import Database
from tests.service.harness import QUICK, body_of, flirti, refusal, serving, settings_of

pytestmark = pytest.mark.slow
RELEASED = Path(__file__).parents[2] / "fixtures/format-2/data"


def flipped(content, place):
    changed = bytearray(content)
    changed[place] ^= 1
    return bytes(changed)


def spoil(place, table, id_, column, change):
    with closing(Database(place)) as database, database.writing() as connection:
        value = connection.scalar(text(f"SELECT {column} FROM {table} WHERE id = :id"), {"id": id_})
        connection.execute(
            text(f"UPDATE {table} SET {column} = :value WHERE id = :id"), {"id": id_, "value": change(value)}
        )


def flip_the_middle(arrays):
    return flipped(arrays, len(arrays) // 2)


def test_damaged_objects_are_named_take_no_alias_and_can_be_deleted(tmp_path, state, api, model, box):
    def change_a_digit(document):
        return flipped(document.encode(), document.index('"omega": ') + len('"omega": ')).decode()

    export, place = api.get(f"{model}/export"), settings_of(state).database
    changes = [
        ("arrays", flip_the_middle),
        ("document", change_a_digit),
        ("document", lambda document: document[:-1]),
        ("summary", lambda summary: summary[:-1]),
    ]
    with serving(tmp_path, workers=0, **state) as other:
        sound, *ids = (other.post("/v1/models", 201, **export)["id"] for _ in range(1 + len(changes)))
        other.put("/v1/aliases/live", model_id=ids[0])
        for id_, (column, change) in zip(ids, changes, strict=True):
            spoil(place, "models", id_, column, change)
        dataset_id = other.add(body_of(box))
        spoil(place, "datasets", dataset_id, "arrays", flip_the_middle)

        said = refusal(flirti("backup", tmp_path / "backup", **state))
        assert [id_ in said for id_ in (sound, dataset_id, *ids)] == [False] + [True] * 5
        assert list((tmp_path / "backup").iterdir()) == []
        assert f"{dataset_id} is damaged" in other.post("/v1/jobs", 409, dataset_id=dataset_id, **QUICK)
        other.call("DELETE", f"/v1/datasets/{dataset_id}", 204)
        assert "before is damaged" in other.put("/v1/aliases/live", model_id=sound)["warnings"][0]
        assert f"{ids[0]} is damaged" in other.post("/v1/aliases/live/rollback", 409)
        assert len(other.get("/v1/models")["items"]) == 4
        for id_ in ids[:-1]:  # a prediction does not read the summary
            assert f"{id_} is damaged" in other.post(f"/v1/models/{id_}/predict", 409, curves=box.x.tolist())
        for id_ in ids:
            assert f"{id_} is damaged" in other.put("/v1/aliases/live", 409, model_id=id_)
            assert f'action="/ui/models/{id_}/delete"' in other.http.get(f"/ui/models/{id_}/report").text
            assert other.http.post(f"/ui/models/{id_}/delete").status_code == 303
        assert back_up(place, tmp_path / "backup") == {"datasets": 0, "models": 1, "aliases": 1, "jobs": 0}
        spoil(place, "aliases", "live", "model_id", str.upper)
        assert "alias live is damaged" in other.post("/v1/models/live/predict", 409, curves=box.x.tolist())
    assert "Traceback" not in other.server.log.read_text()


def test_restore_refuses_a_backup_that_is_empty_cut_short_or_changed(tmp_path):
    def refused(folder):
        with pytest.raises(StartError) as raised:
            restore(folder, tmp_path / "target")
        assert not (tmp_path / "target").exists()
        return str(raised.value)

    old, new = tmp_path / "old", tmp_path / "new"
    counts = restore(RELEASED, tmp_path / "live")
    back_up(tmp_path / "live", new)
    whole = (new / "flirti.sqlite").read_bytes()
    for place in np.random.default_rng(0).integers(len(whole), size=5):
        (new / "flirti.sqlite").write_bytes(flipped(whole, place))
        assert "does not have the checksum" in refused(new)
    (new / "flirti.sqlite").write_bytes(whole)
    with closing(Database(new)) as served:  # a backup may be served, which changes it
        served.migrate()
        with served.writing() as connection:
            connection.exec_driver_sql("UPDATE jobs SET attempt = attempt + 1")
    assert restore(new, tmp_path / "again") == counts

    # The releases wrote no checksum file.
    shutil.copytree(RELEASED, old)
    with closing(sqlite3.connect(old / "flirti.sqlite")) as connection:
        (id_,) = connection.execute("SELECT id FROM models").fetchone()
    spoil(old, "models", id_, "arrays", flip_the_middle)
    assert f"damaged: {id_}." in refused(old)
    for content, cause in (
        (b"", "is empty"),
        (whole[:50_000], "malformed"),
        (b"text" * 99, "not a database"),
    ):
        (old / "flirti.sqlite").write_bytes(content)
        assert cause in refused(old)

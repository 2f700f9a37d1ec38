"""Databases as administrators really set them up."""

import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from sqlalchemy import make_url

from benchmarks.processes import free_port
from service.commands.local_server import announced, launched
from tests.service.harness import body_of, program, serving

pytestmark = pytest.mark.slow


@pytest.fixture
def pooled(postgres):
    """The URL of a new database, through PgBouncer in transaction mode with few sessions to share."""
    url, port = make_url(postgres.new_database()), free_port()
    with TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "users").write_text(f'"{url.username}" "{url.password}"')
        (folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={url.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_file = {folder}/users\n"
            "auth_type = scram-sha-256\npool_mode = transaction\n"
            "default_pool_size = 3\nserver_round_robin = 1\n"
        )
        command = [program("pgbouncer"), *["--user=nobody"] * (os.geteuid() == 0), str(folder / "ini")]
        with launched(command, folder / "log", {}) as process:
            announced(process, folder / "log", "process up")
            yield url.set(port=port).render_as_string(hide_password=False)


def test_through_pgbouncer(pooled, tmp_path, box):
    with serving(tmp_path, 1, FLIRTI_DATABASE_URL=pooled) as api, ThreadPoolExecutor(6) as threads:
        datasets = list(threads.map(api.add, [body_of(box)] * 30))
        assert len(list(threads.map(api.get, ["/v1/datasets"] * 100))) == 100
        assert api.get(api.fit(datasets[0]))["certificate"]["certified"]
    assert '"level": "error"' not in api.server.log.read_text()


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_any_encoding_keeps_users_text(postgres, tmp_path, box, encoding):
    with serving(tmp_path, 1, FLIRTI_DATABASE_URL=postgres.new_database(encoding=encoding)) as api:
        model = api.fit(api.add(body_of(box) | {"name": "Århus 光谱"}))
        assert api.get(model)["name"] == "Århus 光谱"
        api.get("/v1/models/光谱", 404)


@pytest.mark.parametrize("released", [False, True])
def test_sqlite_gives_back_the_space_of_what_is_deleted(tmp_path, released):
    def size():
        return sum(each.stat().st_size for each in tmp_path.glob("flirti.sqlite*"))

    if released:
        shutil.copytree(Path(__file__).parents[2] / "fixtures/format-1/data", tmp_path, dirs_exist_ok=True)
    x = np.random.default_rng(0).normal(size=(1000, 500))
    with serving(tmp_path, 0) as api:
        before, id_ = size(), api.add({"t": list(range(500)), "curves": x.tolist(), "y": x[:, 0].tolist()})
        assert size() > before + x.nbytes
        api.call("DELETE", f"/v1/datasets/{id_}", 204)
        assert size() < before + x.nbytes / 10
    with closing(sqlite3.connect(tmp_path / "flirti.sqlite")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]

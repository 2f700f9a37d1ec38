"""An instrument's zip of spectra, through the client and the command line. The pages have their own test."""

import pytest

from service import Client
from tests.service.harness import QUICK, flirti
from tests.service.ingest.writers import spectra_zip

pytestmark = pytest.mark.slow


def test_training_and_prediction(api, box, tmp_path):
    ids, file = [f"s{k:02}" for k in range(80)], tmp_path / "scans.zip"
    file.write_bytes(spectra_zip(ids, box.t.tolist(), box.x.tolist(), box.y.tolist()))
    with Client(api.server.url) as client:
        dataset = client.upload(file)
        served = client.predict(client.fit(dataset, **QUICK), file)
    assert "joined by matching" in dataset.understood.assumed[0]
    assert (served.ids, served.predictions) == (ids, pytest.approx(box.mean, abs=1.5))
    options = [f"--set={name}={value}" for name, value in QUICK.items()]
    assert "joined by matching" in flirti("fit", file, *options, f"--output={tmp_path / 'own'}").stdout
    lines = flirti("predict", tmp_path / "own.model.json", file).stdout.splitlines()[1:]
    assert [float(line.split(",")[1]) for line in lines] == pytest.approx(served.predictions)

"""Schemathesis sends valid and invalid requests to a server of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.harness import serving

pytestmark = pytest.mark.slow
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Plots are slow to draw, and their parameters are fuzzed in full on the route of beta itself.
EXAMPLES = """
[generation]
max-examples = 30

[[operations]]
include-path-regex = "beta[.](png|svg)$"
generation.max-examples = 4
"""


def test_no_500_and_no_reply_outside_the_document(tmp_path, box):
    with serving(tmp_path, workers=1) as api:
        dataset_id = api.add(
            {"t": list(range(8)), "curves": box.x[:24, 12:20].tolist(), "y": box.y[:24].tolist()}
        )
        model_id = api.get(api.fit(dataset_id, permutations=5))["id"]
        ids = {
            "path.dataset_id": dataset_id,
            "path.model_id": model_id,
            "body.dataset_id": dataset_id,
            "body.model_id": model_id,
        }
        # Schemathesis drops a media type's parameters, so it would hold skipped curves to the wrong schema.
        fixed = ids | {"query.skip_unusable": False, "body.skip_unusable": False}
        settings = "".join(f'"{name}" = {json.dumps(value)}\n' for name, value in fixed.items())
        (tmp_path / "schemathesis.toml").write_text(f"[parameters]\n{settings}{EXAMPLES}")
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.server.url}/openapi.json"]
        command += [f"--checks={CHECKS}", "--seed=1", "--phases=examples,coverage,fuzzing"]
        for methods in ("--exclude-method=DELETE", "--include-method=DELETE"):  # the ids must last
            result = subprocess.run(
                [*command, methods],
                cwd=tmp_path,
                env=os.environ | {"no_proxy": "127.0.0.1"},
                capture_output=True,
                text=True,
                timeout=300,
            )
            assert result.returncode == 0, result.stdout[-6000:]
    log = api.server.log.read_text()
    assert f'/v1/models/{model_id}/cv", "route": "/v1/models/{{model_id}}/cv", "status": 200' in log
    assert "Traceback" not in log

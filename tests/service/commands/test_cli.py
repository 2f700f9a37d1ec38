import pytest

from benchmarks.processes import free_port
from tests.service.harness import flirti, refusal

pytestmark = pytest.mark.slow


def test_start_up_errors_take_one_line(tmp_path, api):
    (tmp_path / "flirti.sqlite").write_text("not a database" * 100)
    for result, cause in [
        (flirti("serve", f"--port={api.http.base_url.port}"), "Address already in use"),
        (flirti("serve", FLIRTI_WORKERS="many"), "FLIRTI_WORKERS"),
        (flirti("serve", "--port=0", FLIRTI_DATA_DIR=str(tmp_path)), "not a database"),
        (flirti("serve", "--port=0", f"--data-dir={tmp_path}/flirti.sqlite"), "data folder"),
    ]:
        assert result.returncode == 1
        assert cause in refusal(result)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"FLIRTI_HOST": "0.0.0.0"}, "Set FLIRTI_KEYS or FLIRTI_API_KEYS"),
        ({"FLIRTI_API_KEYS": "a-key-that-is-long-enough,secret"}, "at least 16 characters"),
        ({"FLIRTI_DATABASE_URL": "mysql://me:secret@127.0.0.1/x"}, "must look like postgresql://"),
        ({"FLIRTI_DATABASE_URL": "postgres://me:secret@x@127.0.0.1:PORT/x"}, "as %40"),
        ({"FLIRTI_ROOT_PATH": "//other.example/?"}, "must be a path"),
        ({"FLIRTI_DATABASE_URL": "postgres://me:secret@127.0.0.1:PORT/x"}, "Connection refused"),
    ],
)
def test_unsafe_or_unusable_settings_are_refused_without_repeating_secrets(variables, cause):
    variables = {name: value.replace("PORT", str(free_port())) for name, value in variables.items()}
    line = refusal(flirti("serve", "--port=0", **variables))
    assert cause in line
    assert "secret" not in line

from importlib.metadata import version

from tests.service.harness import flirti


def test_the_command_prints_the_installed_version():
    result = flirti("--version")
    assert (result.returncode, result.stdout) == (0, f"flirti {version('flirti')}\n")

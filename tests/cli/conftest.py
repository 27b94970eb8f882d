import pytest
from click.testing import CliRunner

from bnpframe.ui.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder. Any exception that it lets out fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "fit.nc"
    arguments = ["fit", "pima", "glu ~ bmi + type", "--draws", "200", "--burn", "50", "--chains", "2", "--seed", "1"]
    assert CliRunner().invoke(main, [*arguments, "--out", str(path)], catch_exceptions=False).exit_code == 0
    return path

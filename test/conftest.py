import os
import signal
import sys
from pathlib import Path

import pytest

from hamp_ros.cell.loading import load_cell
from hamp_ros.cli.main import main
from hamp_ros.planning.goal_cache import robot_and_goals


@pytest.fixture(scope="session")
def cell():
    return load_cell()


@pytest.fixture(scope="session")
def models(cell):
    return robot_and_goals(cell)


@pytest.fixture(scope="session")
def robot(models):
    return models[0]


@pytest.fixture(scope="session")
def goals(models):
    return models[1]


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("HAMP_TEST_DATA"):
        pytest.skip("HAMP_TEST_DATA is not set")
    return Path(os.environ["HAMP_TEST_DATA"]).resolve()


@pytest.fixture
def hamp(monkeypatch, capsys, tmp_path):
    """Runs a command in a folder of its own, and returns its exit status and all that it printed."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["hamp", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return call

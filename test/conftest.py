import os
from pathlib import Path

import pytest

from hamp_ros.cell.loading import load_cell
from hamp_ros.evaluation.runs import models_of


@pytest.fixture(scope="session")
def cell():
    return load_cell()


@pytest.fixture(scope="session")
def models(cell):
    return models_of(cell)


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

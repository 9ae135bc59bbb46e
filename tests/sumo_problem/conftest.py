import pytest

import distopt
from support.sumo_street import Street


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    return distopt.example("sumo", tmp_path_factory.mktemp("sumo")).parent


@pytest.fixture
def street(example, tmp_path):
    return Street(example, tmp_path)

import itertools
import os
from pathlib import Path

import pytest
from hypothesis import settings

import distopt
from distopt.ray_backend.startup import local_ray
from support.inline import run_inline
from support.stale_kernels import delete_stale_kernels
from support.town import write_town

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        delete_stale_kernels()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share a worker, or both workers would compile its kernels at once."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISTOPT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public data."""
    if not os.environ.get("DISTOPT_DATA"):
        pytest.skip("needs the public data sets: set DISTOPT_DATA (see docs/benchmarks.md)")
    return Path(os.environ["DISTOPT_DATA"])


@pytest.fixture(scope="session")
def shared_ray():
    """One real Ray with two cores for all tests, since starting it takes seconds."""
    with local_ray(workers=2):
        yield "auto"


@pytest.fixture
def new_folder(tmp_path):
    numbers = itertools.count()
    return lambda: tmp_path / f"out-{next(numbers)}"


@pytest.fixture
def run(shared_ray, new_folder):
    """`run(job, overrides, workers=..., cache=...)` on the shared Ray."""

    def run(job, overrides=None, **options):
        return distopt.run(
            job, out=new_folder(), overrides=overrides, address=shared_ray, **options
        )

    return run


@pytest.fixture
def solve(new_folder):
    """`solve(job, overrides)` in this process, for tests of a search rather than of the runtime."""
    return lambda job, overrides=None: run_inline(job, new_folder(), overrides)


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A job for a small line. Tests change it through overrides."""
    return write_town(tmp_path_factory.mktemp("town"))

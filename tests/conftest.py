import os

# The matrices here are tiny, so BLAS threads only fight with the test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--shift", type=int, default=0, help="shift the searches' random streams")


def pytest_configure(config):
    import shift

    os.environ[shift.VARIABLE] = str(config.getoption("--shift"))
    shift.apply()


@pytest.fixture
def unshifted(monkeypatch):
    """For a test that compares a run with the same stream made elsewhere."""
    monkeypatch.setenv("PYMOO_AL_TEST_SHIFT", "0")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"

"""Settings and data shared by the tests."""

import gc
import os
from pathlib import Path

# Many small matrix products gain nothing from threads, and the test workers share the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from skextreme import block_maxima
from skextreme.datasets import load_badajoz

SHARED = Path(__file__).parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the collected tests, which all stay."""
    gc.freeze()


def pytest_sessionfinish(session):
    """In CI a skipped test is a failed one."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("SKEXTREME_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def local_data():
    """Read a record that may not be redistributed, from beside the checkout."""

    def read(name):
        path = SHARED / "data" / "local" / f"{name}.csv"
        if not path.exists():
            pytest.skip(f"{name}.csv is not in ../shared/data/local")
        return pd.read_csv(path, parse_dates=["date"] if name.endswith("daily") else None)

    return read


@pytest.fixture(scope="session")
def badajoz():
    return load_badajoz()


@pytest.fixture(scope="session")
def annual(badajoz):
    return block_maxima(badajoz.date, badajoz.tmax)


@pytest.fixture(scope="session")
def england(local_data):
    daily = local_data("central_england_daily")
    daily = daily[daily.date.dt.year <= 2006]
    return block_maxima(daily.date, daily.tmean)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")

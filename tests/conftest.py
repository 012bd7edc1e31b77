import contextlib
import os
import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")
# Worker processes inherit this. With BLAS threads of their own they would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("random", settings.get_profile("seeded"), derandomize=False)
settings.load_profile("seeded")
# Hypothesis also draws the constants that it finds in imported source files, so any edit would
# change every test's examples. It has no setting for that; test_harness.py checks this way round.
with contextlib.suppress(ImportError):
    from hypothesis.internal.conjecture import providers

    providers.is_local_module_file = lambda path: False

SLOW = "it is slow: add --slow"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked as slow")


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        for mark in list(item.iter_markers("slow_for")):
            if any(item.callspec.params[name] in values for name, values in mark.kwargs.items()):
                item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("slow") and not config.getoption("slow"):
            item.add_marker(pytest.mark.skip(reason=SLOW))


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum(SLOW in str(report.longrepr) for report in skipped):
        terminalreporter.write_line(f"Slow tests skipped: {count}. Add --slow to run them.")


@pytest.fixture
def figures():
    """Plots need no screen, and are closed after the test."""
    import matplotlib.pyplot as plt

    plt.close("all")  # any that the command drew: Matplotlib 3.8 warns if it switches with one open
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture
def ctrl_c():
    """SIGINT raises KeyboardInterrupt, even if the shell ignores it, as under nohup."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.fixture
def no_large_eigenproblems(monkeypatch):
    """The test fails if it decomposes a large dense matrix."""

    def guarded(routine):
        def call(matrix, *arguments, **options):
            assert len(matrix) < 200
            return routine(matrix, *arguments, **options)

        return call

    for name in ("eigh", "eigvalsh", "svd"):
        monkeypatch.setattr(np.linalg, name, guarded(getattr(np.linalg, name)))


@pytest.fixture(scope="session")
def data_folder():
    from tests.support.collections import FOLDER, NO_DATA  # once its asserts can be rewritten

    return FOLDER or pytest.skip(NO_DATA)

import os
import sys

import pytest

# Tests run side by side; a thread pool in each would only fight over the cores.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Its tests send signals and limit files' sizes, as only POSIX systems can.
collect_ignore = ["workflows/test_store.py"] * (sys.platform == "win32")


def pytest_addoption(parser):
    parser.addoption(
        "--seed-offset",
        type=int,
        default=0,
        help="draw other random numbers for every seed, to find tests that pass by luck",
    )
    parser.addoption(
        "--all-examples", action="store_true", help="pin the slow examples, and run slow cases"
    )


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "own_seeds: needs the random numbers that another process draws"
    )
    config.addinivalue_line("markers", "slow: runs only with --all-examples")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("--all-examples"):
            item.add_marker(pytest.mark.skip("slow"))
    if offset := config.getoption("--seed-offset"):
        from hypothesis import is_hypothesis_test, seed

        for item in items:
            if is_hypothesis_test(item.obj):
                seed(offset)(item.obj)


@pytest.fixture(autouse=True)
def _other_seeds(request, monkeypatch):
    """Processes that a test starts keep their seeds."""
    offset = request.config.getoption("--seed-offset")
    if offset and not request.node.get_closest_marker("own_seeds"):
        import numpy as np

        def shifted(seed=None, make=np.random.default_rng):
            if isinstance(seed, int | np.integer | list):
                seed = np.random.SeedSequence(seed, spawn_key=[offset])
            return make(seed)

        monkeypatch.setattr(np.random, "default_rng", shifted)

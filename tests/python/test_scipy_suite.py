"""See scipy_suite.py."""

import warnings

import pytest
import scipy_suite

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    SUITE = scipy_suite.load()
if SUITE is None:
    pytest.skip("this SciPy was packaged without its tests", allow_module_level=True)
globals().update(SUITE)


@pytest.fixture
def num_parallel_threads():
    return 1


def test_the_suite_is_there():
    assert {"test_integration", "test_events", "test_t_eval", "test_args"} <= SUITE.keys()

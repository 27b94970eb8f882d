import warnings

import pytest

import bnpframe as bnp


@pytest.fixture(autouse=True)
def no_stray_warnings():
    """A warning fails a test, unless the test's marks allow it or it is the verdict on these short runs."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", append=True)
        warnings.simplefilter("ignore", bnp.ConvergenceWarning)
        yield

import warnings

import pytest

from harness.analysis import AnalysisWarning


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", AnalysisWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield

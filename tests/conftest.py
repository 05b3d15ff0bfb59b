import pytest
from hypothesis import HealthCheck, settings
from statsmodels.datasets import statecrime

from ginicov._engine import simd

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(params=list(simd.LEVELS))
def each_path(request, monkeypatch):
    """Force each instruction set in turn."""
    if request.param not in simd.available():
        pytest.skip(f"this processor has no {request.param}")
    monkeypatch.setenv("GINICOV_SIMD", request.param)
    return request.param


@pytest.fixture
def crime():
    return statecrime.load_pandas().data

"""The data that the simulations draw, and their seeds."""

import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import signal, special, stats

from ginicov._typing import Array
from ginicov.theory import Kotz, Normal, StudentT

ALPHA = 0.05
DISTRIBUTIONS = {"normal": Normal(), "t(5)": StudentT(5), "Kotz": Kotz(), "t(3)": StudentT(3)}
COLUMNS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Array]] = {
    "t(5) columns": lambda rng, size: rng.standard_t(5, size),
    "exponential columns": lambda rng, size: rng.exponential(size=size),
    "uniform columns": lambda rng, size: rng.uniform(size=size),
}
# Increasing functions of a normal variable, so that such columns can be made to depend.
MARGINS: dict[str, Callable[[Array], Array]] = {
    "Poisson(1)": lambda z: np.searchsorted(stats.poisson.cdf(range(20), 1), special.ndtr(z)) * 1.0,
    "50% ones": lambda z: 1.0 * (z > 0),
    "10% ones": lambda z: 1.0 * (z > special.ndtri(0.9)),
    "5% ones": lambda z: 1.0 * (z > special.ndtri(0.95)),
    "80% zeros": lambda z: np.maximum(np.log(0.2) - special.log_ndtr(-z), 0),
    "lognormal": np.exp,
}


USUAL = ["normal", "t(5)", "t(3)"]
AWKWARD = ["Poisson(1)", "50% ones", "10% ones", "5% ones", "80% zeros", "lognormal"]


def generators(name: Any, samples: int) -> Iterator[np.random.Generator]:
    """Yield a generator for each sample of a cell."""
    return (np.random.default_rng([zlib.crc32(repr(name).encode()), k]) for k in range(samples))


def draw(law: str, n: int, scatter: Array, rng: np.random.Generator) -> Array:
    """Draw from an elliptical law, mix independent columns, or transform normal ones.

    No column is constant.
    """
    while law in MARGINS:
        x = MARGINS[law](Normal().rvs(n, scatter, rng=rng))
        if np.ptp(x, axis=0).all():
            return x
    if law in DISTRIBUTIONS:
        return DISTRIBUTIONS[law].rvs(n, scatter, rng=rng)
    return COLUMNS[law](rng, (n, len(scatter))) @ np.linalg.cholesky(scatter).T


def autoregression(x: Array, phi: float) -> Array:
    """Return the stationary AR(1) series that has these innovations, and their covariance."""
    start = np.vstack([x[:1], x[1:] * np.sqrt(1 - phi**2)])
    return signal.lfilter([1], [1, -phi], start, axis=0)


def outcomes(name: Any, samples: int, trial: Callable[[np.random.Generator], Any]) -> Array:
    """Return a row for each sample. One with constant or collinear columns is left out."""
    found = []
    for rng in generators(name, samples):
        try:
            found.append(trial(rng))
        except ValueError as error:
            if not re.search("[Cc]onstant|collinear|no sampling error", str(error)):
                raise
    return np.array(found, float)


def fewer(samples: int, n: int) -> int:
    """Return the samples for a cell with n rows, where a fit takes longer."""
    return samples if n < 1000 else max(samples // 2, 1)


def percent(rate: float) -> str:
    """Format a share."""
    return f"{100 * rate:.1f}"

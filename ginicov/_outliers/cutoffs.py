"""Quantiles of clean rows' squared distances, in a finite sample from the reference distribution.

For an affine equivariant estimator they depend only on n and d, so a seeded simulation finds them.
Other estimators are simulated at the spherical distribution. The limit of a quantile is its value
for a known location and scatter, and its excess is the logarithm of the quantile over that limit.
The excess is of order d / n, so a large sample borrows it from the simulation of a small one.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ginicov._distributions import EllipticalLaw, Normal, radius_quantile
from ginicov._engine import SERIAL, Chunk, MemoryRows
from ginicov._estimators import Zonoid
from ginicov._estimators.mcd import MCD
from ginicov._estimators.scatter import Scatter
from ginicov._fit.fit import Fit
from ginicov._solve import COVARIANCE, Options, Sample, locate
from ginicov._typing import Array

_MOST_COLUMNS = 24
_DISTANCES = 20_000  # that a simulation aims at
_MOST_FITS = 500
_LEAST_BEYOND = 40  # simulated distances; with fewer, a quantile is extrapolated
_CACHED = 64

_simulated: dict[tuple[object, ...], tuple[Array, Array]] = {}


class _Size(NamedTuple):
    """The size of a sample, and whether the rows in question are new to it."""

    n: float
    d: int
    new: bool
    known: bool  # the location

    def classical(self, alpha: float) -> float:
        """The exact quantile for the sample covariance of normal rows: a beta or an F."""
        n, d = self.n, self.d
        df = n if self.known else n - 1
        if not self.new:
            return float(df**2 / n * special.betainccinv(d / 2, (df - d) / 2, alpha))
        rest = special.betaincinv((df - d + 1) / 2, d / 2, alpha)
        return float(df * (1 if self.known else 1 + 1 / n) * (1 - rest) / rest)

    def shift(self) -> float:
        """The logarithm of the classical median over its limit."""
        return math.log(self.classical(0.5) / special.chdtri(self.d, 0.5))

    def excess(self, alpha: float) -> float:
        """The logarithm of another classical quantile over its limit, less `shift`."""
        return math.log(self.classical(alpha) / special.chdtri(self.d, alpha)) - self.shift()


def equivalent_rows(fitted: Fit) -> float:
    """Return the size of an unweighted sample about one centre with a fit's degrees of freedom."""
    return fitted.df_resid + (fitted.sample.location is None)


def cutoff(fitted: Fit, d: int, alpha: float, new: bool) -> float:
    """Return the squared distance in d dimensions that a share alpha of clean rows exceed."""
    reference, n = fitted.reference, equivalent_rows(fitted)
    size = _Size(n, d, new, fitted.sample.location is not None)
    if isinstance(fitted.estimator, MCD) and not fitted.estimator.reweight:
        # Its excess is large and has no simple form, so it borrows only from many rows.
        n = fitted.given.rows.totals.effective
        n0 = min(round(n), max(1000, 20 * d))
        excess = _log_ratio(_distances(fitted, n0, d)[new], reference, d, alpha)
        return limit(reference, d, alpha) * math.exp(excess * min(n0 / n, 1))
    if fitted.equation == COVARIANCE and reference == Normal():
        return size.classical(alpha)
    d0 = min(d, _MOST_COLUMNS)
    n0 = max(min(round(1 + (n - 1) * d0 / d), max(100, 8 * d0)), d0 + 2)
    small = size._replace(n=n0, d=d0)
    excess = _log_ratio(_distances(fitted, n0, d0)[new], reference, d0, alpha) - small.shift()
    excess *= _carry(reference, small, size)

    def miss(new: bool) -> float:
        """Return the error of borrowing, for the sample covariance at the normal distribution."""
        source, target = small._replace(new=new), size._replace(new=new)
        return target.excess(alpha) - source.excess(alpha) * _carry(Normal(), source, target)

    # A fitted row's distance is spread like a new row's if the equation ignores its length.
    ignored = 1 if new else fitted.equation.power / 2
    excess += ignored * miss(True) + (1 - ignored) * miss(False)
    return limit(reference, d, alpha) * math.exp(size.shift() + excess)


def limit(reference: EllipticalLaw, d: int, alpha: float) -> float:
    """Return the cutoff for a known location and scatter."""
    return radius_quantile(reference, d, 1 - alpha) ** 2


def marginal_limit(reference: EllipticalLaw, d: int, count: int, alpha: float) -> float:
    """Return the upper quantile of the squared length of `count` of the d coordinates."""
    from scipy.optimize import brentq

    logs, weights = reference._mixing_rule(d)

    def excess(log_x: float) -> float:
        return float(weights @ special.chdtrc(count, np.exp((log_x - logs).clip(max=700)))) - alpha

    return math.exp(brentq(excess, -100, 700))


def classical_excess(n: float, d: int, alpha: float, new: bool, known: bool) -> float:
    """Return the logarithm of the sample covariance's cutoff over its limit, for normal rows."""
    size = _Size(n, d, new, known)
    return size.shift() + size.excess(alpha)


def _carry(reference: EllipticalLaw, source: _Size, target: _Size) -> float:
    """Return the factor by which an excess changes from one size to another."""
    before, after = (
        math.log(limit(reference, size.d, 0.025) / limit(reference, size.d, 0.5))
        * size.d
        / (size.n - 1)
        for size in (source, target)
    )
    return after / before


def _log_ratio(distances: Array, reference: EllipticalLaw, d: int, alpha: float) -> float:
    """Return the logarithm of the distances' upper alpha-quantile over its limit."""
    from scipy.optimize import brentq

    def simulated(level: float) -> float:
        return math.log(np.quantile(distances, 1 - level) / limit(reference, d, level))

    last = _LEAST_BEYOND / len(distances)
    if alpha >= last:
        return simulated(alpha)

    # With x the chi-squared quantile, the beta and the F are both close to a (exp(b x) - 1) / b.
    # Pass that curve through two simulated quantiles.
    def bend(b: float, level: float) -> float:
        x = special.chdtri(d, [level, last])
        return float(np.subtract(*np.log(special.exprel(np.minimum(b * x, 700)))))

    inner = min(20 * last, 0.5)
    reach = 30 / special.chdtri(d, last)
    rise = np.clip(simulated(inner) - simulated(last), bend(reach, inner), bend(-reach, inner))
    b = brentq(lambda b: bend(b, inner) - rise, -reach, reach)
    return simulated(last) + bend(b, alpha)


def _distances(fitted: Fit, n: int, d: int) -> tuple[Array, Array]:
    """Return simulated distances of fitted rows and of new rows."""
    key = (fitted.estimator, n, d, fitted.sample.location is not None)
    if (found := _simulated.get(key)) is None:
        fits = min(max(_DISTANCES // n, 3), _MOST_FITS)
        if isinstance(fitted.estimator, Zonoid):  # one costs as much as dozens of others
            fits //= 10
        with fitted.settings.runner("Calibrating") as runner:
            parts = runner.reduce(partial(_simulate, fitted, n, d), range(fits))
        found = np.concatenate(parts[::2]), np.concatenate(parts[1::2])
        if len(_simulated) >= _CACHED:
            _simulated.clear()
        _simulated[key] = found
    return found


def _simulate(fitted: Fit, n: int, d: int, number: int) -> list[Array]:
    estimator, known = fitted.estimator, fitted.sample.location is not None
    x = fitted.reference.rvs(3 * n, np.eye(d), rng=np.random.default_rng([n, d, number]))
    rows, labels = MemoryRows(Chunk(x[:n])), partial(pd.RangeIndex, d)
    sample = Sample(rows, labels, Options(tol=3e-3), np.zeros(d) if known else None)
    fit = locate(estimator.estimate(sample, SERIAL), sample, SERIAL)
    distances = Scatter(estimator, sample, fit, fitted.settings).distances(x)
    return [distances[:n], distances[n:]]

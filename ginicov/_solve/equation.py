"""The estimating equations, the sample that an estimator is given, and its estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ginicov._engine import Design, Pairs, Request, Rows
from ginicov._kernels import Metric
from ginicov._typing import Array

MOST_PASSES = 2**62  # the kernels count in 64 bits


class Equation(NamedTuple):
    """S is proportional to the average of y y' / (y' S^-1 y)^(power / 2).

    y is the difference of two rows if `pairwise`, and otherwise a row less the location.
    """

    name: str
    power: int
    pairwise: bool

    def gain(self, d: int) -> float:
        """The inverse of the equation's derivative along a change of shape, at elliptical data."""
        return (d + 2) / (d + 2 - self.power)


GINI = Equation("Gini", 1, True)
DUEMBGEN = Equation("Duembgen", 2, True)
KOTZ = Equation("Kotz", 1, False)
TYLER = Equation("Tyler", 2, False)
COVARIANCE = Equation("covariance", 0, False)


class Options(NamedTuple):
    """The arguments of `fit` that affect an estimate."""

    tol: float = 1e-8
    maxiter: int = 200
    pairs: Request = "auto"
    seed: int = 0


@dataclass(frozen=True)
class Sample:
    """What an estimator is given: rows, their known location if any, and how to work on them.

    If the rows are residuals from p slopes, `inflation` is df / (df - p). Their matrix is too small
    by that factor, and so is the sampling variance that their influences suggest.
    """

    rows: Rows
    labels: Callable[[], pd.Index]  # called only for an error message
    options: Options
    location: Array | None = None
    inflation: float = 1.0

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs that a pairwise estimator averages over."""
        options, rows = self.options, self.rows
        return rows.pairs(Design.choose(options.pairs, rows, options.seed))

    def pairs_for(self, equation: Equation) -> Pairs | None:
        """Return the pairs that an equation averages over, or None if it averages over rows.

        Within groups the covariance matrix is an average over pairs too, and needs no design.
        """
        if equation.pairwise and equation.power > 0:
            return self.pairs
        return None if self.rows.groups is None else self.rows.pairs(Design())


@dataclass(frozen=True)
class Estimate:
    """An estimated scatter matrix, with the coordinates in which it was found.

    For an affine equivariant estimator `metric` whitens by `cov`, which is factor @ factor.T.
    The others have a `matrix` and no `factor`, and their metric only brings the data to a size
    near 1. Its centre is the location if `located`, and otherwise any point amid the data.
    """

    matrix: Array | None
    metric: Metric
    factor: Array | None = None
    located: bool = False
    n_iter: int = 1
    converged: bool = True
    power: int = 2
    trace: float = 1.0  # the average of |y|^(2 - power) in the metric, where an equation is solved

    @cached_property
    def cov(self) -> Array:
        """The estimator's matrix."""
        if self.matrix is not None:
            return self.matrix
        assert self.factor is not None
        with np.errstate(over="ignore", invalid="ignore"):  # the model checks the range
            return self.factor @ self.factor.T

    def transformed(self, metric: Metric, factor: Array, trace: float = 1.0) -> "Estimate":
        """Return the affine fit with another metric and factor."""
        state = self.located, self.n_iter, self.converged, self.power
        return Estimate(None, metric, factor, *state, trace)

    def scaled(self, scale: float) -> "Estimate":
        """Return the affine fit whose `factor` is `scale` times this one's."""
        assert self.factor is not None
        metric = Metric(self.metric.centre, self.metric.transform / scale)
        return self.transformed(metric, self.factor * scale, self.trace / scale ** (2 - self.power))

    def about(self, location: Array, converged: bool = True) -> "Estimate":
        """Return the same fit with a location, whose own search may not have converged."""
        state = True, self.n_iter, self.converged and converged, self.power, self.trace
        return Estimate(self.matrix, Metric(location, self.metric.transform), self.factor, *state)

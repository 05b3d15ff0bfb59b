"""The sampling covariance of a scatter matrix, and the delta method on it.

Every kind is a set of changes dS of the matrix with coefficients c, such that the variance of
any linear function f of the estimate is sum c f(dS) f(dS)'. The changes may be the rows'
influences, the bootstrap's deviations, or a basis. The d^2 x d^2 matrix is never formed.
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ginicov._engine import Settings
from ginicov._engine.runner import Result
from ginicov._exceptions import NotAvailable
from ginicov._linalg import correlation, pack, scales, unit_trace, unpack
from ginicov._typing import Array, Target
from ginicov._variance.gram import Gram

# Maps k changes of the matrix, (k, d, d), to the k changes of some quantity, (k, ...).
Linear: TypeAlias = Callable[[Array], Array]
Visitor: TypeAlias = Callable[[Array, Array], Result]
# Takes influences, their coefficients, their shares of the mass, and how many units each is.
UnitVisitor: TypeAlias = Callable[[Array, Array, Array, Array], Result]


def check_target(of: Target) -> None:
    """Refuse an unknown `of`."""
    if of not in ("cov", "corr", "shape"):
        raise ValueError(f"of must be 'cov', 'corr' or 'shape', not {of!r}.")


def target(cov: Array, of: Target) -> Array:
    """Return the covariance, correlation or shape matrix."""
    check_target(of)
    return cov if of == "cov" else correlation(cov) if of == "corr" else unit_trace(cov)


def derivative(cov: Array, of: Target) -> Linear:
    """Return the derivative of `target`."""
    value, sd, level = target(cov, of), scales(cov), cov.diagonal().mean() or 1.0

    def linear(changes: Array) -> Array:
        if of == "cov":
            return changes
        if of == "shape":
            relative = np.einsum("kii->k", changes) / (level * len(cov))
            return changes / level - relative[:, None, None] * value
        standard = changes / np.outer(sd, sd)
        half = np.einsum("kii->ki", standard) / 2
        return standard - value * (half[:, :, None] + half[:, None, :])

    return linear


class SamplingCovariance(ABC):
    """The sampling covariance of `cov`, estimated on at most `df` degrees of freedom."""

    def __init__(self, cov: Array, settings: Settings, df: float = math.inf) -> None:
        self.cov, self.settings, self.df = cov, settings, df
        self._errors: dict[Target, Array] = {}

    @abstractmethod
    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        """Visit the changes and their coefficients in blocks."""

    def std_errors(self, linear: Linear) -> Array:
        """Return the standard error of each element of a quantity, given its derivative."""

        # The squares would overflow for data of size 1e100, so each block has its own unit.
        def visit(changes: Array, coefficients: Array) -> tuple[Array, Array]:
            values = linear(changes)
            unit = np.maximum(np.abs(values).max(axis=0), 1e-307)
            return unit, np.einsum("k,k...->...", coefficients, (values / unit) ** 2)

        def combine(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
            unit = np.maximum(a[0], b[0])
            return unit, a[1] * (a[0] / unit) ** 2 + b[1] * (b[0] / unit) ** 2

        unit, squares = self.reduce(visit, combine)
        return unit * np.sqrt(np.maximum(squares, 0))

    def covariance(self, linear: Linear) -> Array:
        """Return the covariance matrix of a vector, given its derivative."""
        return self.reduce(lambda changes, c: Gram(linear(changes), c), Gram.merge).matrix()

    def traces(self, linear: Linear) -> tuple[float, float]:
        """Return tr V and tr V^2 for the covariance V of a vector, which may be long."""
        size = linear(self.cov[None]).shape[1]
        if size > 500 and self.reduce(lambda _, c: len(c)) < size:
            found = self.reduce(lambda changes, c: [(linear(changes), c)])
            values, c = (np.concatenate(part) for part in zip(*found, strict=True))
            products = values @ values.T
            return float(c @ products.diagonal()), float(c @ products**2 @ c)
        matrix = self.covariance(linear)
        return float(matrix.trace()), float((matrix**2).sum())

    @property
    def has_units(self) -> bool:
        """Whether the changes belong to independent rows or clusters, which `units` visits."""
        return False

    @property
    def few_dominate(self) -> bool:
        """Whether the `units` are clusters, of which a few carry much of the weight."""
        return False

    def units(
        self, visit: UnitVisitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        """Visit the influences of the independent rows or clusters in blocks."""
        raise NotImplementedError

    def _fourth(self, squares: Linear) -> Array:
        """Return the sum over the units of (c squares(dS))^2."""

        def visit(changes: Array, coefficients: Array, _: Array, counts: Array) -> Array:
            return np.tensordot(coefficients**2 / counts, squares(changes) ** 2, 1)

        return self.units(visit)

    def satterthwaite_df(self, linear: Linear) -> Array:
        """Return Satterthwaite's degrees of freedom for each element's standard error."""
        if not self.has_units:
            return np.full(linear(self.cov[None]).shape[1:], self.df)
        errors = self.std_errors(linear)
        unit = np.where(errors > 0, errors, 1)
        fourth = self._fourth(lambda changes: (linear(changes) / unit) ** 2)
        return 1 / np.maximum((fourth - 1 / (self.df + 1)) / 2, 1 / self.df)

    def design_df(self, linear: Linear) -> Array | float:
        """Return the degrees of freedom that the design leaves, whatever the rows' tails."""
        return self.df

    def joint_df(self, linear: Linear) -> float:
        """Return the degrees of freedom of a vector's estimated covariance matrix.

        They are those of the Wishart distribution whose elements have the same total variance.
        """
        if not self.has_units:
            return self.df
        fourth = self._fourth(lambda changes: (linear(changes) ** 2).sum(axis=1))
        return wishart_df(*self.traces(linear), float(fourth), self.df)

    def errors(self, of: Target) -> Array:
        """Return the standard errors of the covariance, correlation or shape matrix."""
        check_target(of)
        if of not in self._errors:
            self._errors[of] = self._find_errors(of)
            if of == "corr":
                np.fill_diagonal(self._errors[of], 0)
        return self._errors[of]

    def _find_errors(self, of: Target) -> Array:
        return self.std_errors(derivative(self.cov, of))


class StoredChanges(SamplingCovariance):
    """Changes held in memory in a compact form, which `expand` turns into matrices."""

    def __init__(
        self,
        cov: Array,
        settings: Settings,
        values: Array,
        coefficients: Array,
        expand: Callable[[Array], Array] = unpack,
        df: float = math.inf,
    ) -> None:
        super().__init__(cov, settings, df)
        self.values, self.coefficients, self.expand = values, coefficients, expand

    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        def block(part: slice) -> Result:
            return visit(self.expand(self.values[part]), self.coefficients[part])

        with self.settings.runner("Standard errors") as runner:
            return runner.reduce(block, blocks(len(self.values), len(self.cov)), combine)


class EllipticalCovariance(SamplingCovariance):
    """The sampling covariance for elliptical data, which two numbers determine.

    In whitened coordinates an off-diagonal element has the variance `shape_variance`, which is
    tau / n, and the trace over d has the variance `scale_variance`.
    """

    def __init__(
        self,
        factor: Array,
        settings: Settings,
        shape_variance: float,
        scale_variance: float,
        df: float = math.inf,
    ) -> None:
        super().__init__(factor @ factor.T, settings, df)
        self.factor = factor
        self.shape_variance, self.scale_variance = shape_variance, scale_variance

    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        d = len(self.cov)
        rows, columns = np.tril_indices(d)

        def block(part: slice) -> Result:
            own = rows[part] == columns[part]
            half = self.factor.T[rows[part], :, None] * self.factor.T[columns[part], None, :]
            changes = half + half.transpose(0, 2, 1)
            changes[own] -= 2 * self.cov / d
            return visit(changes, np.where(own, 0.5, 1) * self.shape_variance)

        with self.settings.runner("Standard errors") as runner:
            total = runner.reduce(block, blocks(len(rows), d), combine)
        return combine(total, visit(self.cov[None], np.array([self.scale_variance])))

    def _find_errors(self, of: Target) -> Array:
        # Closed forms: the sum over a basis takes d^4 steps.
        d, tau = len(self.cov), self.shape_variance
        rho = correlation(self.cov)
        if of == "corr":
            return np.sqrt(tau) * (1 - rho**2)
        if of == "cov":
            sd = scales(self.cov)
            variance = tau * (1 + (1 - 2 / d) * rho**2) + self.scale_variance * rho**2
            return np.outer(sd, sd) * np.sqrt(variance)
        shape = unit_trace(self.cov)
        unit, square = np.outer(scales(shape), scales(shape)), shape @ shape
        variance = 1 + rho**2 * (1 + 2 * square.trace() / d**2) - 4 * rho * square / (d * unit)
        return unit * np.sqrt(tau * np.maximum(variance, 0))


def wishart_df(trace: float, square: float, fourth: float, most: float) -> float:
    """Return the degrees of freedom of V = sum c t t', from tr V, tr V^2 and sum c^2 |t|^4."""
    noise = (fourth - square / (most + 1)) / max(trace**2 + square, 1e-300)
    return float(1 / max(noise, 1 / most))


def blocks(count: int, d: int) -> list[slice]:
    """Split `count` d x d matrices into runs that fit in the cache."""
    step = max(2**18 // d**2, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def params_covariance(sampling: SamplingCovariance, of: Target) -> Array:
    """Return the covariance matrix of the lower triangle of a target."""
    errors, linear = pack(sampling.errors(of)), derivative(sampling.cov, of)
    if not 1e-150 < errors[errors > 0].min(initial=1) <= errors.max(initial=1) < 1e150:
        raise NotAvailable(
            "The variances of the estimates are outside the range of float64. Rescale the data, "
            "or use std_errors()."
        )
    return sampling.covariance(lambda changes: pack(linear(changes)) * (errors > 0))

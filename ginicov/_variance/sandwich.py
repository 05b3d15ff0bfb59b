"""The sandwich (Huber-White) estimate of the sampling covariance, for independent rows.

A row's influence on the matrix is its score from `scores`, times the inverse Jacobian from
`jacobian`. The sampling covariance is the sum of the influences' outer products. For the influence
functions, see Dang, Sang and Weatherall, Gini covariance matrix and its affine equivariant version.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ginicov._engine import Chunk, Settings, one_blas_thread
from ginicov._engine.cached import cached_property
from ginicov._engine.runner import Result
from ginicov._estimators.weights import ScoreCorrection
from ginicov._linalg import pack, pivoted_factor, scales, unpack
from ginicov._solve import Equation, Estimate, Sample
from ginicov._typing import Array, Target
from ginicov._variance.dependence import Dependence
from ginicov._variance.influences import Influences
from ginicov._variance.jacobian import (
    ESTIMATED_UP_TO,
    InverseJacobian,
    elliptical_inverse,
    estimated_matrix,
)
from ginicov._variance.many_columns import FROM_COLUMNS, Factored, factored
from ginicov._variance.sampling import (
    EllipticalCovariance,
    SamplingCovariance,
    StoredChanges,
    UnitVisitor,
    Visitor,
)
from ginicov._variance.scores import Scores

_STORED_CELLS = 20_000_000


def _weighted_squares(scores: Array, coefficients: Array) -> Array:
    """Return the sum of c s s' over a block, whose coefficients all have one sign."""
    half = scores * np.sqrt(np.abs(coefficients))[:, None]
    return np.sign(coefficients.sum()) * (half.T @ half)  # BLAS finds only one triangle of this


@dataclass(frozen=True)
class _Expand:
    """Turns whole scores into changes of `cov`."""

    inverse: InverseJacobian | None  # None for the non-affine matrix, which is a plain average
    factor: Array | float
    adjust: ScoreCorrection | None

    def extend(self, psi: Array, rows: Chunk | None) -> Array:
        if self.adjust is not None and rows is not None:
            psi = self.adjust(psi, rows)
        return psi if self.inverse is None else self.inverse.extend(psi, rows)

    def __call__(self, scores: Array) -> Array:
        if self.inverse is None or isinstance(self.factor, float):
            return unpack(scores) * self.factor
        changes = self.factor @ unpack(self.inverse(scores)) @ self.factor.T
        return (changes + changes.transpose(0, 2, 1)) / 2


class Sandwich(SamplingCovariance):
    """Influence functions, found on first use in one pass and never stored by pair."""

    def __init__(
        self,
        equation: Equation,
        sample: Sample,
        fit: Estimate,
        settings: Settings,
        adjust: ScoreCorrection | None = None,
    ) -> None:
        super().__init__(fit.cov, settings, sample.rows.totals.effective - 1)
        self.equation, self.sample, self.fit, self.adjust = equation, sample, fit, adjust

    @cached_property
    def _scores(self) -> Scores:
        power, sample, metric = self.equation.power, self.sample, self.fit.metric
        rows, pairs = sample.rows, sample.pairs_for(self.equation)
        if self.fit.factor is None:
            average = self.cov * metric.transform
        else:
            average = np.eye(rows.d) * (self.fit.trace / rows.d)
        return Scores.of(rows, pairs, metric, power, average, power == 2)

    @cached_property
    def _plain(self) -> _Expand:
        """With J at its elliptical value."""
        if self.fit.factor is None:
            return _Expand(None, float(1 / self.fit.metric.transform), self.adjust)
        with self.settings.runner("Standard errors") as runner:
            return _Expand(
                elliptical_inverse(self.equation, self._scores, runner),
                self.fit.factor,
                self.adjust,
            )

    @cached_property
    def _expand(self) -> _Expand:
        """With J estimated."""
        inverse = self._plain.inverse
        if inverse is None or self.sample.rows.d > ESTIMATED_UP_TO:
            return self._plain
        known = self.sample.location is not None
        with self.settings.runner("Standard errors") as runner:
            matrix = estimated_matrix(inverse, self._scores, known, runner)
        return replace(self._plain, inverse=replace(inverse, matrix=matrix))

    def _stream(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        plain = self._plain
        with self.settings.runner("Standard errors") as runner:
            return self._scores.reduce(
                lambda psi, coefficients, rows: visit(plain.extend(psi, rows), coefficients),
                runner,
                combine,
            )

    @cached_property
    def _held(self) -> tuple[Array, Array] | None:
        """Scores and coefficients that stand for all the rows, if they fit in memory."""
        rows = self.sample.rows
        if rows.d <= ESTIMATED_UP_TO:
            # The scores' covariance is small, and a factor of it serves in place of the rows.
            total, pairs = self._stream(_weighted_squares, operator.add), self._scores.pairs
            with one_blas_thread():
                if pairs is None or pairs.partners is None:
                    factor = pivoted_factor(total, tol=1e-15)
                    if factor.size:
                        return factor.T, np.ones(factor.shape[1])
                # An incomplete design's correction can leave negative eigenvalues.
                values, vectors = np.linalg.eigh(total / np.outer(*[scales(np.abs(total))] * 2))
            return vectors.T * np.sqrt(np.abs(total.diagonal())), values.clip(min=0)
        if not rows.in_memory or rows.totals.nobs * rows.d**2 > 2 * _STORED_CELLS:
            return None
        blocks = self._stream(lambda scores, c: [(scores, c)], operator.add)
        return np.concatenate([b[0] for b in blocks]), np.concatenate([b[1] for b in blocks])

    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        expand = self._expand
        if self._held is not None:
            values, coefficients = self._held
            stored = StoredChanges(self.cov, self.settings, values, coefficients, expand)
            return stored.reduce(visit, combine)
        return self._stream(lambda scores, c: visit(expand(scores), c), combine)

    @cached_property
    def _factored(self) -> Factored | None:
        rows, pairs = self.sample.rows, self._scores.pairs
        if rows.d < FROM_COLUMNS or not rows.in_memory or self.adjust is not None:
            return None
        if (inverse := self._plain.inverse) is None or (pairs and pairs.partners):
            return None
        with self.settings.runner("Standard errors") as runner:
            return factored(self.cov, self._scores, inverse, runner)

    def _find_errors(self, of: Target) -> Array:
        if self._factored is None:
            return super()._find_errors(of)
        with self.settings.runner("Standard errors") as runner:
            return self._factored.errors(of, runner)

    @property
    def has_units(self) -> bool:
        return True

    def units(
        self, visit: UnitVisitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        expand, mass = self._expand, self.sample.rows.totals.mass

        def block(psi: Array, coefficients: Array, rows: Chunk | None) -> list[Result]:
            if rows is None:
                return []
            changes = expand(expand.extend(psi, rows))
            return [visit(changes, coefficients, rows.masses() / mass, rows.counts())]

        def merge(a: list[Result], b: list[Result]) -> list[Result]:
            return [combine(a[0], b[0])] if a and b else a or b

        with self.settings.runner("Standard errors") as runner:
            return self._scores.reduce(block, runner, merge)[0]

    @cached_property
    def elliptical(self) -> EllipticalCovariance:
        """The sampling covariance under the assumption of an elliptical distribution."""
        inverse, d = self._plain.inverse, self.sample.rows.d
        assert inverse is not None
        assert self.fit.factor is not None
        doubled = 2 - pack(np.eye(d))

        def visit(scores: Array, coefficients: Array) -> Array:
            shape, level = inverse.elliptical(scores)
            return np.array([coefficients @ (shape**2 @ doubled), coefficients @ level**2])

        sums = self._stream(visit, operator.add) if self._held is None else visit(*self._held)
        shape, scale = sums.clip(min=0)
        shape /= max((d + 2) * (d - 1), 1)
        return EllipticalCovariance(self.fit.factor, self.settings, shape, scale, self.df)

    @cached_property
    def _by_row(self) -> tuple[Array, StoredChanges | None]:
        """The scores in the rows' order, and an incomplete design's correction."""
        expand, pairs = self._expand, self._scores.pairs

        def visit(psi: Array, c: Array, rows: Chunk | None) -> list[tuple[Array, Array | None]]:
            return [(expand.extend(psi, rows), c if rows is None else None)]

        with self.settings.runner("Standard errors") as runner:
            found = self._scores.reduce(visit, runner)
        values = np.concatenate([scores for scores, c in found if c is None])
        values = values if pairs is None else pairs.in_row_order(values)
        if not (rest := [(scores, c) for scores, c in found if c is not None]):
            return values, None
        scores, c = (np.concatenate(part) for part in zip(*rest, strict=True))
        return values, StoredChanges(self.cov, self.settings, scores, c, expand)

    @property
    def correction(self) -> SamplingCovariance | None:
        """What an incomplete design adds to the variance that the rows' influences give."""
        return self._by_row[1]

    def under(self, dependence: Dependence | None) -> Influences:
        """Return the sampling covariance for rows that depend on each other."""
        rows, (values, correction) = self.sample.rows.whole("influence()"), self._by_row
        if dependence is not None and dependence.holds_pairs:
            correction = None  # a cluster's sum has each of its pairs once, in any design
        return Influences(
            self.cov, self.settings, values, rows, dependence, correction, self._expand
        )

    def influence(self) -> Array:
        """Return each row's influence on the lower triangle of `cov`."""
        return self.under(None).influence()

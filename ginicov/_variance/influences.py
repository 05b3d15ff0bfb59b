"""The sandwich estimate from each row's influence, held in memory.

`sandwich` need not keep the influences. Clustered and HAC variances do need them, row by row, to
form the sums that `dependence` describes.
"""

import operator
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ginicov._engine import Chunk, Settings
from ginicov._engine.runner import Result
from ginicov._linalg import pack, square_root, unpack
from ginicov._typing import Array
from ginicov._variance.dependence import Clusters, Dependence, row_sums
from ginicov._variance.sampling import (
    EllipticalCovariance,
    Linear,
    SamplingCovariance,
    StoredChanges,
    UnitVisitor,
    Visitor,
    blocks,
)


class Influences(SamplingCovariance):
    """Influences on `cov` of `rows`, which may depend on each other.

    `values` has a line for each row, which `expand` turns into a matrix. `correction` is added
    to the variance; an incomplete design needs one.
    """

    def __init__(
        self,
        cov: Array,
        settings: Settings,
        values: Array,
        rows: Chunk,
        dependence: Dependence | None = None,
        correction: SamplingCovariance | None = None,
        expand: Callable[[Array], Array] = unpack,
    ) -> None:
        masses = rows.masses()
        effective = masses.sum() ** 2 / (masses @ rows.weights())
        super().__init__(cov, settings, effective - 1 if dependence is None else dependence.df)
        self.values, self.rows, self.dependence = values, rows, dependence
        self.correction, self.expand = correction, expand

    @cached_property
    def _sums(self) -> StoredChanges:
        rows = self.rows
        sums = row_sums(self.values, rows.masses(), rows.weights(), self.dependence)
        return StoredChanges(self.cov, self.settings, *sums, self.expand, self.df)

    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        total = self._sums.reduce(visit, combine)
        if self.correction is None:
            return total
        return combine(total, self.correction.reduce(visit, combine))

    @property
    def has_units(self) -> bool:
        dependence = self.dependence
        return dependence is None or dependence.has_units

    @property
    def few_dominate(self) -> bool:
        clusters = self.dependence
        if not (isinstance(clusters, Clusters) and self.has_units):
            return False
        return clusters.dominant_shares(self.rows.masses()) is not None

    def units(
        self, visit: UnitVisitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        values, coefficients = self._sums.values, self._sums.coefficients
        shares, counts = self.rows.masses() / self.rows.masses().sum(), self.rows.counts()
        sizes: Array = np.ones(len(values))
        if self.dependence is not None:
            sizes = shares = self.dependence.sums(shares[:, None])[0][:, 0]
            counts = np.ones(len(shares))

        def block(part: slice) -> Result:
            changes = self.expand(values[part] / sizes[part, None])
            return visit(changes, coefficients[part] * sizes[part] ** 2, shares[part], counts[part])

        with self.settings.runner("Standard errors") as runner:
            return runner.reduce(block, blocks(len(values), len(self.cov)), combine)

    def design_df(self, linear: Linear) -> Array | float:
        return self.df if self.dependence is None else self.satterthwaite_df(linear)

    @cached_property
    def elliptical(self) -> EllipticalCovariance:
        """The sampling covariance of the same size that elliptical data would have."""
        factor, whitener = square_root(self.cov)
        d = len(self.cov)

        def visit(changes: Array, coefficients: Array) -> Array:
            white = whitener.T @ changes @ whitener
            level = np.einsum("kii->k", white) / d
            shape = np.einsum("kij,kij->k", white, white) - d * level**2
            return np.array([coefficients @ shape, coefficients @ level**2])

        shape, scale = self.reduce(visit).clip(min=0)
        return EllipticalCovariance(
            factor, self.settings, shape / max((d + 2) * (d - 1), 1), scale, self.df
        )

    def under(self, dependence: Dependence | None) -> "Influences":
        """Return the sampling covariance for rows that depend on each other."""
        return Influences(
            self.cov,
            self.settings,
            self.values,
            self.rows,
            dependence,
            self.correction,
            self.expand,
        )

    def influence(self) -> Array:
        """Return each row's influence on the lower triangle of `cov`."""
        parts = blocks(len(self.values), len(self.cov))
        with self.settings.runner("Influence") as runner:
            found = runner.reduce(lambda part: [pack(self.expand(self.values[part]))], parts)
        return np.concatenate(found)

"""Standard errors and intervals for partial correlations, by the delta method.

With P the inverse of the matrix S, the partial correlations are minus the correlations of P, and a
change dS changes P by -P dS P. A row x therefore moves a partial correlation just as the row x P
moves an ordinary one, so the intervals of ordinary correlations serve. Each of the d - 2 columns
that are held fixed costs a degree of freedom, as in Fisher's variance 1 / (n - 3 - (d - 2)).
"""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ginicov._engine import interruptibly
from ginicov._engine.runner import Result
from ginicov._estimators.scatter import Scatter
from ginicov._exceptions import NotAvailable
from ginicov._linalg import correlation, scales
from ginicov._typing import Array
from ginicov._variance.intervals import Elements, elements
from ginicov._variance.sampling import Linear, SamplingCovariance, Visitor, derivative
from ginicov._variance.small_sample import SmallSample


def unit_whitener(scatter: Scatter) -> Array:
    """Return the T for which T T' is the inverse of the correlation matrix, or refuse."""
    whitener = scatter.roots[1]
    d, rank = whitener.shape
    if rank < d:
        raise NotAvailable(
            f"cov has rank {rank} for {d} columns, so it has no inverse. Drop constant or "
            "collinear columns, or use more rows than columns."
        )
    return whitener * scales(scatter.cov)[:, None]


def partial_correlation(scatter: Scatter) -> Array:
    """Return the correlation of each pair of columns given all the others."""
    whitener = unit_whitener(scatter)
    inverse = interruptibly(lambda: whitener @ whitener.T, len(whitener))
    return 2 * np.eye(len(whitener)) - correlation(inverse)


class PartialSampling(SamplingCovariance):
    """The sampling covariance of the partial correlations, from that of the matrix.

    `df` are the rows' degrees of freedom. `mix` turns centred rows x into x P, with unit variances.
    """

    def __init__(self, scatter: Scatter, matrix: SamplingCovariance, df: float) -> None:
        whitener, self.matrix = unit_whitener(scatter), matrix
        self.fixed = max(len(whitener) - 2, 0)
        if df - self.fixed < 2:
            raise NotAvailable("The rows are too few for standard errors of partial correlations.")
        super().__init__(partial_correlation(scatter), matrix.settings, matrix.df)
        inverse = whitener @ whitener.T
        self.mix = inverse / np.outer(scales(scatter.cov), scales(inverse))
        self._of_corr = derivative(correlation(inverse), "corr")
        self._inflation = np.sqrt(df / (df - self.fixed))

    def _changes(self, changes: Array) -> Array:
        return self._inflation * self._of_corr(self.mix.T @ changes @ self.mix)

    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        return self.matrix.reduce(lambda changes, c: visit(self._changes(changes), c), combine)

    def design_df(self, linear: Linear) -> Array | float:
        return self.matrix.design_df(lambda changes: linear(self._changes(changes)))


class PartialErrors(NamedTuple):
    """The d x d standard errors, and what intervals and p-values need beyond them."""

    errors: Array
    small_sample: SmallSample
    df: float

    def elements(self, scatter: Scatter) -> Elements:
        """Return the lower triangle of the partial correlations."""
        matrix = partial_correlation(scatter)
        return elements(matrix, "corr", lambda _: self.errors, self.small_sample, self.df)

"""The results for each window, laid out as pandas' are."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ginicov._arguments import as_fraction
from ginicov._data import column_positions
from ginicov._engine import public_calls
from ginicov._exceptions import NotAvailable
from ginicov._fit.batch import Batch
from ginicov._fit.fit import Fit
from ginicov._hypotheses.restricted import places
from ginicov._typing import Array, Positions, Target
from ginicov._variance.sampling import check_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_INTERVALS = 400


def stacked(matrices: Array, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Return a matrix for each label of `index`, with a row for each (label, column)."""
    outer, inner = (
        index.repeat(len(columns)),
        columns.take(np.tile(np.arange(len(columns)), len(index))),
    )
    levels = [part.get_level_values(k) for part in (outer, inner) for k in range(part.nlevels)]
    labels = pd.MultiIndex.from_arrays(levels)
    if any(level.hasnans for level in levels):
        # groupby(dropna=False) keeps NaN among a level's values, and only the like aligns with it.
        codes, values = zip(
            *(level.factorize(use_na_sentinel=False) for level in levels), strict=True
        )
        labels = pd.MultiIndex(values, codes, names=labels.names, verify_integrity=False)
    return pd.DataFrame(matrices.reshape(-1, len(columns)), labels, columns.copy(), copy=False)


@public_calls
class RollingResults:
    """The results of `RollingGiniCov.fit`. A window without a result has NaN."""

    def __init__(
        self,
        batch: Batch,
        wanted: Positions,
        index: pd.Index,
        columns: pd.Index,
        nobs: NDArray[Any],
    ) -> None:
        self._batch, self._wanted, self._index, self._columns = batch, wanted, index, columns
        self._covs, self._nobs = batch.covs, nobs
        self._errors: dict[Target, Array] = {}

    def __repr__(self) -> str:
        return f"<RollingResults: {len(self._batch.fitted)} windows, {len(self._columns)} columns>"

    def _spread(self, values: Array) -> Array:
        """Return the windows' values at every row of the index."""
        everywhere = np.full((len(self._index), *values.shape[1:]), np.nan)
        everywhere[self._wanted] = values
        return everywhere

    def _frame(self, matrices: Array) -> pd.DataFrame:
        return stacked(self._spread(matrices), self._index, self._columns)

    def _correlations(self) -> Array:
        sd = np.sqrt(np.einsum("kii->ki", self._covs))
        sd = np.where(sd == 0, 1, sd)
        corr = (self._covs / sd[:, :, None] / sd[:, None, :]).clip(-1, 1)
        np.einsum("kii->ki", corr)[~np.isnan(sd)] = 1
        return corr

    @property
    def cov(self) -> pd.DataFrame:
        """The matrices, as in pandas' ``rolling().cov()``: a row for each window and column."""
        return self._frame(self._covs)

    @property
    def corr(self) -> pd.DataFrame:
        """`cov` scaled to a unit diagonal."""
        return self._frame(self._correlations())

    @property
    def location(self) -> pd.DataFrame:
        """The centres, as in pandas' ``rolling().mean()``."""
        centres = self._spread(self._batch.locations)
        return pd.DataFrame(centres, self._index.copy(), self._columns.copy())

    @property
    def nobs(self) -> pd.Series:
        """The usable rows in each window, counting `freq_weights`."""
        return pd.Series(self._nobs, self._index.copy(), name="nobs", copy=True)

    def std_errors(self, of: Target = "cov") -> pd.DataFrame:
        """Return the standard errors of `of`: "cov", "corr" or "shape". Each window is refitted."""
        check_target(of)
        if self._batch.recipe.shrinks:
            raise NotAvailable(
                "A shrunk estimate is biased by design, so it has no standard errors."
            )
        if of not in self._errors:
            batch, errors = self._batch, np.full(self._covs.shape, np.nan)
            what = "Standard errors", "standard errors"
            found = batch.each(batch.fitted, lambda fit, _: fit.uncertainty.errors(of), *what)
            for k, values in found.items():
                errors[k][np.ix_(*[batch.columns(k)] * 2)] = values
            self._errors[of] = errors
        return self._frame(self._errors[of])

    def plot(self, a: Any, b: Any, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Figure":
        """Draw the correlation of two columns over time, and return the figure.

        The band joins the windows' own 1 - `alpha` intervals. With over 400 windows, its width is
        interpolated between 400 of them. A shrunk fit has none.
        """
        from ginicov._output.plots import rolling, style

        alpha, canvas, batch = as_fraction(alpha, "alpha"), style.on(ax), self._batch
        (i,), (j,) = (
            column_positions([a], self._columns, "a"),
            column_positions([b], self._columns, "b"),
        )
        if i == j:
            raise ValueError("a and b name the same column. Choose two different ones.")

        def interval(fit: Fit, columns: Positions) -> Array:
            place = places(*columns.searchsorted([[i], [j]]))
            return fit.uncertainty.elements("corr").take(place).interval(alpha)[0]

        corr, limits = self._correlations()[:, i, j], np.full((len(self._wanted), 2), np.nan)
        if not batch.recipe.shrinks and len(fitted := np.flatnonzero(~np.isnan(corr))):
            chosen = np.linspace(0, len(fitted) - 1, _MOST_INTERVALS).round().astype(np.intp)
            found = batch.each(fitted[np.unique(chosen)], interval, "Intervals", "interval")
            limits = rolling.band(corr, found) if found else limits
        names = self._columns[[i, j]]
        return rolling.over_time(
            canvas, self._index, self._spread(corr), self._spread(limits), names, alpha
        )

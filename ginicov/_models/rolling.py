"""The Gini matrix over a moving window."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_count, as_flag
from ginicov._data import caller_context
from ginicov._data.dates import as_times, time_levels
from ginicov._data.labels import quoted
from ginicov._engine import Request, public_calls
from ginicov._engine.rows import is_dask
from ginicov._exceptions import DataWarning, warn
from ginicov._fit.batch import Batch
from ginicov._models.dependence import warn_if_few
from ginicov._models.estimators import GiniCov
from ginicov._models.model import formula_source
from ginicov._results.rolling import RollingResults
from ginicov._treatments.shrinkage.step import LEAST_ROWS
from ginicov._typing import Positions, Seed

_MOST_CELLS = 500_000_000


@public_calls
class RollingGiniCov:
    """`GiniCov` on each window of rows. Each result equals the single fit, to `tol`.

    Parameters
    ----------
    data : DataFrame or array_like
        The rows, in time order.
    window : int, offset or None
        A count of rows, dropped ones included; or on a time index an offset such as ``"90D"``,
        as in pandas' ``rolling``. A window ends at its own row. None is all the rows. For
        calendar months, use ``pd.DateOffset(months=3)``.
    step : int
        Fit at every so many rows, from the first.
    min_nobs : int, optional
        A window with fewer usable rows gives NaN. The default is the least that the fit needs.
    expanding : bool
        Also fit the short windows before the first full one. An offset always does.
    **options
        Those of `GiniCov`: `affine`, `reference`, `location`, `weights`, `freq_weights`,
        `missing`, `resistant`, `shrinkage` and `groups`. With `groups`, each window's matrix is
        pooled within the groups in that window. With ``missing="impute"``, a column that has too
        few values in a window is NaN there, and the other columns are fitted without it.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import macrodata
    >>> growth = macrodata.load_pandas().data[["realgdp", "realinv"]].pct_change()[1:]
    >>> res = gcov.RollingGiniCov(growth, 40).fit()
    >>> res.corr.shape
    (404, 2)
    """

    def __init__(
        self,
        data: Any,
        window: Any,
        *,
        step: int = 1,
        min_nobs: int | None = None,
        expanding: bool = False,
        **options: Any,
    ) -> None:
        if is_dask(getattr(data, "source", data) if isinstance(data, tuple) else data):
            raise TypeError("RollingGiniCov needs its data in memory. Call .compute() on them.")
        model = self._model = GiniCov(data, **options)
        table, d = model._table, len(model.columns)
        index, expanding = table.input_index, as_flag(expanding, "expanding")
        ends = np.arange(0, len(index), step := as_count(step, "step"))
        first, full = _openings(index, window, ends)
        before = np.append(0, table.kept.cumsum())
        self._index, self._starts, self._stops = index[::step], before[first], before[ends + 1]
        counts = np.append(0, model._rows.whole("").counts().cumsum()).astype(np.int64)
        self._nobs = counts[self._stops] - counts[self._starts]

        least = LEAST_ROWS if options.get("shrinkage") is not None else d + 1 if model.affine else 2
        least = least if min_nobs is None else as_count(min_nobs, "min_nobs", 2)
        if not (enough := (self._nobs >= least) & (full | expanding)).any():
            advice = " Or use shrinkage='auto'." * (min_nobs is None and least == d + 1 > 2)
            raise ValueError(
                f"No full window has {least} usable rows; the longest has {self._nobs.max()}. "
                f"Change window{' or min_nobs' * (min_nobs is not None)}.{advice}"
            )
        if len(ends) * d * d > _MOST_CELLS:
            raise ValueError(f"The result would hold over {_MOST_CELLS:,} numbers. Raise step.")
        # Once the windows have begun, one that is too short is tried, and so gets its warning.
        begun = np.logical_or.accumulate(enough)
        self._wanted = np.flatnonzero(begun if min_nobs is None else enough)

    @classmethod
    def from_formula(cls, formula: str, data: Any, window: Any, **options: Any) -> "RollingGiniCov":
        """Build the model from a one-sided formula; see `ScatterModel.from_formula`.

        A transform such as ``scale`` learns from all the rows, later ones included.
        """
        return cls(formula_source(formula, data, caller_context(1)), window, **options)

    def __repr__(self) -> str:
        return f"<RollingGiniCov: {len(self._wanted)} windows, {len(self._model.columns)} columns>"

    def fit(
        self,
        *,
        tol: float = 1e-8,
        maxiter: int = 200,
        cov_type: str = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        pairs: Request = "auto",
        rng: Seed = 0,
        workers: int | None = None,
        progress: bool | None = None,
        n_imputations: int = 20,
    ) -> RollingResults:
        """Fit every window. The arguments are those of `ScatterModel.fit`.

        A window that cannot be fitted gives NaN, and one `DataWarning` counts them.
        """
        model, wanted, index = self._model, self._wanted, self._index
        options, recipe, _ = model._prepare(
            tol, maxiter, cov_type, cov_kwds, pairs, rng, workers, progress, None, n_imputations
        )
        starts, stops = self._starts[wanted], self._stops[wanted]
        if recipe.dependence is not None and not recipe.shrinks:
            k = (stops - starts).argsort()[len(wanted) // 2]
            warn_if_few(recipe.dependence.take(np.arange(starts[k], stops[k])), "In a window: ")
        label = _Ends(index[wanted])
        sample = model._sample(options)
        batch = Batch(recipe, sample, starts, stops, "window", label)
        return RollingResults(batch, wanted, index, model.columns, self._nobs)


class _Ends:
    """Names a window. Unlike a lambda it can be pickled."""

    def __init__(self, index: pd.Index) -> None:
        self.index = index

    def __call__(self, k: int) -> str:
        return f"the one that ends at {quoted(self.index[k])}"


def _openings(index: pd.Index, window: Any, ends: Positions) -> tuple[Positions, Any]:
    """Return the first row of each window, and whether it is full."""
    if not isinstance(window, str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        size = len(index) if window is None else as_count(window, "window", 2)
        if (readings := time_levels(index)) and not any(
            t.is_monotonic_increasing for t in readings
        ):
            warn(
                "The dates are not in increasing order, so a window can hold dates that are later "
                "than its own label. Sort the rows by date first.",
                DataWarning,
            )
        return np.maximum(ends + 1 - size, 0), ends + 1 >= size
    if (times := as_times(index)) is None:
        raise ValueError(f"window={window!r} needs an index of dates. Give a count of rows.")
    if times.hasnans or not times.is_monotonic_increasing:
        raise ValueError(f"window={window!r} needs the dates in order. Call sort_index() first.")
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    try:
        offset = pd.Timedelta(window) if isinstance(window, np.timedelta64) else window
        offset = pd.tseries.frequencies.to_offset(offset)
        # As in pandas, a day is 24 hours, also where the clocks change.
        fixed = isinstance(offset, pd.offsets.Tick | pd.offsets.Day)
        opening = times[ends] - (pd.Timedelta(offset.nanos) if fixed else offset)
    except (TypeError, ValueError):
        raise ValueError(
            f"window must be a count of rows or an offset such as '90D', not {window!r}."
        ) from None
    if (opening >= times[ends]).any():
        raise ValueError(f"window must be positive, not {window!r}.")
    _check_even(window, offset, times[ends], opening)
    first = np.maximum.accumulate(pd.Index(times).searchsorted(opening, side="right"))
    return first.astype(np.intp), np.ones(len(ends), bool)


def _check_even(window: Any, offset: Any, ends: pd.Index, openings: pd.Index) -> None:
    """Refuse an offset such as "3ME" that goes back to a fixed day, so that the windows vary.

    Months differ by three days. An offset that every date lies on gives even windows too.
    """
    spans = ends - openings
    even = spans.max() - spans.min() < pd.Timedelta(days=3.5)
    if even or isinstance(offset, pd.offsets.BusinessDay | pd.offsets.BusinessHour):
        return
    if all(map(offset.is_on_offset, ends)):
        return
    days = (openings[0] - (openings[0] - offset)).days
    length = f"months={round(days / 30.4)}" if days >= 28 else f"days={days}"
    if isinstance(offset, pd.offsets.Week):
        length = f"weeks={offset.n}"
    raise ValueError(
        f"window={window!r} goes back to a fixed day of the calendar, so the windows would span "
        f"from {spans.min().days} to {spans.max().days} days. For windows of one length, use "
        f"window=pd.DateOffset({length})."
    )

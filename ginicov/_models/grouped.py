"""The Gini matrix of each group of a pandas groupby."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.labels import quoted
from ginicov._engine import MemoryRows
from ginicov._fit.batch import Batch
from ginicov._models.estimators import GiniCov
from ginicov._results.rolling import stacked
from ginicov._typing import Array


def is_groupby(data: Any) -> bool:
    """Tell whether `data` is a pandas frame or series in groups, or in periods of time."""
    kinds = pd.api.typing
    return isinstance(data, kinds.DataFrameGroupBy | kinds.SeriesGroupBy | kinds.Resampler)


def grouped_cov(groups: Any, options: dict[str, Any]) -> pd.DataFrame:
    """Return the matrices, laid out as ``groups.cov()``."""
    sizes = groups.size()
    codes: Any
    if isinstance(groups, pd.api.typing.Resampler):
        data, codes = _periods(groups, sizes, options)
    else:
        # No public attribute holds the columns without the keys.
        data, codes = groups.shift(0), groups.ngroup().to_numpy(float)
    keyed = codes >= 0
    if not keyed.all():
        data = data[keyed]
        options = {
            k: v[keyed] if isinstance(v, np.ndarray) and v.shape == keyed.shape else v
            for k, v in options.items()
        }
    model = GiniCov(data, **options)
    # A category without rows has a label, and may have no number.
    seen = np.flatnonzero(sizes if isinstance(sizes, pd.Series) else sizes.iloc[:, -1])
    codes = seen[np.unique(codes[keyed], return_inverse=True)[1]][model._table.kept]
    order = codes.argsort(kind="stable")
    edges = np.searchsorted(codes[order], np.arange(len(sizes) + 1))
    settings, recipe, _ = model._prepare(**inspect.unwrap(GiniCov.fit).__kwdefaults__)
    sample = replace(model._sample(settings), rows=MemoryRows(model._rows.whole("").take(order)))

    def label(k: int) -> str:
        return quoted(sizes.index[k])

    batch = Batch(recipe, sample, edges[:-1], edges[1:], "group", label)
    return stacked(batch.covs, sizes.index, model.columns)


def _periods(resampler: Any, sizes: pd.Series, options: dict[str, Any]) -> tuple[Any, Array]:
    """Return a resampler's rows, which it has sorted by date, and the number of each's period."""
    by_position = [k for k, v in options.items() if isinstance(v, np.ndarray | list | tuple)]
    if by_position or sizes.index.nlevels > 1:
        raise ValueError(
            "resample() reorders the rows, so it takes no other keys, and weights only as a "
            "Series. Use groupby(pd.Grouper(freq=...)) instead."
        )
    parts = [resampler.get_group(label) for label in sizes.index[sizes > 0]]
    return pd.concat(parts), np.repeat(np.arange(len(parts), dtype=float), sizes[sizes > 0])

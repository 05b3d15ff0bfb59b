"""The Gini matrix of each group of a pandas groupby."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.labels import quoted
from ginicov._engine import MemoryRows
from ginicov._fit.batch import Batch
from ginicov._models.estimators import GiniCov
from ginicov._results.rolling import stacked


def is_groupby(data: Any) -> bool:
    """Tell whether `data` is a pandas frame or series in groups."""
    return isinstance(data, pd.api.typing.DataFrameGroupBy | pd.api.typing.SeriesGroupBy)


def grouped_cov(groups: Any, options: dict[str, Any]) -> pd.DataFrame:
    """Return the matrices, laid out as ``groups.cov()``."""
    sizes, codes = groups.size(), groups.ngroup().to_numpy(float)
    keyed = codes >= 0
    # No public attribute holds the columns without the keys.
    data = groups.shift(0)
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
    settings, recipe, _ = model._prepare(**(GiniCov.fit.__kwdefaults__ or {}))
    sample = replace(model._sample(settings), rows=MemoryRows(model._rows.whole("").take(order)))

    def label(k: int) -> str:
        return quoted(sizes.index[k])

    batch = Batch(recipe, sample, edges[:-1], edges[1:], "group", label)
    return stacked(batch.covs, sizes.index, model.columns)

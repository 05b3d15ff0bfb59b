"""Shortcuts that return a bare result: pandas for pandas input, and NumPy otherwise."""

from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ginicov._data import Table, as_location, make_table
from ginicov._engine import Chunk, Design, MemoryRows, Settings, Term, public_call
from ginicov._engine.rows import is_dask
from ginicov._exceptions import ConvergenceWarning, warn
from ginicov._kernels import RANKS
from ginicov._linalg import polar
from ginicov._models.estimators import GiniCov
from ginicov._models.grouped import grouped_cov, is_groupby
from ginicov._solve import Options, centres, plain_metric
from ginicov._typing import Amount, Array, Missing, Resistant

Dropping: TypeAlias = Literal["raise", "drop"]


@public_call
def gini_cov(
    x: Any,
    affine: bool = True,
    *,
    missing: Missing = "raise",
    weights: Any = None,
    freq_weights: Any = None,
    resistant: Resistant = False,
    shrinkage: Amount | None = None,
) -> pd.DataFrame | Array:
    """Return the Gini covariance matrix: ``GiniCov(x, affine=affine).fit().cov``.

    Parameters
    ----------
    x : DataFrame, array_like or groupby
        A row for each observation. ``frame.groupby(...)`` gives each group's matrix, laid out as
        its ``cov()`` does. A group that cannot be fitted has NaN, and one warning counts them.
    affine : bool
        The affine equivariant matrix, or the one-pass matrix.
    missing : {"raise", "drop", "impute"}
        The default is an error, since a bare result has no place to count dropped rows.
    weights, freq_weights, resistant, shrinkage
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.gini_cov([[0, 0], [3, 4]], affine=False)
    array([[1.8, 2.4],
           [2.4, 3.2]])
    """
    options: dict[str, Any] = {"affine": affine, "missing": missing, "resistant": resistant}
    options |= {"weights": weights, "freq_weights": freq_weights, "shrinkage": shrinkage}
    if is_groupby(x):
        return grouped_cov(x, options)
    model = GiniCov(x, **options)
    cov = model.fit().cov
    return cov if model._table.labelled else cov.to_numpy(copy=True)


@public_call
def gini_mean_difference(x: Any, *, missing: Dropping = "raise") -> float:
    """Return the mean Euclidean distance between two different rows.

    One column takes O(n log n) time. A missing value is an error, unless ``missing="drop"``.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.gini_mean_difference([1, 2, 4])
    2.0
    """
    rows = x if is_dask(x) else _table(x, missing, 2)
    return float(np.trace(GiniCov(rows, affine=False, missing=missing).fit(pairs="all").cov))


@public_call
def spatial_sign(
    x: Any, location: Any = None, *, missing: Dropping = "raise"
) -> pd.DataFrame | pd.Series | Array:
    """Return each row's direction, ``y / |y|``, with zero for a zero row.

    Parameters
    ----------
    x : DataFrame or array_like
        A row for each observation. A missing value is an error, unless ``missing="drop"``.
    location : array_like, optional
        The point that directions are taken from, such as ``spatial_median(x)``. The default is
        the origin.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.spatial_sign([[3, 4], [0, 0]])
    array([[0.6, 0.8],
           [0. , 0. ]])
    """
    table = _table(x, missing, 1)
    centre = 0.0 if location is None else as_location(location, table.columns)
    return _like(x, table, polar(table.values - centre)[1])


@public_call
def spatial_rank(x: Any, *, missing: Dropping = "raise") -> pd.DataFrame | pd.Series | Array:
    r"""Return each row's spatial rank, :math:`\frac{1}{n} \sum_j (x_i - x_j) / |x_i - x_j|`.

    A missing value is an error, unless ``missing="drop"``.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.spatial_rank([10, 30, 20, 99])
    array([-0.75,  0.25, -0.25,  0.75])
    """
    table = _table(x, missing, 2)
    rows = MemoryRows(Chunk(table.values))
    with Settings().runner("Ranking") as runner:
        term = Term(RANKS, plain_metric(rows, runner), 1)
        blocks = rows.pairs(Design()).by_row(term, lambda _, sums, __: [sums], runner)
    return _like(x, table, np.concatenate(blocks) / len(table.values))


@public_call
def spatial_median(x: Any, *, missing: Dropping = "raise") -> pd.Series | Array:
    """Return the point with the least sum of Euclidean distances to the rows.

    A missing value is an error, unless ``missing="drop"``.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.spatial_median([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -100]])
    array([0., 0.])
    """
    table = _table(x, missing, 1)
    rows = MemoryRows(Chunk(table.values))
    with Settings().runner("Locating") as runner:
        centre, count, converged = centres.spatial_median(
            rows, plain_metric(rows, runner), None, runner, 1e-10, Options().maxiter
        )
    if not converged:
        warn(f"The spatial median has not converged after {count} passes.", ConvergenceWarning)
    return pd.Series(centre, index=table.columns) if table.labelled else centre


def _table(x: Any, missing: str, min_rows: int) -> Table:
    if missing not in ("raise", "drop"):
        raise ValueError(f"missing must be 'raise' or 'drop', not {missing!r}.")
    return make_table(x, missing=missing, min_rows=min_rows, imputable=False)


def _like(x: Any, table: Table, values: Array) -> pd.DataFrame | pd.Series | Array:
    """Return a value for each cell, in the form in which `x` came."""
    if isinstance(x, pd.Series):
        return pd.Series(values[:, 0], index=table.index, name=x.name)
    if table.labelled:
        return pd.DataFrame(values, index=table.index, columns=table.columns)
    return values[:, 0] if values.shape[1] == 1 and np.ndim(x) == 1 else values

"""Fit each group of rows and compare the groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ginicov._data import split_groups
from ginicov._engine import Settings, public_call
from ginicov._engine.rows import is_dask
from ginicov._exceptions import SingularDataError
from ginicov._fit.fit import Fit
from ginicov._hypotheses.equal_shape import equal_shape
from ginicov._hypotheses.resampling import Method
from ginicov._hypotheses.result import TestResult
from ginicov._hypotheses.skewed_core import for_testing
from ginicov._models.dependence import read_dependence
from ginicov._models.estimators import DuembgenCov, GiniCov, KotzCov, SampleCov, TylerCov
from ginicov._models.model import ScatterModel
from ginicov._treatments.resistant import as_resistance
from ginicov._typing import Missing, Resistant, Seed

_MODELS = DuembgenCov, GiniCov, KotzCov, SampleCov, TylerCov


@public_call
def test_equal_shape(
    data: Any,
    groups: Any,
    *,
    estimator: type[ScatterModel] = GiniCov,
    method: Method = "auto",
    n_resamples: int = 999,
    rng: Seed = 0,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    resistant: Resistant = False,
    cov_type: str = "robust",
    cov_kwds: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> TestResult:
    r"""Test that the groups' scatter matrices are multiples of one another.

    The groups may differ in size, centre, scale and tails. In coordinates where the pooled shape
    is :math:`I`, the test rests on :math:`\sum_g n_g |W_g - \bar W|^2`
    for their shapes :math:`W_g`.

    Parameters
    ----------
    data : DataFrame or array_like
    groups : column name or array_like
        Each row's group. Every group needs more rows than there are columns.
    estimator : class
        `GiniCov`, `DuembgenCov`, `KotzCov`, `TylerCov` or `SampleCov`.
    method, n_resamples, rng
        See `ScatterResults.test_sphericity`.
    weights, freq_weights, missing, resistant
        See `ScatterModel`; each group is treated by itself. The result's `null` counts any
        dropped rows.
    cov_type, cov_kwds, workers, progress
        See `ScatterModel.fit`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import anes96
    >>> df = anes96.load_pandas().data[["age", "educ", "income", "vote"]]
    >>> gcov.test_equal_shape(df, "vote").df
    5
    """
    if estimator not in _MODELS:
        names = ", ".join(model.__name__ for model in _MODELS)
        raise TypeError(f"estimator must be one of the classes {names}, not {estimator!r}.")
    if is_dask(data):
        raise TypeError("test_equal_shape needs its data in memory. Call .compute() on them first.")
    table, codes, labels = split_groups(
        data, groups, weights=weights, freq_weights=freq_weights, missing=missing, imputable=True
    )
    if len(labels) < 2:
        raise ValueError("groups must have at least 2 different values.")

    kind, dependence = read_dependence(cov_type, cov_kwds, table, "test_equal_shape")
    resistance = as_resistance(resistant)
    places = [np.flatnonzero(codes == k) for k in range(len(labels))]
    if dependence is not None and (resistance or missing == "impute"):
        raise ValueError(
            f"With cov_type={kind!r} the groups depend on each other, which test_equal_shape "
            "cannot allow for together with resistant or missing='impute'. Leave one out."
        )

    def fit(code: int) -> Fit:
        try:
            model = estimator(table.take(places[code]), missing=missing, resistant=resistant)
            return model.fit(workers=workers, progress=progress)._fitted
        except ValueError as error:
            cause = error.cause + "." if isinstance(error, SingularDataError) else error
            raise ValueError(f"In group {labels.tolist()[code]!r}: {cause}") from None

    Settings(workers, progress)  # a bad setting is no fault of a group
    fits = for_testing([fit(code) for code in range(len(labels))])
    result = equal_shape(fits, dependence, places).run(method, n_resamples, rng)
    if table.n_dropped:
        return replace(result, null=f"{result.null} (incomplete rows dropped: {table.n_dropped})")
    return result


test_equal_shape.__test__ = False  # type: ignore[attr-defined]  # not a case for pytest

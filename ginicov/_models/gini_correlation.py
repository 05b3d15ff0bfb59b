"""The model of Schechtman and Yitzhaki's Gini correlations."""

from collections.abc import Mapping
from typing import Any, Literal

from ginicov._analyses.gini_correlation import GiniRanks
from ginicov._data import caller_context, formula_table, make_table
from ginicov._distributions import Normal
from ginicov._engine import Chunk, MemoryRows, public_calls
from ginicov._engine.rows import is_dask
from ginicov._estimators import Covariance
from ginicov._models.dependence import read_cov_type
from ginicov._results.gini_correlation import GiniCorrelationResults


@public_calls
class GiniCorrelation:
    r"""The Gini covariances and correlations of Schechtman and Yitzhaki.

    They pair one variable's values with another's ranks, so neither matrix is symmetric:

    .. math:: \operatorname{cov}(X, Y) = 4 \operatorname{Cov}(X, F_Y(Y)), \qquad
              \operatorname{corr}(X, Y) = \operatorname{cov}(X, Y) / \operatorname{cov}(X, X).

    The estimate is the average over pairs of rows of
    :math:`(x_i - x_j) \operatorname{sign}(y_i - y_j)`, so ties take mid-ranks. These are not the
    correlations of `GiniCov`.

    Parameters
    ----------
    data : DataFrame or array_like
    weights, freq_weights
        See `ScatterModel`.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import engel
    >>> res = gcov.GiniCorrelation(engel.load_pandas().data).fit()
    >>> print(round(res.corr.loc["foodexp", "income"], 3))
    0.948
    """

    def __init__(
        self,
        data: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        _check_inputs(data, missing)
        self._table = make_table(
            data, weights=weights, freq_weights=freq_weights, missing=missing, imputable=False
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> "GiniCorrelation":
        """Build the model from a one-sided formula. A formula is code: use only trusted ones."""
        _check_inputs(data, missing)
        rows: dict[str, Any] = {"weights": weights, "freq_weights": freq_weights}
        return cls(
            formula_table(
                formula, data, context=caller_context(1), missing=missing, imputable=False, **rows
            )
        )

    def __repr__(self) -> str:
        return "<GiniCorrelation: {} rows, {} columns>".format(*self._table.values.shape)

    def fit(
        self, *, cov_type: str = "robust", cov_kwds: Mapping[str, Any] | None = None
    ) -> GiniCorrelationResults:
        """Estimate the matrices.

        Parameters
        ----------
        cov_type : {"robust", "cluster", "HAC"}
            The jackknife's standard errors, for independent rows, clusters or time order.
        cov_kwds : dict, optional
            See `ScatterModel.fit`.
        """
        table = self._table
        rows = Chunk.of(table.values, table.weights, table.freq)
        # Any estimator that has an influence function takes the same kinds of dependence.
        like = Covariance(Normal())
        kind, dependence = read_cov_type(cov_type, cov_kwds, table, MemoryRows(rows), like)
        if kind == "elliptical":
            raise ValueError("GiniCorrelation has no elliptical errors. Use cov_type='robust'.")
        return GiniCorrelationResults(GiniRanks.of(rows, table.columns, dependence), table)


def _check_inputs(data: Any, missing: str) -> None:
    if is_dask(data):
        raise TypeError("GiniCorrelation needs its data in memory. Call .compute() on them first.")
    if missing == "impute":
        raise ValueError(
            "GiniCorrelation does not impute: it measures asymmetries that the "
            "model behind the imputations would wash out. Use missing='drop'."
        )

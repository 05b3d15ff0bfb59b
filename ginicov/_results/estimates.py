"""The estimate and the matrices that follow from it."""

from typing import Any

import numpy as np
import pandas as pd

from ginicov._inference.fitted import FittedScatter
from ginicov._linalg import correlation, unit_trace
from ginicov._typing import Array


class Estimates:
    """The part of `ScatterResults` that describes the estimate."""

    def __init__(self, fitted: FittedScatter) -> None:
        self._fitted = fitted

    def _frame(self, matrix: Array) -> pd.DataFrame:
        # A new frame each time, so that the caller may change it.
        columns = self._fitted.columns
        return pd.DataFrame(matrix, index=columns.view(), columns=columns.view(), copy=True)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._fitted.model

    @property
    def cov(self) -> pd.DataFrame:
        """The estimator's matrix."""
        return self._frame(self._fitted.cov)

    @property
    def consistent_cov(self) -> pd.DataFrame:
        """The matrix on the scale of a covariance. Distances and PCA use it.

        It equals `cov` for the affine equivariant estimators and the modified rank matrix. For
        the others it has `cov`'s eigenvectors and corrected eigenvalues.
        """
        return self._frame(self._fitted.consistent_cov)

    @property
    def corr(self) -> pd.DataFrame:
        """`cov` scaled to a unit diagonal. A constant column has correlation 0 with the others."""
        return self._frame(correlation(self._fitted.cov))

    @property
    def shape_matrix(self) -> pd.DataFrame:
        """`cov` scaled to trace d."""
        return self._frame(unit_trace(self._fitted.cov))

    def _inverse(self) -> Array:
        whitener = self._fitted.roots[1]
        d, rank = whitener.shape
        if rank < d:
            raise ValueError(
                f"cov has rank {rank} for {d} columns, so it has no inverse. Drop constant or "
                "collinear columns, or use more rows than columns."
            )
        return whitener @ whitener.T

    @property
    def precision(self) -> pd.DataFrame:
        """The inverse of `cov`."""
        return self._frame(self._inverse())

    @property
    def partial_corr(self) -> pd.DataFrame:
        """The correlation of each pair of columns given all the others."""
        return self._frame(2 * np.eye(self._fitted.rows.d) - correlation(self._inverse()))

    @property
    def location(self) -> pd.Series:
        """The centre: known, estimated with the matrix, or else the spatial median.

        An affine equivariant estimator takes the spatial median in whitened coordinates.
        """
        fitted = self._fitted
        return pd.Series(fitted.location, index=fitted.columns.copy(), name="location", copy=True)

    @property
    def nobs(self) -> int:
        """The number of rows used, counting `freq_weights`."""
        return self._fitted.rows.totals.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._fitted.model._left_out[0]

    @property
    def n_iter(self) -> int:
        """The number of passes over all the pairs of the design, or over all the rows."""
        return self._fitted.fit.n_iter

    @property
    def converged(self) -> bool:
        """Whether the iteration reached `tol`."""
        return bool(self._fitted.fit.converged)

    @property
    def pairs(self) -> int | str | None:
        """The design used: "all", the partners for each row, or None if there are no pairs."""
        return self._fitted.partners or ("all" if self._fitted.equation.pairwise else None)

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: "robust", "elliptical" or "bootstrap"."""
        kind = self._fitted.error_kind
        return "robust" if kind == "sandwich" else kind

    def mahalanobis(self, data: Any = None) -> pd.Series:
        """Return squared distances from `location` in the metric of `consistent_cov`.

        If that matrix is singular, they are distances within its span.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, matched by column name. Those with a missing value are left out. The
            default is the fitted rows.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> gcov.GiniCov(statecrime.load_pandas().data).fit().mahalanobis().idxmax()
        'District of Columbia'
        """
        table = self._fitted.rows_of(data, "mahalanobis() without data")
        distances = self._fitted.distances(table.values)
        return pd.Series(distances, index=table.index.copy(), name="mahalanobis")

"""Factor analysis of the robust correlation matrix."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ginicov._analyses.base import Analysis, add_variables, column_scales, signs
from ginicov._arguments import as_count
from ginicov._data import name_list
from ginicov._exceptions import ConvergenceWarning, warn
from ginicov._inference.fitted import FittedScatter
from ginicov._linalg import compose, correlation
from ginicov._typing import Array

if TYPE_CHECKING:
    from ginicov._output.tables import Summary

_ORTHOGONAL = ("varimax", "quartimax", "biquartimax", "equamax", "parsimax", "parsimony")
_OBLIQUE = ("oblimin", "biquartimin", "promax")
_UNSETTLED = 1e-3  # the change of a communality in one more step
_LEAST_UNIQUENESS = 1e-6


class FactorResults(Analysis):
    r"""Common factors, from `ScatterResults.factor`.

    Iterated principal axes fit :math:`R \approx L \Phi L' + \Psi` to the correlation matrix of
    `consistent_cov`. The factors are F1, F2, ..., and each one's largest loading is positive.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
    >>> res.factor(1).loadings.shape
    (7, 1)
    """

    _title, _prefix = "Factor analysis", "F"

    def __init__(
        self, fitted: FittedScatter, n_factors: int, rotation: str | None, maxiter: int
    ) -> None:
        from statsmodels.multivariate.factor import Factor

        super().__init__(fitted)
        count = self._count = as_count(n_factors, "n_factors")
        if rotation is not None and rotation not in _ORTHOGONAL + _OBLIQUE:
            names = ", ".join(map(repr, _ORTHOGONAL + _OBLIQUE))
            raise ValueError(f"rotation must be None or one of {names}, not {rotation!r}.")
        self._rotation, self._scale = rotation, column_scales(fitted, "factor()")
        corr = self._corr = correlation(fitted.consistent_cov)
        rank = np.linalg.matrix_rank(corr, hermitian=True)
        if count >= rank:
            raise ValueError(
                f"n_factors must be below {rank}, the rank of the correlation matrix, not {count}."
            )
        # Squared multiple correlations, the usual start, need an inverse.
        model = Factor(corr=corr, n_factor=count, smc=rank == len(corr))
        result = model.fit(maxiter=as_count(maxiter, "maxiter"))
        axes = np.array(result.loadings)
        if (found := np.count_nonzero((axes**2).sum(axis=0) > 1e-10)) < count:
            raise ValueError(f"The correlations support {found} factors; lower n_factors={count}.")
        self._communality = np.array(result.communality)
        self._converged = _next_change(corr, self._communality, count) < _UNSETTLED
        if not self._converged:
            warn(
                f"The communalities are still changing after maxiter={maxiter} steps. "
                "Raise maxiter or lower n_factors.",
                ConvergenceWarning,
            )
        if rotation is not None and count > 1:
            with np.errstate(divide="ignore"):  # it logs a gradient that may be zero
                result.rotate(rotation)
        flips = signs(np.array(result.loadings))
        turn = result.rotation_matrix * flips
        self._loadings, self._phi = np.array(result.loadings) * flips, correlation(turn.T @ turn)
        # These are the loadings, except that statsmodels' promax returns L Phi.
        self._pattern = np.linalg.solve(turn, axes.T).T

    @property
    def loadings(self) -> pd.DataFrame:
        """L, a column for each factor. For "promax" it is L Phi, as in statsmodels."""
        return self._frame(self._loadings, self._fitted.columns)

    @property
    def communality(self) -> pd.Series:
        """The share of each variable's variance that the factors explain."""
        index = self._fitted.columns.copy()
        return pd.Series(self._communality, index, name="communality", copy=True)

    @property
    def uniqueness(self) -> pd.Series:
        """One less `communality`. A value at or below zero says that the model does not suit."""
        return (1 - self.communality).rename("uniqueness")

    @property
    def factor_corr(self) -> pd.DataFrame:
        """Phi, the factors' correlations. It is the identity unless the rotation is oblique."""
        return self._frame(self._phi, self._labels)

    @property
    def scores(self) -> pd.DataFrame:
        """Bartlett's scores of the fitted rows."""
        return self.transform(None)

    def transform(
        self, data: Any, *, method: Literal["bartlett", "regression"] = "bartlett"
    ) -> pd.DataFrame:
        """Return the scores of new rows, matched by column name. Incomplete rows are left out.

        Bartlett's scores are unbiased; they take a uniqueness to be at least 1e-6. The
        regression scores have the least squared error.
        """
        if method == "bartlett":
            roots = np.sqrt(np.maximum(1 - self._communality, _LEAST_UNIQUENESS))[:, None]
            weights = np.linalg.pinv(self._pattern / roots).T / roots
        elif method == "regression":
            weights = np.linalg.lstsq(self._corr, self._pattern @ self._phi, rcond=None)[0]
        else:
            raise ValueError(f"method must be 'bartlett' or 'regression', not {method!r}.")
        return self._project(self._fitted.rows_of(data, "scores"), weights / self._scale[:, None])

    def summary(self) -> "Summary":
        """Return the loadings, the communalities and any correlations of the factors."""
        d, count = len(self._corr), self._count
        facts = {"Factors": count, "Rotation": self._rotation or "none"}
        summary = self._summary(facts | {"Variance explained": self._communality.mean()})
        add_variables(summary, "Loadings", self.loadings.join([self.communality, self.uniqueness]))
        if self._rotation in _OBLIQUE:
            add_variables(summary, "Correlations of the factors", self.factor_corr)
        if not self._converged:
            summary.add_text("The communalities did not converge. Raise maxiter.")
        if (d - count) ** 2 < d + count:
            summary.add_text("The model has more parameters than there are correlations.")
        if (improper := self._communality >= 1).any():
            names = name_list(self._fitted.columns[improper])
            summary.add_text(f"Heywood case: no positive uniqueness for {names}.")
        return summary


def _next_change(corr: Array, communality: Array, count: int) -> float:
    """Return how far one more step would move a communality. statsmodels does not say."""
    values, vectors = np.linalg.eigh(corr + np.diag(communality - 1))
    fitted = compose(values[-count:].clip(min=0), vectors[:, -count:])
    return float(np.abs(fitted.diagonal() - communality).max())

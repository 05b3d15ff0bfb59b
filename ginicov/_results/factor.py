"""Common factors, labelled."""

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ginicov._analyses.factor.model import Factors
from ginicov._analyses.factor.number import goodness_of_fit
from ginicov._engine import public_calls
from ginicov._hypotheses.result import TestResult
from ginicov._output.subject import Subject
from ginicov._results.analysis import Analysis

if TYPE_CHECKING:
    from ginicov._output.tables import Summary


@public_calls
class FactorResults(Analysis):
    r"""Common factors, from `ScatterResults.factor`.

    The model :math:`R \approx L \Phi L' + \Psi` is fitted to the correlation matrix of
    `consistent_cov`. The factors are F1, F2, ..., and each one's largest loading is positive.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
    >>> res.factor(1).loadings.shape
    (7, 1)
    """

    def __init__(self, subject: Subject, factors: Factors) -> None:
        super().__init__(subject, "F", len(factors.phi))
        self._factors = factors

    @property
    def loadings(self) -> pd.DataFrame:
        """L, the pattern: each variable's coefficients on the factors."""
        return self._frame(self._factors.loadings)

    @property
    def communality(self) -> pd.Series:
        """The share of each variable's variance that the factors explain."""
        index = self._subject.columns.copy()
        return pd.Series(self._factors.communality, index, name="communality", copy=True)

    @property
    def uniqueness(self) -> pd.Series:
        """One less `communality`. A value at or below zero says that the model does not suit."""
        return (1 - self.communality).rename("uniqueness")

    @property
    def factor_corr(self) -> pd.DataFrame:
        """Phi, the factors' correlations. It is the identity unless the rotation is oblique."""
        return self._frame(self._factors.phi, self._labels)

    @property
    def scores(self) -> pd.DataFrame:
        """Bartlett's scores of the fitted rows."""
        return self.transform(None)

    def transform(
        self, data: Any, *, method: Literal["bartlett", "regression"] = "bartlett"
    ) -> pd.DataFrame:
        """Return the scores of new rows, matched by column name.

        Incomplete rows are left out, unless the model imputes.

        Bartlett's scores are unbiased; they take a uniqueness to be at least 1e-6. The
        regression scores have the least squared error.
        """
        return self._scores(data, self._factors.weights(method))

    def test_fit(self) -> TestResult:
        """Test that so many factors are enough. It needs ``method="ml"`` and an affine estimator.

        The p-value rests on the fit's standard errors, not on normal theory.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
        >>> res.factor(2, method="ml").test_fit().df
        8
        """
        return goodness_of_fit(self._fitted, self._factors)

    def summary(self) -> "Summary":
        """Return the loadings and communalities, and any factor correlations and test of fit."""
        from ginicov._output.summaries import factor

        return factor.summarize(self._subject, self._factors)

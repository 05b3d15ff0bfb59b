"""The coefficients of a multivariate regression, labelled."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ginicov._arguments import as_fraction
from ginicov._data import Table, name_list
from ginicov._engine import public_calls
from ginicov._exceptions import InferenceWarning, NotAvailable, warn
from ginicov._output.subject import Subject
from ginicov._treatments.adjustment.coefficients import CoefficientErrors, cautions
from ginicov._typing import Array

if TYPE_CHECKING:
    from ginicov._output.tables import Summary


@public_calls
class RegressionResults:
    """The coefficients behind a two-sided formula, with terms as rows and responses as columns.

    `GiniCov`, `DuembgenCov` and `GiniMANOVA` estimate the slopes by multivariate rank regression,
    which resists long tails in the responses. The intercept is then the residuals' spatial median,
    so with skewed errors it differs from that of least squares. `SampleCov` uses least squares.
    With `groups` there is no intercept, as each group has a location of its own.

    The standard errors allow for errors whose scatter depends on the covariates, and follow the
    fit's `cov_type`. For `SampleCov`, "robust" gives statsmodels' "HC2" and "elliptical" its
    "nonrobust". Intervals and p-values use Student's t on each coefficient's own degrees of
    freedom, which are few if the coefficient rests on few rows or clusters.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> df = statecrime.load_pandas().data
    >>> res = gcov.GiniCov.from_formula("murder + violent ~ poverty + urban", df).fit()
    >>> res.regression.params.round(1)
               murder  violent
    Intercept    -6.4   -237.6
    poverty       0.6     26.7
    urban         0.0      3.8
    >>> bool(res.regression.pvalues.loc["poverty", "murder"] < 0.01)
    True
    """

    def __init__(self, subject: Subject) -> None:
        regression, covariates = subject.fitted.regression, subject.table.covariates
        if regression is None or covariates is None:
            raise NotAvailable(
                "This fit has no covariates. Give them on the right of a formula, as in "
                "GiniCov.from_formula('a + b ~ age', data)."
            )
        self._subject, self._fitted, self._regression = subject, subject.fitted, regression
        name = "(Intercept)" if "Intercept" in covariates.columns else "Intercept"
        intercept = [] if subject.table.grouping else [name]
        self._terms = pd.Index([*intercept, *covariates.columns], tupleize_cols=False)

    def __repr__(self) -> str:
        responses, terms = name_list(self._subject.columns), name_list(self._terms)
        return f"<RegressionResults: {responses} on {terms}, {self.nobs} rows>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _frame(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame:
        index = self._terms if index is None else index
        return pd.DataFrame(values, index.copy(), self._subject.columns.copy(), copy=True)

    @cached_property
    def _errors(self) -> CoefficientErrors:
        errors = self._fitted.coefficient_errors
        for caution in cautions(errors, self._terms):
            warn(caution, InferenceWarning)
        return errors

    @property
    def nobs(self) -> int:
        """The number of rows used or set aside, counting `freq_weights`."""
        return self._subject.nobs

    @property
    def params(self) -> pd.DataFrame:
        """The intercepts and slopes."""
        return self._frame(self._fitted.coefficients)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`. One that the data cannot give is NaN, with a warning."""
        return self._frame(self._errors.values)

    @property
    def tvalues(self) -> pd.DataFrame:
        """`params` over `bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided p-values for a coefficient being zero."""
        return self._frame(2 * special.stdtr(self._errors.df, -np.abs(self.tvalues.to_numpy())))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return 1 - `alpha` confidence intervals.

        Returns
        -------
        DataFrame
            `lower` and `upper`, indexed by (response, term). So ``conf_int().loc["y"]`` has the
            intervals of one response, laid out as in statsmodels.
        """
        errors, params = self._errors, self._fitted.coefficients
        half = -special.stdtrit(errors.df, as_fraction(alpha, "alpha") / 2) * errors.values
        responses, (k, d) = self._subject.columns.to_flat_index(), params.shape
        index = pd.MultiIndex(
            [responses, self._terms], np.divmod(np.arange(k * d), k), names=["response", "term"]
        )
        limits = {"lower": (params - half).T.ravel(), "upper": (params + half).T.ravel()}
        return pd.DataFrame(limits, index)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Each fitted row's centre, given its covariates and its group."""
        return self.predict()

    @property
    def resid(self) -> pd.DataFrame:
        """The responses less `fittedvalues`. A missing response has a missing residual."""
        centres = self.predict()
        return self._frame(self._subject.table.values - centres.to_numpy(), centres.index)

    def predict(self, data: Any = None) -> pd.DataFrame:
        """Return the centres of new rows, given their covariates and their groups.

        Parameters
        ----------
        data : DataFrame, optional
            New rows, which need not have the responses. A row with a missing covariate gets NaN.
            The default is the fitted rows.
        """
        table = self._subject.table
        if data is None:
            self._fitted.given.rows.whole("This")
            assert table.covariates is not None
            return self._frame(self._centres(table.covariates.values, table), table.index)
        if table.formula is None:
            raise NotAvailable(
                "New rows need a formula. Use GiniMANOVA.from_formula('y1 + y2 ~ group', data)."
            )
        new = table.encode_covariates(data)
        centres = np.full((len(new.kept), self._fitted.d), np.nan)
        centres[new.kept] = self._centres(new.values, new)
        return self._frame(centres, new.input_index)

    def _centres(self, covariates: Array, table: Table) -> Array:
        offsets, centres = self._regression.offsets(covariates), self._fitted.centres
        if centres is None or table.grouping is None:
            return self._fitted.location + offsets
        return centres.locations[table.grouping.codes] + offsets

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return a table of coefficients for each response, with 1 - `alpha` intervals."""
        from ginicov._output.summaries.regression import summarize

        return summarize(self._subject, self._terms, as_fraction(alpha, "alpha"))

"""The results of any estimator."""

from typing import TYPE_CHECKING

from ginicov._arguments import as_fraction
from ginicov._results.analyses import Analyses

if TYPE_CHECKING:
    from statsmodels.iolib.summary2 import Summary


class ScatterResults(Analyses):
    """A fitted scatter matrix, with its standard errors, tests, analyses and plots.

    Everything is labelled, computed on first use, and unaffected by later changes to the data.
    Results can be pickled, to pass them between processes of the same release.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> gcov.GiniCov(stackloss.load_pandas().data).fit()
    <ScatterResults: affine equivariant Gini covariance, 21 rows, 4 columns>
    """

    def __repr__(self) -> str:
        fitted = self._fitted
        return f"<ScatterResults: {fitted.name}, {self.nobs} rows, {fitted.rows.d} columns>"

    def _repr_html_(self) -> str:
        from ginicov._output.summary import overview

        return overview(self._fitted).as_html()

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the estimates with standard errors and 1 - `alpha` intervals.

        Print it, or use its ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        from ginicov._output.summary import summarize

        return summarize(self._fitted, as_fraction(alpha, "alpha"))

"""Canonical correlations, labelled."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ginicov._analyses.base import check_affine
from ginicov._analyses.cca import (
    Block,
    canonical,
    correlation_errors,
    correlation_limits,
    correlation_tests,
)
from ginicov._arguments import as_fraction
from ginicov._engine import public_calls
from ginicov._hypotheses.result import TestResult
from ginicov._output.subject import Subject
from ginicov._results.analysis import Analysis, frame_of_tests
from ginicov._results.selectors import block_positions
from ginicov._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ginicov._output.tables import Summary


@public_calls
class CCAResults(Analysis):
    r"""Canonical correlations, from `ScatterResults.cca` or `GiniCCA`.

    They are the singular values of :math:`S_{xx}^{-1/2} S_{xy} S_{yy}^{-1/2}`, labelled CC1,
    CC2, ... Each variate has unit variance under :math:`S`, and the largest loading of each x
    variate is positive.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
    >>> res.cca(["poverty", "hs_grad", "urban"], ["murder", "violent"]).corr_test()["df"].tolist()
    [6, 2]
    """

    def __init__(self, subject: Subject, x: Any, y: Any) -> None:
        check_affine(subject.fitted, "cca()")
        self._cca = canonical(subject.fitted, block_positions(x, y, subject.columns))
        super().__init__(subject, "CC", len(self._cca.correlations))

    def _by_variable(self, block: Block, values: Array) -> pd.DataFrame:
        return self._frame(values, self._subject.columns[block.positions])

    @property
    def cancorr(self) -> pd.Series:
        """The canonical correlations, descending."""
        return self._series(self._cca.correlations, "cancorr")

    @property
    def x_cancoef(self) -> pd.DataFrame:
        """The weights that make the x variates from the centred x variables."""
        return self._by_variable(self._cca.x, self._cca.x.coefficients)

    @property
    def y_cancoef(self) -> pd.DataFrame:
        """The weights that make the y variates from the centred y variables."""
        return self._by_variable(self._cca.y, self._cca.y.coefficients)

    @property
    def x_loadings(self) -> pd.DataFrame:
        """The correlations of the x variables with the x variates."""
        return self._by_variable(self._cca.x, self._cca.x.loadings.clip(-1, 1))

    @property
    def y_loadings(self) -> pd.DataFrame:
        """The correlations of the y variables with the y variates."""
        return self._by_variable(self._cca.y, self._cca.y.loadings.clip(-1, 1))

    @cached_property
    def _errors(self) -> Array:
        return correlation_errors(self._fitted, self._cca)

    @property
    def cancorr_se(self) -> pd.Series:
        """The standard errors of `cancorr`. The estimates are too large, so use `conf_int`."""
        return self._series(self._errors, "cancorr_se")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return 1 - `alpha` intervals for `cancorr`, which allow for its upward bias."""
        limits = correlation_limits(
            self._fitted, self._cca, self._errors, as_fraction(alpha, "alpha")
        )
        return pd.DataFrame(limits, self._labels.copy(), ["lower", "upper"])

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' variates, in the columns x_CC1, x_CC2, ..., y_CC1, y_CC2, ..."""
        return self.transform(None)

    def transform(self, data: Any, *, block: Literal["x", "y"] | None = None) -> pd.DataFrame:
        """Return the variates of new rows, matched by column name.

        Incomplete rows are left out, unless the model imputes.

        With `block`, return only that block's variates; `data` then needs only its columns.
        """
        if block not in (None, "x", "y"):
            raise ValueError(f"block must be 'x', 'y' or None, not {block!r}.")
        subject, cca, d = self._subject, self._cca, self._fitted.d
        chosen = {k: v for k, v in (("x", cca.x), ("y", cca.y)) if block in (None, k)}
        if data is None:
            positions, table = list(range(d)), subject.rows_of(None, "scores")
        else:
            positions = sorted(k for part in chosen.values() for k in part.positions)
            table = subject.adjusted(subject.table.encode(data, list(subject.columns[positions])))
        centred = self._fitted.scatter.centred(table.values, positions)
        frames = [
            self._frame(centred @ cca.weights(part, d)[positions], table.index).add_prefix(
                f"{name}_"
            )
            for name, part in chosen.items()
        ]
        return pd.concat(frames, axis=1)

    @cached_property
    def _tests(self) -> list[TestResult]:
        return correlation_tests(self._fitted, self._cca)

    def corr_test(self) -> pd.DataFrame:
        """Test in turn that each canonical correlation and all later ones are zero.

        After k correlations, the test is that the remaining variates of the two blocks are
        uncorrelated, on (p - k)(q - k) degrees of freedom. It assumes no particular distribution.

        Returns
        -------
        DataFrame
            `statistic`, `df` and `pvalue` for CC1, CC2, ... Read down to the first large p-value.
        """
        return frame_of_tests(self._tests, self._labels.copy())

    def summary(self) -> "Summary":
        """Return the correlations with standard errors and tests, coefficients and loadings."""
        from ginicov._output.summaries import cca

        return cca.summarize(
            self._subject, self._cca, lambda: (self.cancorr_se, self.conf_int(), self.corr_test())
        )

    def _overview(self) -> "Summary":
        from ginicov._output.summaries import cca

        return cca.overview(self._subject, self._cca)

    def plot(
        self, component: str = "CC1", *, n_labels: int = 6, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw a component's y variate against its x variate, and return the figure.

        See `ScatterResults.plot_ellipses` for `n_labels` and `ax`.
        """
        from ginicov._output.plots import components, style

        return components.variates(self._subject, self._cca, style.on(ax), component, n_labels)

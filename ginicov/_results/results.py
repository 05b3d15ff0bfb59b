"""The results of any estimator."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ginicov._arguments import as_fraction
from ginicov._results.analyses import Analyses

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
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

    def plot_corr(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw `corr` as a heat map, on `ax` or a new figure, and return the figure."""
        from ginicov._output.plots import matrix, style

        return matrix.heat_map(self._fitted, style.on(ax))

    def plot_ellipses(
        self,
        x: Any = None,
        y: Any = None,
        *,
        alpha: float = 0.025,
        n_labels: int = 6,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw two columns with the estimator's tolerance ellipse and the classical one.

        The first comes from `location`, `consistent_cov` and the reference law, and the second
        from the mean, the sample covariance and the normal law. `SampleCov` is compared with
        `GiniCov`. A single column gets two intervals.

        Parameters
        ----------
        x, y : column name, optional
            The default is the pair whose two correlations differ most.
        alpha : float
            The share of a large, clean sample that falls outside an ellipse.
        n_labels : int
            The most rows to name, of those outside the estimator's ellipse.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import ginicov as gcov, matplotlib.pyplot as plt
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
        >>> figure = res.plot_ellipses("single", "murder")
        >>> figure.axes[0].texts[0].get_text()
        'District of Columbia'
        >>> plt.close(figure)
        """
        from ginicov._output.plots import contrasts, style

        alpha = as_fraction(alpha, "alpha")
        return contrasts.ellipses(self._fitted, style.on(ax), x, y, alpha, n_labels)

    def plot_distances(
        self, *, alpha: float = 0.025, n_labels: int = 6, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw each row's robust distance against its classical one, and return the figure.

        Distances and cutoffs are the square roots of those of `outliers`, whose `alpha` this
        is. `SampleCov` is compared with `GiniCov`. If the sample covariance is singular, the
        rows are drawn in their order. See `plot_ellipses` for `n_labels` and `ax`.
        """
        from ginicov._output.plots import contrasts, style

        alpha = as_fraction(alpha, "alpha")
        return contrasts.distances(self._fitted, style.on(ax), alpha, n_labels)

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str | None = None,
        notes: str | Iterable[str] = (),
        alpha: float = 0.05,
    ) -> str:
        """Return a report as one HTML page that needs no other file, script or network.

        It opens with findings in plain sentences. The data, estimates, tests, principal
        components, outliers and method follow. A part that cannot be computed says why.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the page there, in UTF-8. A failure leaves the file as it was.
        title : str, optional
        notes : str or list of str
            Remarks on the data, such as their source. They are shown as plain text.
        alpha : float
            Intervals have the level 1 - `alpha`.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> page = gcov.GiniCov(statecrime.load_pandas().data).fit().report(title="Crime")
        >>> "The gap comes from District of Columbia" in page
        True
        """
        from ginicov._output.report import report

        return report(self._fitted, path, title, notes, as_fraction(alpha, "alpha"))

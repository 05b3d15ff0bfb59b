"""Principal components, labelled."""

from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ginicov._analyses.dimension import dimension_tests
from ginicov._analyses.pca import decompose
from ginicov._analyses.perturbation import Perturbation
from ginicov._arguments import as_count, as_flag, as_fraction
from ginicov._data import make_table
from ginicov._data.table import match_columns
from ginicov._engine import public_calls
from ginicov._exceptions import NotAvailable
from ginicov._hypotheses.resampling import Method
from ginicov._outliers.outlier_map import outlier_map
from ginicov._output.subject import Subject
from ginicov._results.analysis import Analysis, frame_of_tests
from ginicov._results.outliers import rows_to_judge
from ginicov._typing import Seed
from ginicov._variance.cautions import warn_of_asymmetry

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ginicov._output.tables import Summary


@public_calls
class PCAResults(Analysis):
    r"""Principal components, from `ScatterResults.pca`.

    They are the eigenvectors of `consistent_cov` :math:`= V \Lambda V'`, or of its correlation
    matrix, labelled PC1, PC2, ... Each one's largest loading is positive.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> gcov.GiniCov(stackloss.load_pandas().data).fit().pca(2)
    <PCAResults: affine equivariant Gini covariance, 2 components>
    """

    def __init__(self, subject: Subject, n_components: float | None, standardize: bool) -> None:
        standardize = as_flag(standardize, "standardize")
        self._pca = decompose(subject.fitted, _count_or_share(n_components), standardize)
        super().__init__(subject, "PC", self._pca.kept)

    @property
    def n_components(self) -> int:
        """The number of components kept."""
        return self._count

    @property
    def eigenvalues(self) -> pd.Series:
        """The components' robust variances, descending."""
        return self._series(self._pca.values, "eigenvalue")

    @property
    def explained_variance_ratio(self) -> pd.Series:
        """Each eigenvalue over the sum of all, kept or not."""
        return self._series(self._pca.shares, "explained_variance_ratio")

    @property
    def loadings(self) -> pd.DataFrame:
        """The unit eigenvectors, a column for each component."""
        return self._frame(self._pca.vectors)

    @cached_property
    def _varied(self) -> Perturbation:
        return Perturbation(self._fitted, self._pca)

    @property
    def eigenvalues_se(self) -> pd.Series:
        """The standard errors of `eigenvalues`, by the delta method. See `conf_int`."""
        return self._series(self._varied.value_errors, "eigenvalue_se")

    @property
    def loadings_se(self) -> pd.DataFrame:
        """The standard errors of `loadings`. They need an eigenvalue apart from its neighbours."""
        return self._frame(self._varied.vector_errors)

    def conf_int(
        self, alpha: float = 0.05, of: Literal["eigenvalues", "loadings"] = "eigenvalues"
    ) -> pd.DataFrame:
        """Return 1 - `alpha` intervals for the eigenvalues, or for each (variable, component).

        They allow for skewness and for neighbouring eigenvalues, as an estimate plus or minus two
        standard errors does not.
        """
        alpha = as_fraction(alpha, "alpha")
        if of == "eigenvalues":
            limits = self._varied.value_limits(alpha)
            self._warn_if_skewed("the intervals for the smallest eigenvalues")
            return pd.DataFrame(limits, self._labels.copy(), ["lower", "upper"])
        if of != "loadings":
            raise ValueError(f"of must be 'eigenvalues' or 'loadings', not {of!r}.")
        lower, upper = self._varied.vector_limits(alpha)
        self._warn_if_skewed("the intervals for the loadings")
        levels = self._subject.columns.to_flat_index(), self._labels
        index = pd.MultiIndex.from_product(levels, names=["variable", "component"])
        return pd.DataFrame({"lower": lower.ravel(), "upper": upper.ravel()}, index)

    def _warn_if_skewed(self, what: str) -> None:
        first = self._fitted.completed[0]
        if first.sample.rows.in_memory:
            warn_of_asymmetry(first.sample.rows.whole("").x, first.scatter.metric, what)

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' coordinates on the components, about the location."""
        return self.transform(None)

    def transform(self, data: Any) -> pd.DataFrame:
        """Return the scores of new rows, matched by column name.

        Incomplete rows are left out, unless the model imputes.
        """
        return self._scores(data, self._pca.axes[:, : self._count])

    def inverse_transform(self, scores: Any) -> pd.DataFrame:
        """Return the points that have these scores, in the units of the fitted variables.

        A frame is matched by its labels PC1, PC2, ..., and an array by position.
        """
        if self._fitted.centres is not None or self._fitted.regression is not None:
            raise NotAvailable(
                "The scores of a fit with groups or covariates do not say which centre a row was "
                "measured from, so they cannot be turned back into rows."
            )
        labels = list(self._labels)
        table = make_table(match_columns(scores, labels, labels), min_rows=0)
        points = table.values @ self._pca.vectors[:, : self._count].T * self._pca.scale
        columns = self._subject.columns.copy()
        return pd.DataFrame(points + self._fitted.location, table.index.copy(), columns)

    def test_dimension(
        self, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> pd.DataFrame:
        """Test in turn that only k components stand out.

        Row k tests that the last q = d - k eigenvalues are equal, on (q + 2)(q - 1) / 2 degrees
        of freedom. An estimator that is not affine equivariant is refitted as the one that is, so
        the test needs more rows than columns.

        Parameters
        ----------
        method : {"auto", "asymptotic", "resample"}
            Where the p-values come from. "auto" resamples for at most 20 columns and 10,000
            cells. The result's ``attrs["method"]`` says which was used.
        n_resamples, rng
            See `ScatterResults.test_sphericity`.

        Returns
        -------
        DataFrame
            `statistic`, `df` and `pvalue` for k = 0, ..., `n_components`, at most d - 2. The
            first k with a large p-value estimates the dimension.
        """
        tests = dimension_tests(self._fitted, self._pca, method, n_resamples, rng)
        frame = frame_of_tests(tests, pd.RangeIndex(len(tests), name="k"))
        frame.attrs["method"] = tests[0].method
        return frame

    def diagnostics(self, data: Any = None, alpha: float = 0.025) -> pd.DataFrame:
        r"""Return each row's distances within and from the space of the kept components.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, matched by column name. The default is the fitted rows.
        alpha : float
            The share of clean rows that should pass each cutoff.

        Returns
        -------
        DataFrame
            `score_distance` is :math:`(\sum_j t_j^2 / \lambda_j)^{1/2}` for the scores :math:`t`,
            and `orthogonal_distance` is the length of what they leave out; neither is squared.
            `outlier` says that one of them exceeds its `score_cutoff` or `orthogonal_cutoff`.
        """
        alpha = as_fraction(alpha, "alpha")
        table, new = rows_to_judge(self._subject, data, "diagnostics()")
        found = outlier_map(self._fitted, self._pca, alpha, new)
        return pd.DataFrame(found._asdict(), table.index.copy())

    def summary(self) -> "Summary":
        """Return the eigenvalues with their standard errors and shares, and the loadings."""
        from ginicov._output.summaries import pca

        return pca.summarize(
            self._subject,
            self._pca,
            lambda: (self._varied.value_errors, self._varied.value_limits(0.05)),
        )

    def _overview(self) -> "Summary":
        from ginicov._output.summaries import pca

        return pca.overview(self._subject, self._pca)

    def plot_scree(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each component's share of the variance on `ax` or a new figure, and return that."""
        from ginicov._output.plots import components, style

        return components.scree(self._pca, style.on(ax))

    def plot_biplot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        n_labels: int = 4,
        ax: "Axes | None" = None,
    ) -> "Figure":
        r"""Draw the rows and the variables on two components, and return the figure.

        The scores are scaled to unit variance. The arrows are a multiple of the rows of
        :math:`V \Lambda^{1/2}`, so their inner products approximate the matrix. Only the ten
        longest are drawn.

        Parameters
        ----------
        x, y : str, optional
            The components; by default "PC1" and "PC2".
        n_labels, ax
            See `ScatterResults.plot_ellipses`.
        """
        from ginicov._output.plots import components, style

        return components.biplot(self._subject, self._pca, style.on(ax), x, y, n_labels)

    def plot_outlier_map(
        self, *, alpha: float = 0.025, n_labels: int = 6, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the distances and cutoffs of `diagnostics`, and return the figure.

        If the kept components leave nothing out, the score distances are drawn in the order of
        the rows. See `ScatterResults.plot_ellipses` for `n_labels` and `ax`.
        """
        from ginicov._output.plots import components, style

        return components.outlier_map(
            self._subject, self._pca, style.on(ax), as_fraction(alpha, "alpha"), n_labels
        )


def _count_or_share(n_components: object) -> float | None:
    if n_components is None:
        return None
    if isinstance(n_components, Integral):
        return as_count(n_components, "n_components")
    if isinstance(n_components, Real) and 0 < float(n_components) < 1:
        return float(n_components)
    raise TypeError(
        "n_components must be an integer, or a share of the variance between 0 and 1, "
        f"not {n_components!r}."
    )

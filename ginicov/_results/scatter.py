"""The results of any estimator."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ginicov._analyses.factor.model import factors
from ginicov._analyses.factor.number import parallel_analysis
from ginicov._arguments import as_flag, as_fraction
from ginicov._engine import public_calls
from ginicov._estimators.mcd import MCD
from ginicov._exceptions import NotAvailable
from ginicov._hypotheses import independence, wald
from ginicov._hypotheses import shape as shapes
from ginicov._hypotheses.resampling import Method
from ginicov._hypotheses.result import TestResult
from ginicov._linalg import correlation, pack, scales, triangle, unit_trace
from ginicov._output.subject import Subject
from ginicov._results import selectors
from ginicov._results.cca import CCAResults
from ginicov._results.corr_table import corr_table
from ginicov._results.factor import FactorResults
from ginicov._results.ics import ICSResults
from ginicov._results.outliers import OutlierMethods
from ginicov._results.pca import PCAResults
from ginicov._results.regression import RegressionResults
from ginicov._results.restrictions import read
from ginicov._saving.save import save
from ginicov._typing import Array, Seed, Target
from ginicov._variance.intervals import Elements
from ginicov._variance.partial import partial_correlation, unit_whitener
from ginicov._variance.sampling import params_covariance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ginicov._output.tables import Summary

_Matrix = Literal[Target, "partial_corr"]

_MOST_COLUMNS = 150
_MOST_CELLS = 500_000_000


def _target(of: Target) -> Target:
    if of not in ("cov", "corr", "shape"):
        raise ValueError(f"of must be 'cov', 'corr', 'shape' or 'partial_corr', not {of!r}.")
    return of


@public_calls
class ScatterResults(OutlierMethods):
    """A fitted scatter matrix, with its standard errors, tests, analyses and plots.

    Everything is labelled, computed on first use, and unaffected by later changes to the data.
    `save` writes them to a lasting file. A pickle serves only between processes of one release.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> gcov.GiniCov(stackloss.load_pandas().data).fit()
    <ScatterResults: affine equivariant Gini covariance, 21 rows, 4 columns>
    """

    def __init__(self, subject: Subject, model: Any) -> None:
        self._subject, self._model = subject, model
        self._fitted = subject.fitted

    def __repr__(self) -> str:
        fitted = self._fitted
        return f"<ScatterResults: {fitted.recipe.name}, {self.nobs} rows, {fitted.d} columns>"

    def _repr_html_(self) -> str:
        from ginicov._output.summaries.scatter import overview

        return overview(self._subject).as_html()

    # The estimate

    def _frame(self, matrix: Array) -> pd.DataFrame:
        # A new frame each time, so that the caller may change it.
        columns = self._subject.columns
        return pd.DataFrame(matrix, index=columns.view(), columns=columns.view(), copy=True)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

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
        return self._frame(self._fitted.scatter.consistent_cov)

    @property
    def corr(self) -> pd.DataFrame:
        """`cov` scaled to a unit diagonal. A constant column has correlation 0 with the others."""
        return self._frame(correlation(self._fitted.cov))

    @property
    def shape_matrix(self) -> pd.DataFrame:
        """`cov` scaled to trace d."""
        return self._frame(unit_trace(self._fitted.cov))

    @property
    def precision(self) -> pd.DataFrame:
        """The inverse of `cov`."""
        whitener = unit_whitener(self._fitted.scatter) / scales(self._fitted.cov)[:, None]
        return self._frame(whitener @ whitener.T)

    @property
    def partial_corr(self) -> pd.DataFrame:
        """The correlation of each pair of columns given all the others."""
        return self._frame(partial_correlation(self._fitted.scatter))

    @property
    def location(self) -> pd.Series:
        """The centre: known, estimated with the matrix, or else the spatial median.

        An affine equivariant estimator takes the spatial median in whitened coordinates. With
        `groups` it is the centre of all the rows; see `group_locations`. With covariates it is the
        centre of rows that have the average covariates.
        """
        return pd.Series(
            self._fitted.location, self._subject.columns.copy(), name="location", copy=True
        )

    @property
    def group_locations(self) -> pd.DataFrame:
        """The centre of each group, if the model has `groups`. Rows are measured from these.

        They are spatial medians, as `location` is, or means for `SampleCov`. A group of two rows
        has its mean. With covariates they hold at the covariates' means.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from sklearn.datasets import load_iris
        >>> res = gcov.GiniCov(load_iris(as_frame=True).frame, groups="target").fit()
        >>> res.group_locations["petal length (cm)"].round(1).tolist()
        [1.5, 4.2, 5.5]
        """
        centres, grouping = self._fitted.centres, self._subject.table.grouping
        if centres is None or grouping is None:
            raise AttributeError("Only a model with groups has group_locations. See location.")
        columns = self._subject.columns.copy()
        return pd.DataFrame(centres.locations, grouping.labels.copy(), columns, copy=True)

    @property
    def regression(self) -> RegressionResults:
        """The intercepts and slopes behind a two-sided formula, with their standard errors."""
        return RegressionResults(self._subject)

    @property
    def nobs(self) -> int:
        """The number of rows used or set aside, counting `freq_weights`."""
        return self._subject.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._subject.table.n_dropped

    @property
    def n_iter(self) -> int:
        """The number of passes over all the pairs of the design, or over all the rows."""
        return self._fitted.scatter.estimate.n_iter

    @property
    def converged(self) -> bool:
        """Whether the iteration reached `tol`."""
        return self._fitted.converged

    @property
    def pairs(self) -> int | str | None:
        """The design used: "all", the partners for each row, or None if there are no pairs."""
        return self._fitted.description.partners or (
            "all" if self._fitted.equation.pairwise else None
        )

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: "robust", "elliptical", "cluster", "HAC" or "bootstrap".

        It is "none" for a fit that has no standard errors.
        """
        kind = self._fitted.uncertainty.kind
        return "robust" if kind == "sandwich" else kind

    @property
    def df_inference(self) -> float:
        """The degrees of freedom behind the standard errors, from the rows, clusters or cosines."""
        return float(self._fitted.uncertainty.df)

    # What was done to the rows

    @property
    def row_weights(self) -> pd.Series:
        """Each row's weight in a resistant fit, from 0 (set aside) to 1. Other fits have ones."""
        index, weights = self._subject.rows_of(None, "row_weights").index, self._fitted.row_weights
        return pd.Series(
            1.0 if weights is None else weights, index.copy(), float, "row_weights", copy=True
        )

    @property
    def n_set_aside(self) -> int:
        """The number of rows whose weight is below 0.5, counting `freq_weights`."""
        return self._fitted.description.n_set_aside

    @property
    def support(self) -> pd.Series:
        """Which rows are in the raw subset of `MCDCov`."""
        if not isinstance(self._fitted.estimator, MCD):
            raise AttributeError("Only MCDCov has a support. See row_weights.")
        index, weights = self._subject.rows_of(None, "support").index, self._fitted.weights
        return pd.Series(weights and weights.support, index.copy(), name="support", copy=True)

    @property
    def n_imputed(self) -> int:
        """The number of cells that ``missing="impute"`` filled, counting `freq_weights`."""
        return int(self._fitted.description.n_imputed.sum())

    @property
    def missing_information(self) -> pd.DataFrame:
        """Rubin's fraction of the information on each correlation that the missing values cost."""
        if not self.n_imputed:
            return self._frame(np.zeros((self._fitted.d,) * 2))
        return self._frame(self._fitted.uncertainty.missing_information)

    # Standard errors and tests

    @property
    def _index(self) -> pd.MultiIndex:
        labels = self._subject.columns.to_flat_index()
        return pd.MultiIndex([labels, labels], triangle(len(labels)), names=["row", "column"])

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self._index, name=name)

    @property
    def params(self) -> pd.Series:
        """The lower triangle of `cov`, row by row, indexed by (row, column)."""
        return self._series(pack(self._fitted.cov), "params")

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._series(pack(self._fitted.uncertainty.errors("cov")), "bse")

    @property
    def tvalues(self) -> pd.Series:
        """The statistics for a covariance being zero. It is NaN for a variance.

        They use the standard error that holds at zero, so they differ from `params` over `bse`.
        """
        return self._series(self._fitted.uncertainty.elements("cov").t_values(), "tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a covariance being zero. It is NaN for a variance."""
        return self._series(self._fitted.uncertainty.elements("cov").p_values(), "pvalues")

    @property
    def tau(self) -> float:
        """The estimated asymptotic variance of an off-diagonal element in whitened coordinates.

        It is 1 for the sample covariance at the normal distribution, and a smaller value is better.
        """
        return self._fitted.uncertainty.tau

    def _elements(self, of: _Matrix) -> Elements:
        uncertainty = self._fitted.uncertainty
        if of == "partial_corr":
            return uncertainty.partial.elements(self._fitted.scatter)
        return uncertainty.elements(_target(of))

    def std_errors(self, of: _Matrix = "cov") -> pd.DataFrame:
        """Return the d x d standard errors of `of`: "cov", "corr", "shape" or "partial_corr"."""
        uncertainty = self._fitted.uncertainty
        if of == "partial_corr":
            return self._frame(uncertainty.partial.errors)
        return self._frame(uncertainty.errors(_target(of)))

    def cov_params(self, of: _Matrix = "cov") -> pd.DataFrame:
        """Return the covariance matrix of the lower triangle of `of`, for at most 150 columns."""
        if (d := self._fitted.d) > _MOST_COLUMNS:
            raise NotAvailable(
                f"cov_params() takes at most {_MOST_COLUMNS} columns, and there are {d}. "
                "Use std_errors() or wald_test()."
            )
        if of == "partial_corr":
            matrix = params_covariance(self._fitted.uncertainty.partial_sampling, "corr")
        else:
            matrix = params_covariance(self._fitted.uncertainty.sampling, _target(of))
        return pd.DataFrame(matrix, index=self._index, columns=self._index, copy=False)

    def conf_int(self, alpha: float = 0.05, of: _Matrix = "cov") -> pd.DataFrame:
        """Return 1 - `alpha` confidence intervals for the lower triangle of `of`.

        They are formed on the log scale for a variance and on Fisher's z for a correlation, and
        lean with the estimate's skewness. One leaves out 0 exactly when `pvalues` is below `alpha`.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
        >>> lower, upper = res.conf_int(of="corr").loc[("poverty", "murder")]
        >>> bool(0 < lower < res.corr.loc["poverty", "murder"] < upper < 1)
        True
        """
        alpha = as_fraction(alpha, "alpha")
        limits = self._elements(of).interval(alpha)
        return pd.DataFrame(limits, index=self._index, columns=["lower", "upper"])

    def corr_table(
        self,
        of: Literal["corr", "partial_corr"] = "corr",
        alpha: float = 0.05,
        adjust: str | None = None,
    ) -> pd.DataFrame:
        """Return the correlations with their intervals and p-values, one row for each pair.

        Parameters
        ----------
        of : {"corr", "partial_corr"}
            A partial correlation holds all the other columns fixed.
        alpha : float
            Each interval has the level 1 - `alpha`, whatever `adjust` is.
        adjust : str, optional
            A method of ``statsmodels.stats.multitest.multipletests``, such as "holm" or "fdr_bh",
            which allows for testing all the pairs.

        Returns
        -------
        DataFrame
            The pair's labels `x` and `y`, `estimate`, `lower`, `upper`, the two-sided `pvalue` for
            a correlation of zero, and with `adjust` also `adjusted_pvalue`.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> df = statecrime.load_pandas().data[["murder", "poverty", "urban"]]
        >>> table = gcov.GiniCov(df).fit().corr_table(adjust="holm")
        >>> table.loc[table.adjusted_pvalue < 0.01, ["x", "y"]].to_numpy().tolist()
        [['murder', 'poverty']]
        """
        if of not in ("corr", "partial_corr"):
            raise ValueError(f"of must be 'corr' or 'partial_corr', not {of!r}.")
        alpha = as_fraction(alpha, "alpha")
        return corr_table(self._elements(of), self._subject.columns, alpha, adjust)

    def influence(self) -> pd.DataFrame:
        """Return each row's empirical influence on `params`.

        Leaving out a row changes `params` by about minus its influence times its share of the
        weights, which is 1 / n without any. The sign, rank and zonoid matrices have none.
        """
        table = self._subject.rows_of(None, "influence()")
        n, d = table.values.shape
        if n * d * (d + 1) // 2 > _MOST_CELLS:
            raise NotAvailable(
                f"influence() would hold over {_MOST_CELLS:,} numbers. Use fewer columns."
            )
        values = self._fitted.uncertainty.influence()
        return pd.DataFrame(values, index=table.index.copy(), columns=self._index, copy=False)

    def test_sphericity(
        self, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        r"""Test that the scatter is a multiple of the identity, for rows of any distribution.

        The test rests on :math:`|W - I|^2` for the shape :math:`W`. Resampling flips the signs of
        the rows' scores, or of whole clusters'.

        Parameters
        ----------
        method : {"auto", "asymptotic", "resample"}
            Where the p-value comes from. "auto" resamples unless the sample is large enough
            for the limit, which takes 1,000 rows or more.
        n_resamples : int
        rng : int, numpy.random.Generator or None
            Seed for the resamples.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import stackloss
        >>> gcov.GiniCov(stackloss.load_pandas().data).fit().test_sphericity().pvalue
        0.001
        """
        return shapes.sphericity(self._fitted).run(method, n_resamples, rng)

    def test_shape(
        self, shape: Any, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        """Test that the scatter is a multiple of `shape`.

        Parameters
        ----------
        shape : DataFrame or array_like
            A positive definite matrix. A frame is matched by its labels.
        method, n_resamples, rng
            See `test_sphericity`.
        """
        matrix = selectors.shape_matrix(shape, self._subject.columns)
        return shapes.given_shape(self._fitted, matrix).run(method, n_resamples, rng)

    def test_independence(
        self, blocks: Any = None, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        """Test that columns, or blocks of them, are independent, whatever their distributions.

        It has power against correlation, not against dependence that leaves none.

        Parameters
        ----------
        blocks : list of lists of columns, or a dict of them, optional
            Columns in no block are left out. By default each column is a block.
        method, n_resamples, rng
            See `test_sphericity`. Resampling permutes the blocks.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
        >>> res.test_independence([["murder", "violent"], ["poverty", "hs_grad"]]).df
        4
        """
        if blocks is not None:
            blocks = selectors.disjoint_blocks(blocks, self._subject.columns)
        return independence.independence(self._fitted, blocks).run(method, n_resamples, rng)

    def test_equicorrelation(
        self, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        """Test that all correlations are equal.

        The variances may differ. The parameters are those of `test_sphericity`.
        """
        return shapes.equicorrelation(self._fitted).run(method, n_resamples, rng)

    def wald_test(self, restrictions: Any, of: Target = "cov") -> TestResult:
        """Test linear restrictions, with the variances that `cov_type` chose.

        A restriction on one element agrees with `conf_int`. Several restrictions get Wald's
        statistic if they are few for the sample, and otherwise Satorra and Bentler's.

        Parameters
        ----------
        restrictions : str, list of str, or (R, q)
            Linear equations in ``cov(a, b)``, ``corr(a, b)``, ``shape(a, b)`` and ``var(a)``,
            separated by commas. Column names go in as they are, or in backticks. The matrices
            state R t = q, where t is the lower triangle of `of` in the order of `params`.
        of : {"cov", "corr", "shape"}
            The matrix that R acts on.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
        >>> res.wald_test("corr(murder, poverty) = corr(murder, urban)").df
        1
        """
        return wald.wald_test(self._fitted, read(restrictions, of, self._subject.columns))

    # Analyses

    def pca(self, n_components: float | None = None, standardize: bool = False) -> PCAResults:
        """Return the principal components of `consistent_cov`.

        Parameters
        ----------
        n_components : int or float, optional
            How many to keep, or below 1 the share of the variance that they must explain. The
            default is all with a positive eigenvalue.
        standardize : bool
            Use its correlation matrix, for columns in different units.
        """
        return PCAResults(self._subject, n_components, standardize)

    def cca(self, x: Any, y: Any) -> CCAResults:
        """Return the canonical correlations of two blocks. The estimator must be affine.

        Parameters
        ----------
        x, y : column name or list of them
            The blocks. They need not cover all the columns.
        """
        return CCAResults(self._subject, x, y)

    def ics(self, other: "ScatterResults | None" = None) -> ICSResults:
        """Return the invariant coordinates of this matrix and another. Both must be affine.

        If both are among `GiniCov`, `DuembgenCov` and `SampleCov`, the coordinates are
        independent components, for skewed sources too.

        Parameters
        ----------
        other : ScatterResults, optional
            Another estimator's results on the same rows. The default is the sample covariance,
            or the Gini matrix if these results are the sample covariance.
        """
        if other is not None and not isinstance(other, ScatterResults):
            raise TypeError(
                "other must be fitted results, such as DuembgenCov(data).fit(), "
                f"not {type(other).__name__}."
            )
        return ICSResults(self._subject, None if other is None else other._subject)

    def factor(
        self,
        n_factors: int,
        rotation: str | None = None,
        *,
        method: Literal["pa", "ml"] = "pa",
        normalize: bool = False,
        maxiter: int = 50,
        sort: bool = False,
    ) -> FactorResults:
        """Return a factor analysis of the correlations of `consistent_cov`.

        Parameters
        ----------
        n_factors : int
        rotation : str, optional
            "varimax", "quartimax", "biquartimax", "equamax", "parsimax" or "parsimony", or the
            oblique "oblimin", "biquartimin" or "promax".
        method : {"pa", "ml"}
            Iterated principal axes, or maximum likelihood, which has a test of fit.
        normalize : bool
            Rotate with Kaiser's normalisation, as R's ``varimax`` and SPSS do by default.
        maxiter : int
            The most steps of the principal axis method; "ml" takes up to 20 times as many. There
            is a `ConvergenceWarning` if the communalities have not settled by then.
        sort : bool
            Order the rotated factors by the variance that each accounts for, the largest first.
        """
        found = factors(self._fitted, n_factors, rotation, method, normalize, maxiter, sort)
        return FactorResults(self._subject, found)

    def parallel_analysis(
        self, alpha: float = 0.05, n_resamples: int = 99, rng: Seed = 0
    ) -> pd.DataFrame:
        """Compare the correlations' eigenvalues with chance, to see how many factors to keep.

        Parameters
        ----------
        alpha : float
            The chance of keeping a factor if the columns are uncorrelated.
        n_resamples : int
            Refits of the rows, with random signs on their centred cells.
        rng : int, numpy.random.Generator or None

        Returns
        -------
        DataFrame
            For factor 1, 2, ...: `eigenvalue`, `cutoff` and `keep`, whose sum is the answer.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from sklearn.datasets import load_wine
        >>> int(gcov.GiniCov(load_wine().data).fit().parallel_analysis()["keep"].sum())
        3
        """
        found = parallel_analysis(self._fitted, alpha, n_resamples, rng)
        return pd.DataFrame(found._asdict(), pd.RangeIndex(1, len(found.keep) + 1, name="factor"))

    # Output

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the estimates with standard errors and 1 - `alpha` intervals.

        Print it, or use its ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        from ginicov._output.summaries.scatter import summarize

        return summarize(self._subject, as_fraction(alpha, "alpha"))

    def save(self, path: str | os.PathLike[str], *, data: bool = True) -> None:
        """Write the fit to a file that `ginicov.load` opens, in this release and all later ones.

        Parameters
        ----------
        path : str or path-like
            The file is a zip of JSON and plain arrays. A failure leaves it as it was.
        data : bool
            If False, leave out the rows and their labels, and keep the estimates, their standard
            errors and all that scoring new rows needs. A Dask fit is always saved so.
        """
        save(self._subject, path, data)

    def plot_corr(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw `corr` as a heat map, on `ax` or a new figure, and return the figure."""
        from ginicov._output.plots import matrix, style

        return matrix.heat_map(self._subject, style.on(ax))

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

        The first comes from `location`, `consistent_cov` and the reference distribution, and the
        second from the mean, the sample covariance and the normal distribution. `SampleCov` is
        compared with `GiniCov`. A single column gets two intervals.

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
        return contrasts.ellipses(self._subject, style.on(ax), x, y, alpha, n_labels)

    def plot_shrinkage(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the eigenvalues before and after shrinkage, and return the figure."""
        from ginicov._output.plots import shrinkage, style

        return shrinkage.eigenvalues(self._subject, style.on(ax))

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str | None = None,
        notes: str | Iterable[str] = (),
        alpha: float = 0.05,
        advice: bool = True,
    ) -> str:
        """Return a report as one HTML page that needs no other file, script or network.

        It opens with at most five findings, each with its picture. Advice to the analyst follows,
        by the rules of `suggest`, and then the estimates, the principal components, the flagged
        rows and the tests. It ends with a paragraph on the method, with references.

        The report can notice groups, clusters and dates among the other columns of the data only
        if the model was built from a formula, as `suggest` builds it.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the page there, in UTF-8. A failure leaves the file as it was.
        title : str, optional
        notes : str or list of str
            Remarks on the data, such as their source. They are shown as plain text.
        alpha : float
            Intervals have the level 1 - `alpha`.
        advice : bool
            False leaves out the advice to the analyst and all code, for a page to send on.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> page = gcov.GiniCov(statecrime.load_pandas().data).fit().report(title="Crime")
        >>> "The most unusual is District of Columbia" in page
        True
        """
        from ginicov._output.report import report

        alpha, advice = as_fraction(alpha, "alpha"), as_flag(advice, "advice")
        return report(self._subject, path, title, notes, alpha, with_advice=advice)

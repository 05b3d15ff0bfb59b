"""Standard errors, intervals and tests."""

from typing import Any

import pandas as pd

from ginicov._arguments import as_fraction
from ginicov._inference import independence, wald
from ginicov._inference import shape as shapes
from ginicov._inference.intervals import elements
from ginicov._inference.outcome import TestResult
from ginicov._inference.resampling import Method
from ginicov._inference.variation import params_covariance
from ginicov._linalg import pack, triangle
from ginicov._results.estimates import Estimates
from ginicov._typing import Array, Seed, Target

_MOST_COLUMNS = 150
_MOST_CELLS = 500_000_000


class Uncertainty(Estimates):
    """The part of `ScatterResults` that describes the sampling error."""

    @property
    def _index(self) -> pd.MultiIndex:
        labels = self._fitted.columns.to_flat_index()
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
        return self._series(pack(self._fitted.variation.errors("cov")), "bse")

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`. It is NaN for a variance, which cannot be zero."""
        return self._series(elements(self._fitted, "cov").t_values(), "tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a covariance being zero. It is NaN for a variance."""
        return self._series(elements(self._fitted, "cov").p_values(), "pvalues")

    @property
    def tau(self) -> float:
        """The estimated asymptotic variance of an off-diagonal element in whitened coordinates.

        It is 1 for the sample covariance at the normal law, and a smaller value is better.
        """
        return float(self._fitted.tau)

    def std_errors(self, of: Target = "cov") -> pd.DataFrame:
        """Return the d x d standard errors of `of`: "cov", "corr" or "shape"."""
        return self._frame(self._fitted.variation.errors(of))

    def cov_params(self, of: Target = "cov") -> pd.DataFrame:
        """Return the covariance matrix of the lower triangle of `of`, for at most 150 columns."""
        if (d := self._fitted.rows.d) > _MOST_COLUMNS:
            raise ValueError(
                f"cov_params() takes at most {_MOST_COLUMNS} columns, and there are {d}. "
                "Use std_errors() or wald_test()."
            )
        matrix = params_covariance(self._fitted.variation, of)
        return pd.DataFrame(matrix, index=self._index, columns=self._index, copy=False)

    def conf_int(self, alpha: float = 0.05, of: Target = "cov") -> pd.DataFrame:
        """Return 1 - `alpha` confidence intervals for the lower triangle of `of`.

        They are symmetric on the log scale for a variance and on Fisher's z for a correlation.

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
        limits = elements(self._fitted, of).interval(alpha)
        return pd.DataFrame(limits, index=self._index, columns=["lower", "upper"])

    def influence(self) -> pd.DataFrame:
        """Return each row's empirical influence on `params`.

        Leaving out a row changes `params` by about minus its influence times its share of the
        weights, which is 1 / n without any. The sign, rank and zonoid matrices have none.
        """
        table = self._fitted.rows_of(None, "influence()")
        n, d = table.values.shape
        if n * d * (d + 1) // 2 > _MOST_CELLS:
            raise ValueError(
                f"influence() would hold over {_MOST_CELLS:,} numbers. Use fewer columns."
            )
        values = self._fitted.sandwich.influence()
        return pd.DataFrame(values, index=table.index.copy(), columns=self._index, copy=False)

    def test_sphericity(
        self, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        r"""Test that the scatter is a multiple of the identity, assuming an elliptical law.

        The statistic is :math:`n |W - I|^2 / (2 \tau)` for the shape :math:`W`.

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
        """Test that the scatter is a multiple of `shape`, assuming an elliptical law.

        Parameters
        ----------
        shape : DataFrame or array_like
            A positive definite matrix. A frame is matched by its labels.
        method, n_resamples, rng
            See `test_sphericity`.
        """
        return shapes.given_shape(self._fitted, shape).run(method, n_resamples, rng)

    def test_independence(
        self, blocks: Any = None, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        """Test that columns, or blocks of them, are independent. It assumes no particular law.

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
        return independence.independence(self._fitted, blocks).run(method, n_resamples, rng)

    def test_equicorrelation(
        self, method: Method = "auto", n_resamples: int = 999, rng: Seed = 0
    ) -> TestResult:
        """Test that all correlations are equal, assuming an elliptical law.

        The variances may differ. The parameters are those of `test_sphericity`.
        """
        return shapes.equicorrelation(self._fitted).run(method, n_resamples, rng)

    def wald_test(self, restrictions: Any, of: Target = "cov") -> TestResult:
        """Test linear restrictions, with the variances that `cov_type` chose.

        The statistic is Wald's. Its p-value is from an F law, which allows for the noise in
        those variances.

        Parameters
        ----------
        restrictions : str, list of str, or (R, q)
            Linear equations in ``cov(a, b)``, ``corr(a, b)``, ``shape(a, b)`` and ``var(a)``,
            separated by commas. Column names go in as they are, or in backticks. The matrices
            state R t = q, where t is the lower triangle of `of` in the order of `params`.
        of : {"cov", "corr", "shape"}
            The matrix that R acts on.

        Warns
        -----
        InferenceWarning
            If the restrictions are many for the sample.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
        >>> res.wald_test("corr(murder, poverty) = corr(murder, urban)").df
        1
        """
        return wald.wald_test(self._fitted, restrictions, of)

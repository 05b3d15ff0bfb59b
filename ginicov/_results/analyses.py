"""The analyses that start from the estimate."""

from typing import Any

import pandas as pd

from ginicov._analyses import CCAResults, FactorResults, ICSResults, PCAResults
from ginicov._analyses.outliers import outliers
from ginicov._arguments import as_fraction
from ginicov._results.uncertainty import Uncertainty


class Analyses(Uncertainty):
    """The part of `ScatterResults` that leads to the analyses."""

    def outliers(self, alpha: float = 0.025, data: Any = None) -> pd.DataFrame:
        """Flag the rows whose distance is too large for the reference law.

        The cutoff allows for the sample's size. It is higher for new rows than for fitted ones,
        which draw the fit towards themselves.

        Parameters
        ----------
        alpha : float
            The share of clean rows to flag. For that chance of flagging any, divide it by n.
        data : DataFrame or array_like, optional
            New rows, matched by column name. Those with a missing value are left out. The
            default is the fitted rows.

        Returns
        -------
        DataFrame
            `distance` and `cutoff`, both squared as in `mahalanobis`, and `outlier`.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> flags = gcov.GiniCov(statecrime.load_pandas().data).fit().outliers()
        >>> bool(flags.loc["District of Columbia", "outlier"])
        True
        """
        return outliers(self._fitted, as_fraction(alpha, "alpha"), data)

    def pca(self, n_components: int | None = None, standardize: bool = False) -> PCAResults:
        """Return the principal components of `consistent_cov`.

        Parameters
        ----------
        n_components : int, optional
            How many to keep. The default is all with a positive eigenvalue.
        standardize : bool
            Use its correlation matrix, for columns in different units.
        """
        return PCAResults(self._fitted, n_components, standardize)

    def cca(self, x: Any, y: Any) -> CCAResults:
        """Return the canonical correlations of two blocks. The estimator must be affine.

        Parameters
        ----------
        x, y : column name or list of them
            The blocks. They need not cover all the columns.
        """
        return CCAResults(self._fitted, x, y)

    def ics(self, other: "Analyses | None" = None) -> ICSResults:
        """Return the invariant coordinates of this matrix and another. Both must be affine.

        If both are among `GiniCov`, `DuembgenCov` and `SampleCov`, the coordinates are
        independent components, for skewed sources too.

        Parameters
        ----------
        other : ScatterResults, optional
            Another estimator's results on the same rows. The default is the sample covariance,
            or the Gini matrix if these results are the sample covariance.
        """
        if other is not None and not isinstance(other, Analyses):
            raise TypeError(
                "other must be fitted results, such as DuembgenCov(data).fit(), "
                f"not {type(other).__name__}."
            )
        return ICSResults(self._fitted, None if other is None else other._fitted)

    def factor(
        self, n_factors: int, rotation: str | None = None, *, maxiter: int = 50
    ) -> FactorResults:
        """Return a factor analysis of the correlations of `consistent_cov`.

        Parameters
        ----------
        n_factors : int
        rotation : str, optional
            "varimax", "quartimax", "biquartimax", "equamax", "parsimax" or "parsimony", or the
            oblique "oblimin", "biquartimin" or "promax", as statsmodels defines them.
        maxiter : int
            The most steps of the principal axis method; the default is statsmodels'. There is
            a `ConvergenceWarning` if a further step would move a communality by 0.001.
        """
        return FactorResults(self._fitted, n_factors, rotation, maxiter)

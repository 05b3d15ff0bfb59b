"""Covariance estimators, and outlier detection by their distances."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import OutlierMixin
from sklearn.covariance import EmpiricalCovariance
from sklearn.metrics import accuracy_score

from ginicov._arguments import as_fraction
from ginicov._distributions import DistributionLike
from ginicov._engine import Request
from ginicov._outliers.flags import TailName
from ginicov._typing import Amount, Array, Missing, Resistant
from ginicov.sklearn._fitting import Fit, TakesMissing, filled, fit_gini, new_rows, whitener

_WHITENED_UP_TO = 500  # columns; beyond that an eigendecomposition would cost more than the fit


class _Covariance(EmpiricalCovariance):
    """What follows from a fit's location and matrix."""

    store_precision = True  # the inherited methods ask

    def _keep(self, fit: Fit) -> None:
        results = fit.results
        cov = results.consistent_cov.to_numpy()
        least = 1.0 if fit.used.all() else cov.diagonal().min()
        self.covariance_ = fit.padded(cov, least)
        # Distances through a whitener keep twice the digits when columns are nearly collinear.
        self._whitener = None
        if (len(cov) > _WHITENED_UP_TO and results.model.affine) or not fit.used.all():
            self.precision_ = fit.padded(results.precision, 1 / least)
        else:
            self._whitener = whitener(results)
            self.precision_ = self._whitener @ self._whitener.T

    def _distances(self, x: Array) -> Array:
        centred = filled(x - self.location_, self.precision_)
        if self._whitener is None:
            return ((centred @ self.precision_) * centred).sum(axis=1)
        return ((centred @ self._whitener) ** 2).sum(axis=1)

    def mahalanobis(self, X: Any) -> Array:
        """Return the squared Mahalanobis distances of the rows."""
        return self._distances(new_rows(self, X))

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the rows' mean normal log-likelihood. `y` is not used."""
        x = new_rows(self, X_test)
        if not np.isnan(x).any():
            return float(super().score(X_test))
        patterns, counts = np.unique(~np.isnan(x), axis=0, return_counts=True)
        logs = [np.linalg.slogdet(2 * np.pi * self.covariance_[np.ix_(p, p)])[1] for p in patterns]
        return -float(self._distances(x).mean() + counts @ logs / len(x)) / 2


class GiniCovariance(TakesMissing, _Covariance):
    """The Gini covariance matrix, with the interface of ``sklearn.covariance``.

    Parameters
    ----------
    affine : bool
        See `ginicov.GiniCov`. On data that do not have full rank, True gives a warning and the
        non-affine matrix.
    reference : {"normal", "kotz"} or distribution
    tol, max_iter, pairs, random_state, n_jobs
        The `tol`, `maxiter`, `pairs`, `rng` and `workers` of `ginicov.ScatterModel.fit`.
    resistant, shrinkage
        See `ginicov.ScatterModel`. With either, a constant column gives a warning, and gets no
        correlations and the least variance of the others. A resistant fit to data that do not
        have full rank gives a warning and is shrunk. Under five rows cannot be shrunk, so they get
        a warning and a fit without either option.
    missing : {"raise", "drop", "impute"}
        What `fit` does with rows that have a missing value. Unless it raises, the other methods
        use each row's observed cells.

    Attributes
    ----------
    covariance_ : ndarray
        The results' `consistent_cov`.
    precision_ : ndarray
        Its inverse, or its pseudo-inverse.
    location_ : ndarray
    n_iter_ : int

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    >>> from ginicov.sklearn import GiniCovariance
    >>> X, y = load_iris(return_X_y=True)
    >>> lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=GiniCovariance())
    >>> lda.fit(X, y).score(X, y)
    0.98
    """

    def __init__(
        self,
        *,
        affine: bool = True,
        reference: DistributionLike = "normal",
        tol: float = 1e-8,
        max_iter: int = 200,
        pairs: Request = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        resistant: Resistant = False,
        shrinkage: Amount | None = None,
        missing: Missing = "raise",
    ) -> None:
        self.affine, self.reference, self.tol, self.max_iter = affine, reference, tol, max_iter
        self.pairs, self.random_state, self.n_jobs = pairs, random_state, n_jobs
        self.resistant, self.shrinkage, self.missing = resistant, shrinkage, missing

    def fit(self, X: Any, y: Any = None) -> "GiniCovariance":
        """Estimate the covariance. `y` is not used."""
        self._keep(fit_gini(self, X))
        return self


class GiniEnvelope(OutlierMixin, GiniCovariance):
    """Outlier detection by distance in the Gini metric, as ``EllipticEnvelope`` does it.

    Set ``resistant="gross"`` if the training rows may hold gross outliers, which mask each other.
    ``resistant=True`` keeps only the tightest core, as ``EllipticEnvelope`` does.

    Parameters
    ----------
    contamination : float or "auto"
        The share of the training rows to flag. "auto" uses the cutoff of
        `ginicov.ScatterResults.outliers` for new rows instead: that of the fitted tail with
        ``resistant="gross"``, and otherwise that of the reference distribution. On wide data new
        rows lie much further out than training rows, so use "auto" to judge them.
    alpha : float
        With "auto", the share of clean new rows to flag.
    affine, reference, tol, max_iter, pairs, random_state, n_jobs, resistant, shrinkage, missing
        See `GiniCovariance`.

    Attributes
    ----------
    offset_ : float
        Minus the squared distance at which a row becomes an outlier.
    dist_ : ndarray
        The training rows' squared distances.
    support_ : ndarray of bool
        The training rows that the estimate rests on: all but those dropped or set aside.

    Examples
    --------
    >>> from statsmodels.datasets import stackloss
    >>> from ginicov.sklearn import GiniEnvelope
    >>> labels = GiniEnvelope(contamination=0.1).fit_predict(stackloss.load_pandas().data)
    >>> int((labels == -1).sum())
    2
    """

    def __init__(
        self,
        *,
        contamination: float | str = 0.1,
        alpha: float = 0.025,
        affine: bool = True,
        reference: DistributionLike = "normal",
        tol: float = 1e-8,
        max_iter: int = 200,
        pairs: Request = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        resistant: Resistant = False,
        shrinkage: Amount | None = None,
        missing: Missing = "raise",
    ) -> None:
        super().__init__(
            affine=affine,
            reference=reference,
            tol=tol,
            max_iter=max_iter,
            pairs=pairs,
            random_state=random_state,
            n_jobs=n_jobs,
            resistant=resistant,
            shrinkage=shrinkage,
            missing=missing,
        )
        self.contamination, self.alpha = contamination, alpha

    def fit(self, X: Any, y: Any = None) -> "GiniEnvelope":
        """Estimate the covariance and the cutoff. `y` is not used."""
        share: Any = self.contamination
        if share != "auto" and not (isinstance(share, Real) and 0 < float(share) <= 0.5):
            raise ValueError(f"contamination must be 'auto' or in (0, 0.5], not {share!r}.")
        as_fraction(self.alpha, "alpha")
        fit = fit_gini(self, X)
        self._keep(fit)
        self.dist_ = self.mahalanobis(X)
        self.support_ = np.zeros(len(self.dist_), bool)
        self.support_[fit.results.row_weights.index] = fit.results.row_weights >= 0.5
        self._level = self.alpha if share == "auto" else share
        if share == "auto":
            tail: TailName = "fitted" if self.resistant == "gross" else "reference"
            flags = fit.results.outliers(self.alpha, self.location_[None, fit.used], tail=tail)
            self.offset_ = -flags["cutoff"].iloc[0]
        else:
            self.offset_ = np.quantile(self.score_samples(X), share)
        return self

    def score_samples(self, X: Any) -> Array:
        """Return minus the squared distances, with those of incomplete rows scaled up."""
        x = new_rows(self, X)
        observed = (~np.isnan(x)).sum(axis=1).clip(min=1)
        ratio = special.chdtri(x.shape[1], self._level) / special.chdtri(
            np.arange(1, x.shape[1] + 1), self._level
        )
        return -self._distances(x) * ratio[observed - 1]

    def decision_function(self, X: Any) -> Array:
        """Return values that are negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """Return -1 for an outlier and 1 for any other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:  # type: ignore[override]
        """Return the accuracy of `predict` against labels of -1 and 1."""
        return float(accuracy_score(y, self.predict(X), sample_weight=sample_weight))

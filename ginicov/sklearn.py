"""The Gini covariance matrix as scikit-learn estimators. Needs the extra ``sklearn``."""

import os
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_count, as_flag, as_fraction
from ginicov._engine import Request
from ginicov._exceptions import SingularDataError, warn
from ginicov._laws import LawLike
from ginicov._models.estimators import GiniCov
from ginicov._results.scatter import ScatterResults
from ginicov._typing import Array

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        OutlierMixin,
        TransformerMixin,
    )
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.metrics import accuracy_score
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "ginicov.sklearn needs scikit-learn 1.6 or later, which the extra `sklearn` installs."
    ) from error

__all__ = ["GiniCovariance", "GiniEnvelope", "GiniPCA"]


def _fit(estimator: Any, X: Any) -> ScatterResults:
    """Fit `GiniCov` with an estimator's parameters, and set the attributes that all share."""
    x = validate_data(estimator, X, dtype=np.float64, ensure_min_samples=2)
    data = pd.DataFrame(x, columns=getattr(estimator, "feature_names_in_", None), copy=False)
    jobs, seed = estimator.n_jobs, estimator.random_state
    if isinstance(jobs, Integral) and int(jobs) < 0:
        jobs = max((os.cpu_count() or 1) + 1 + int(jobs), 1)
    if isinstance(seed, np.random.RandomState):
        seed = seed.randint(2**31)

    def fit(affine: bool) -> ScatterResults:
        return GiniCov(data, affine=affine, reference=estimator.reference).fit(
            tol=estimator.tol,
            maxiter=as_count(estimator.max_iter, "max_iter"),
            pairs=estimator.pairs,
            rng=seed,
            workers=None if jobs is None else as_count(jobs, "n_jobs"),
            progress=False,
        )

    try:
        results = fit(estimator.affine)
    except SingularDataError as error:
        # A fold or a class often has a constant column, and an error would end a whole search.
        warn(f"{error.cause}. Using affine=False.", UserWarning)
        results = fit(False)
    estimator.location_ = results.location.to_numpy(copy=True)
    estimator.n_iter_ = results.n_iter
    return results


def _rows(estimator: Any, X: Any) -> Array:
    check_is_fitted(estimator)
    return validate_data(estimator, X, dtype=np.float64, reset=False)


class GiniCovariance(EmpiricalCovariance):
    """The Gini covariance matrix, with the interface of ``sklearn.covariance``.

    Parameters
    ----------
    affine : bool
        See `ginicov.GiniCov`. On data that do not have full rank, True gives a warning and the
        non-affine matrix.
    reference : {"normal", "kotz"} or law
    tol, max_iter, pairs, random_state, n_jobs
        The `tol`, `maxiter`, `pairs`, `rng` and `workers` of `ginicov.ScatterModel.fit`.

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

    store_precision = True  # the inherited methods ask

    def __init__(
        self,
        *,
        affine: bool = True,
        reference: LawLike = "normal",
        tol: float = 1e-8,
        max_iter: int = 200,
        pairs: Request = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.affine, self.reference, self.tol, self.max_iter = affine, reference, tol, max_iter
        self.pairs, self.random_state, self.n_jobs = pairs, random_state, n_jobs

    def fit(self, X: Any, y: Any = None) -> "GiniCovariance":
        """Estimate the covariance. `y` is not used."""
        self._keep(_fit(self, X))
        return self

    def _keep(self, results: ScatterResults) -> None:
        self._whitener = np.array(results._fitted.metric.transform)
        self.covariance_ = results.consistent_cov.to_numpy(copy=True)
        self.precision_ = self._whitener @ self._whitener.T

    def mahalanobis(self, X: Any) -> Array:
        """Return the squared Mahalanobis distances of the rows."""
        return (((_rows(self, X) - self.location_) @ self._whitener) ** 2).sum(axis=1)


class GiniEnvelope(OutlierMixin, GiniCovariance):
    """Outlier detection by distance in the Gini metric, as ``EllipticEnvelope`` does it.

    Parameters
    ----------
    contamination : float or "auto"
        The share of the training rows to flag. "auto" uses the cutoff of
        `ginicov.ScatterResults.outliers` for new rows instead.
    alpha : float
        With "auto", the share of clean new rows to flag.
    affine, reference, tol, max_iter, pairs, random_state, n_jobs
        See `GiniCovariance`.

    Attributes
    ----------
    offset_ : float
        Minus the squared distance at which a row becomes an outlier.
    dist_ : ndarray
        The training rows' squared distances.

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
        reference: LawLike = "normal",
        tol: float = 1e-8,
        max_iter: int = 200,
        pairs: Request = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            affine=affine,
            reference=reference,
            tol=tol,
            max_iter=max_iter,
            pairs=pairs,
            random_state=random_state,
            n_jobs=n_jobs,
        )
        self.contamination, self.alpha = contamination, alpha

    def fit(self, X: Any, y: Any = None) -> "GiniEnvelope":
        """Estimate the covariance and the cutoff. `y` is not used."""
        share: Any = self.contamination
        if share != "auto" and not (isinstance(share, Real) and 0 < float(share) <= 0.5):
            raise ValueError(f"contamination must be 'auto' or in (0, 0.5], not {share!r}.")
        as_fraction(self.alpha, "alpha")
        results = _fit(self, X)
        self._keep(results)
        self.dist_ = self.mahalanobis(X)
        if share == "auto":
            self.offset_ = -results.outliers(self.alpha, self.location_[None])["cutoff"].iloc[0]
        else:
            self.offset_ = np.quantile(-self.dist_, share)
        return self

    def score_samples(self, X: Any) -> Array:
        """Return minus the squared distances."""
        return -self.mahalanobis(X)

    def decision_function(self, X: Any) -> Array:
        """Return values that are negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """Return -1 for an outlier and 1 for any other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of `predict` against labels of -1 and 1."""
        return float(accuracy_score(y, self.predict(X), sample_weight=sample_weight))


class GiniPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components of the Gini covariance matrix, as a transformer.

    Parameters
    ----------
    n_components : int or float, optional
        How many to keep, or the share of the variance that they must reach. The default is all
        with a positive eigenvalue.
    standardize : bool
        Use the correlation matrix.
    whiten : bool
        Scale each component to a robust variance of 1.
    affine, reference, tol, max_iter, pairs, random_state, n_jobs
        See `GiniCovariance`. With more columns than rows, set ``affine=False``.

    Attributes
    ----------
    components_ : ndarray
        A unit eigenvector in each row.
    explained_variance_, explained_variance_ratio_ : ndarray
    location_, scale_ : ndarray
        What the columns are centred at and divided by.
    n_components_, n_iter_ : int

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from ginicov.sklearn import GiniPCA
    >>> GiniPCA(0.95).fit_transform(load_iris().data).shape
    (150, 2)
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        standardize: bool = False,
        whiten: bool = False,
        affine: bool = True,
        reference: LawLike = "normal",
        tol: float = 1e-8,
        max_iter: int = 200,
        pairs: Request = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components, self.standardize, self.whiten = n_components, standardize, whiten
        self.affine, self.reference, self.tol, self.max_iter = affine, reference, tol, max_iter
        self.pairs, self.random_state, self.n_jobs = pairs, random_state, n_jobs

    def fit(self, X: Any, y: Any = None) -> "GiniPCA":
        """Find the components. `y` is not used."""
        results = _fit(self, X)
        count: Any = self.n_components
        if isinstance(count, float) and 0 < count < 1:
            shares = results.pca(None, self.standardize).explained_variance_ratio.cumsum()
            count = min(int(np.searchsorted(shares, count)) + 1, len(shares))
        pca = results.pca(count, self.standardize)
        self.n_components_ = self._n_features_out = pca.n_components
        self.components_ = pca.loadings.to_numpy().T.copy()
        self.explained_variance_ = pca.eigenvalues.to_numpy(copy=True)
        self.explained_variance_ratio_ = pca.explained_variance_ratio.to_numpy(copy=True)
        self.scale_ = pca._pca.scale.copy()
        self._spread = self.explained_variance_ ** (0.5 * as_flag(self.whiten, "whiten"))
        return self

    def transform(self, X: Any) -> Array:
        """Return the scores."""
        return (_rows(self, X) - self.location_) / self.scale_ @ self.components_.T / self._spread

    def inverse_transform(self, X: Any) -> Array:
        """Return the points that have these scores."""
        check_is_fitted(self)
        scores = check_array(X)
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X must have {self.n_components_} columns, not {scores.shape[1]}.")
        return scores * self._spread @ self.components_ * self.scale_ + self.location_

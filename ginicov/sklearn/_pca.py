"""Principal components as a transformer."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from ginicov._arguments import as_count, as_flag
from ginicov._distributions import DistributionLike
from ginicov._engine import Request
from ginicov._typing import Amount, Array, Missing, Resistant
from ginicov.sklearn._fitting import TakesMissing, filled, fit_gini, new_rows, whitener


class GiniPCA(TakesMissing, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components of the Gini covariance matrix, as a transformer.

    Parameters
    ----------
    n_components : int or float, optional
        How many to keep, or the share of the variance that they must reach. The default is all
        with a positive eigenvalue. As in ``PCA``, it may exceed the rank up to the lesser of the
        numbers of rows and columns; those components have no variance.
    standardize : bool
        Use the correlation matrix.
    whiten : bool
        Scale each component to a robust variance of 1.
    affine, reference, tol, max_iter, pairs, random_state, n_jobs, resistant, shrinkage, missing
        See `GiniCovariance`. With more columns than rows, set ``affine=False`` or
        ``shrinkage="auto"``. A missing cell in a row to transform takes its conditional mean.

    Attributes
    ----------
    components_ : ndarray
        A unit eigenvector in each row.
    explained_variance_ : ndarray
    explained_variance_ratio_ : ndarray
    location_ : ndarray
    scale_ : ndarray
        What the columns are divided by, once centred at `location_`.
    mean_ : ndarray
        `location_`, under the name that ``PCA`` uses.
    noise_variance_ : float
        The mean of the eigenvalues that are left out.
    n_components_ : int
    n_iter_ : int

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
        self.n_components, self.standardize, self.whiten = n_components, standardize, whiten
        self.affine, self.reference, self.tol, self.max_iter = affine, reference, tol, max_iter
        self.pairs, self.random_state, self.n_jobs = pairs, random_state, n_jobs
        self.resistant, self.shrinkage, self.missing = resistant, shrinkage, missing

    def fit(self, X: Any, y: Any = None) -> "GiniPCA":
        """Find the components. `y` is not used."""
        whiten, fit = as_flag(self.whiten, "whiten"), fit_gini(self, X)
        results, used, d = fit.results, fit.used, len(fit.used)
        pca = results.pca(None, self.standardize)
        rank, count = pca.n_components, self.n_components
        if count is None:
            count = rank
        elif isinstance(count, float | np.floating) and 0 < count < 1:
            count = min(
                int(np.searchsorted(pca.explained_variance_ratio.cumsum(), count)) + 1, rank
            )
        elif as_count(count, "n_components") > (most := max(rank, min(results.nobs, d))):
            raise ValueError(f"n_components must be at most {most} for these data, not {count}.")
        self.n_components_ = self._n_features_out = count = int(count)

        vectors = np.zeros((d, min(count, rank)))
        vectors[used] = pca.loadings.to_numpy()[:, :count]
        if count > rank:  # any orthonormal directions outside the span will do
            completed = np.linalg.qr(np.hstack([vectors, np.eye(d, count - rank)]))[0]
            vectors = np.hstack([vectors, completed[:, rank:]])
        self.components_ = vectors.T.copy()
        values = np.pad(pca.eigenvalues.to_numpy(), (0, d - rank))
        self.explained_variance_ = values[:count].copy()
        self.explained_variance_ratio_ = np.pad(pca.explained_variance_ratio, (0, d))[:count].copy()
        self.noise_variance_ = float(values[count:].mean()) if count < d else 0.0
        self.mean_, self.scale_ = self.location_, np.ones(d)
        if self.standardize:
            self.scale_[used] = np.sqrt(np.diag(results.consistent_cov))
        self._spread = np.where(values > 0, values, 1)[:count] ** (0.5 * whiten)
        self._precision = None
        if self.missing != "raise":
            half = whitener(results)
            self._precision = fit.padded(half @ half.T, 0.0)
        return self

    def _standardised(self, x: Array) -> Array:
        centred = x - self.location_
        if self._precision is not None:
            centred = filled(centred, self._precision)
        return centred / self.scale_

    def transform(self, X: Any) -> Array:
        """Return the scores."""
        return self._standardised(new_rows(self, X)) @ self.components_.T / self._spread

    def score_samples(self, X: Any) -> Array:
        """Return each row's log-likelihood under Tipping and Bishop's probabilistic PCA.

        That is a normal distribution with the kept eigenvalues, and `noise_variance_` in place of
        the others. It is minus infinity if one of those is zero. Missing cells are integrated out.
        """
        x, values = new_rows(self, X), self.explained_variance_
        left = x.shape[1] - self.n_components_
        if not values.all() or (left and not self.noise_variance_):
            return np.full(len(x), -np.inf)
        noise, axes = self.noise_variance_ if left else 1.0, self.components_
        y, missing = (x - self.location_) / self.scale_, np.isnan(x)
        constant = np.log(2 * np.pi * values).sum() + left * np.log(2 * np.pi * noise)
        logs = constant + 2 * ~missing @ np.log(self.scale_)
        if missing.any():
            precision = axes.T * (1 / values - 1 / noise) @ axes + np.eye(x.shape[1]) / noise
            y = filled(y, precision)
            for row in np.flatnonzero(missing.any(axis=1)):
                block = precision[np.ix_(missing[row], missing[row])]
                logs[row] += np.linalg.slogdet(block / (2 * np.pi))[1]
        scores = y @ axes.T
        outside = ((y - scores @ axes) ** 2).sum(axis=1) / noise if left else 0
        return -(logs + scores**2 @ (1 / values) + outside) / 2

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean of `score_samples`. `y` is not used."""
        return float(self.score_samples(X).mean())

    def inverse_transform(self, X: Any) -> Array:
        """Return the points that have these scores."""
        check_is_fitted(self)
        scores = check_array(X)
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X must have {self.n_components_} columns, not {scores.shape[1]}.")
        return scores * self._spread @ self.components_ * self.scale_ + self.location_

"""The Gini covariance matrix as a skfolio estimator. Needs the extra ``skfolio``."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ginicov._arguments import as_count
from ginicov._data import name_list
from ginicov._distributions import DistributionLike
from ginicov._models.estimators import GiniCov
from ginicov._typing import Amount, Array, Missing, Resistant

try:
    from skfolio.moments import BaseCovariance
except ImportError as error:
    raise ImportError(
        "ginicov.skfolio needs skfolio, which the extra `skfolio` installs."
    ) from error

from sklearn.utils.validation import validate_data

from ginicov.sklearn._fitting import TakesMissing, run_options

__all__ = ["GiniCovariance"]

_WARM_UP = 10  # returns; the variance of a newly listed asset cannot be told from fewer


class GiniCovariance(TakesMissing, BaseCovariance):
    """The Gini covariance matrix of asset returns, shrunk by default.

    It follows skfolio's conventions for assets. One that has no returns in the window, or fewer
    than ten among missing values, is not yet listed: its row and column are NaN. One with no
    variance, such as cash, raises skfolio's ``NonPositiveVarianceError``.

    Parameters
    ----------
    shrinkage : "auto", float or None
        See `ginicov.ScatterModel`.
    window_size : int, optional
        Use only so many of the last rows.
    resistant, reference
        See `ginicov.ScatterModel`. ``resistant="gross"`` sets bad prices aside and keeps a long
        tail. ``True`` also sets crashes aside, which understates the risk.
    missing : {"raise", "drop", "impute"}
        What to do with rows that lack the return of a listed asset. Use ``"impute"`` if assets are
        listed or delisted within the window.
    random_state, n_jobs
        The `rng` and `workers` of `ginicov.ScatterModel.fit`.
    scale : {"variance", "normal"}
        ``"variance"`` multiplies the matrix by one factor, so that its diagonal is on the scale of
        the assets' variances, as limits on risk and Sharpe ratios need. The factor is the median
        over the assets of the kept rows' sample variance divided by the diagonal entry, so bad
        prices in a few assets do not decide it. ``"normal"`` keeps the matrix's own scale, which is
        the variance's at the `reference` distribution and is smaller under heavier tails, by about
        a fifth at t(4). Minimum-variance and risk-parity weights are the same on both scales.

    Attributes
    ----------
    covariance_ : ndarray
    location_ : ndarray

    Examples
    --------
    >>> from skfolio.datasets import load_sp500_dataset
    >>> from skfolio.optimization import MeanRisk
    >>> from skfolio.prior import EmpiricalPrior
    >>> from ginicov.skfolio import GiniCovariance
    >>> returns = load_sp500_dataset().pct_change().tail(60)
    >>> prior = EmpiricalPrior(covariance_estimator=GiniCovariance())
    >>> MeanRisk(prior_estimator=prior).fit(returns).weights_.shape
    (20,)
    """

    def __init__(
        self,
        *,
        shrinkage: Amount | None = "auto",
        window_size: int | None = None,
        resistant: Resistant = False,
        reference: DistributionLike = "normal",
        missing: Missing = "raise",
        random_state: Any = 0,
        n_jobs: int | None = None,
        scale: Literal["variance", "normal"] = "variance",
    ) -> None:
        super().__init__(nearest=False)  # it is positive definite as it is
        self.shrinkage, self.window_size, self.resistant = shrinkage, window_size, resistant
        self.reference, self.scale = reference, scale
        self.missing: Missing = missing
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "GiniCovariance":
        """Estimate the covariance. `sample_weight` gives `weights`, and `y` is not used."""
        if self.scale not in ("variance", "normal"):
            raise ValueError(f"scale must be 'variance' or 'normal', not {self.scale!r}.")
        x = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan", ensure_min_samples=2)
        returns = pd.DataFrame(x, columns=X.columns if isinstance(X, pd.DataFrame) else None)
        weights = None
        if sample_weight is not None:
            if np.shape(sample_weight) != (len(returns),):
                raise ValueError(
                    f"sample_weight must have one value for each of {len(returns)} rows."
                )
            weights = pd.Series(np.asarray(sample_weight))
        if self.window_size is not None:
            size = as_count(self.window_size, "window_size", minimum=2)
            returns, weights = returns.tail(size), None if weights is None else weights.tail(size)
        counts = returns.count().to_numpy()
        listed = counts >= min(_WARM_UP, len(returns))
        if not listed.any():
            raise ValueError(
                f"No asset has {min(_WARM_UP, len(returns))} returns that are not NaN."
            )
        if self.missing == "raise" and (partial := listed & (counts < len(returns))).any():
            raise ValueError(
                f"Some returns of {name_list(returns.columns[partial])} are NaN. Pass "
                "missing='impute' to keep those days, or missing='drop' to leave them out."
            )
        self._sanity_check(np.diag(returns.var().where(listed)))
        returns = returns.loc[:, listed]
        results = GiniCov(
            returns,
            reference=self.reference,
            weights=weights,
            missing=self.missing,
            resistant=self.resistant,
            shrinkage=self.shrinkage,
        ).fit(**run_options(self))
        cov = results.cov.to_numpy()
        if self.scale == "variance":
            kept = results.row_weights if weights is None else results.row_weights * weights
            cov = cov * _variance_factor(cov, returns, kept.dropna())
        covariance = np.full((len(listed), len(listed)), np.nan)
        covariance[np.ix_(listed, listed)] = cov
        self._set_covariance(covariance)
        self.location_ = np.full(len(listed), np.nan)
        self.location_[listed] = results.location
        return self


def _variance_factor(cov: Array, returns: pd.DataFrame, weights: pd.Series) -> float:
    """Return the median over the assets of the weighted sample variance over the diagonal."""
    weights = weights[weights > 0]
    ratios = []
    for column, own in zip(returns.loc[weights.index].to_numpy().T, cov.diagonal(), strict=True):
        if (known := ~np.isnan(column)).sum() > 1:
            ratios.append(np.cov(column[known], aweights=weights.to_numpy()[known]) / own)
    return float(np.median(ratios))

"""The Gini covariance matrix as a skfolio estimator. Needs the extra ``skfolio``."""

from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_count
from ginicov._distributions import DistributionLike
from ginicov._models.estimators import GiniCov
from ginicov._typing import Amount, Missing

try:
    from skfolio.moments import BaseCovariance
except ImportError as error:
    raise ImportError(
        "ginicov.skfolio needs skfolio, which the extra `skfolio` installs."
    ) from error

from ginicov.sklearn._fitting import TakesGaps, run_options, training_frame

__all__ = ["GiniCovariance"]


class GiniCovariance(TakesGaps, BaseCovariance):
    """The Gini covariance matrix of asset returns, shrunk by default.

    Its scale is that of the covariance at the normal distribution. Under heavier tails it is
    smaller, by about a fifth at t(4). That leaves minimum-variance and risk-parity weights as they
    are, but matters to a limit on the variance.

    Parameters
    ----------
    shrinkage : "auto", float or None
        See `ginicov.ScatterModel`.
    window_size : int, optional
        Use only so many of the last rows.
    resistant, reference
        See `ginicov.ScatterModel`. A resistant fit sets crashes aside as well as bad prices.
    missing : {"raise", "drop", "impute"}
        What to do with rows that have a missing return.
    random_state, n_jobs
        The `rng` and `workers` of `ginicov.ScatterModel.fit`.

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
        resistant: bool = False,
        reference: DistributionLike = "normal",
        missing: Missing = "raise",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(nearest=False)  # it is positive definite as it is
        self.shrinkage, self.window_size, self.resistant = shrinkage, window_size, resistant
        self.reference = reference
        self.missing: Missing = missing
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "GiniCovariance":
        """Estimate the covariance. `sample_weight` gives `weights`, and `y` is not used."""
        returns = training_frame(self, X)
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
        results = GiniCov(
            returns,
            reference=self.reference,
            weights=weights,
            missing=self.missing,
            resistant=self.resistant,
            shrinkage=self.shrinkage,
        ).fit(**run_options(self))
        self.covariance_ = results.cov.to_numpy(copy=True)
        self.location_ = results.location.to_numpy(copy=True)
        return self

"""The error rate with each small-sample correction on and off, on the data that call for it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import ginicov as gcov
from benchmarks.calibration.distributions import ALPHA, autoregression, draw, outcomes, percent
from benchmarks.calibration.elements import fit
from benchmarks.common import print_table
from ginicov._hypotheses import independence, score_test
from ginicov._variance import intervals, product_moments, small_sample, uncertainty

Trial = Callable[[np.random.Generator], Any]  # tells whether a 5% procedure erred on a sample


def _scatter(rho: float, d: int) -> np.ndarray:
    return np.full((d, d), rho) + (1 - rho) * np.eye(d)


@cache
def _truth(data: str, rho: float, d: int) -> gcov.ScatterResults:
    huge = draw(data, 200_000, _scatter(rho, d), np.random.default_rng(0))
    return gcov.GiniCov(huge).fit(tol=1e-4, pairs=4)


def zero_rejected(data: str, n: int, d: int = 6, alpha: float = ALPHA) -> Trial:
    return lambda rng: (fit(draw(data, n, np.eye(d), rng)).pvalues.dropna() < alpha).mean()


def interval_missed(data: str, n: int, rho: float, element: str, d: int = 4) -> Trial:
    """Return the share of the intervals for a "variance", "cov" or "corr" that miss."""
    rows, columns = np.tril_indices(d)
    chosen, of = (rows == columns) == (element == "variance"), element.replace("variance", "cov")

    def trial(rng: np.random.Generator) -> float:
        large = _truth(data, rho, d)
        truth = (large.corr if of == "corr" else large.cov).to_numpy()[rows, columns][chosen].mean()
        lower, upper = fit(draw(data, n, _scatter(rho, d), rng)).conf_int(of=of).to_numpy().T
        return ((truth < lower) | (truth > upper))[chosen].mean()

    return trial


def balanced_variance_missed(rng: np.random.Generator) -> bool:
    lower, upper = fit(draw("50% ones", 30, np.eye(1), rng), gcov.SampleCov).conf_int().iloc[0]
    return not lower <= 0.25 <= upper


def zero_sum_rejected(rng: np.random.Generator) -> bool:
    res = fit(draw("10% ones", 50, np.eye(3), rng))
    return res.wald_test("corr(x0, x1) + corr(x0, x2) = 0").pvalue < ALPHA


def independence_rejected(rng: np.random.Generator) -> bool:
    res = fit(draw("10% ones", 60, np.eye(3), rng))
    return res.test_independence(method="asymptotic").pvalue < ALPHA


def series_rejected(rng: np.random.Generator) -> bool:
    res = fit(autoregression(draw("normal", 150, np.eye(12), rng), 0.85), cov_type="HAC")
    return res.test_sphericity().pvalue < ALPHA


def equicorrelation_rejected(rng: np.random.Generator) -> bool:
    x = rng.exponential(size=(200, 4)) + rng.exponential(size=(200, 1))
    return fit(x, gcov.DuembgenCov).test_equicorrelation("asymptotic").pvalue < ALPHA


def _moments_with(**fields: float) -> AbstractContextManager[Any]:
    def moments(*arguments: Any) -> product_moments.ProductMoments:
        found = product_moments.product_moments(*arguments)
        return found._replace(**{k: np.full_like(found.skew, v) for k, v in fields.items()})

    return patch.object(uncertainty, "product_moments", moments)


class Correction(NamedTuple):
    off: Callable[[], AbstractContextManager[Any]]
    error: str
    trial: Trial


def _set(module: Any, name: str, value: Any) -> Callable[[], AbstractContextManager[Any]]:
    return partial(patch.object, module, name, value)


CORRECTIONS = {
    "the variance at zero": Correction(
        partial(_moments_with, null_ratio=1),
        "a zero correlation is rejected; 10% ones, 50 rows",
        zero_rejected("10% ones", 50),
    ),
    "the prior on a shortfall of that variance": Correction(
        _set(product_moments, "SHORTFALL_PRIOR", 1e9),
        "a zero correlation is rejected; lognormal, 100 rows",
        zero_rejected("lognormal", 100),
    ),
    "the Poisson tail": Correction(
        _set(small_sample, "without_skew", lambda t, skew: t),
        "a zero correlation has p < 0.005; 5% ones, 100 rows",
        zero_rejected("5% ones", 100, alpha=0.005),
    ),
    "the step towards Fisher's variance": Correction(
        _set(small_sample, "fisher_inflation", lambda n: 1.0),
        "a correlation's interval misses; normal, 15 rows",
        interval_missed("normal", 15, 0.5, "corr"),
    ),
    "the second-order variance": Correction(
        _set(small_sample, "SECOND_ORDER", 0.0),
        "a variance's interval misses; 50% ones, 30 rows",
        balanced_variance_missed,
    ),
    "Satterthwaite's degrees of freedom": Correction(
        partial(_moments_with, noise=0),
        "a correlation's interval misses; lognormal, 30 rows",
        interval_missed("lognormal", 30, 0.5, "corr"),
    ),
    "the allowance for an unseen tail": Correction(
        _set(small_sample, "UNSEEN_TAIL", 1.0),
        "a variance's interval misses; lognormal, 30 rows",
        interval_missed("lognormal", 30, 0.5, "variance"),
    ),
    "Wilson's longer arm": Correction(
        _set(intervals, "wilson_arm", np.ones_like),
        "a variance's interval misses; lognormal, 30 rows",
        interval_missed("lognormal", 30, 0.5, "variance"),
    ),
    "the product of two errors": Correction(
        _set(intervals, "PRODUCT_OF_ERRORS", 0.0),
        "a covariance's interval misses; lognormal, 30 rows",
        interval_missed("lognormal", 30, 0.5, "cov"),
    ),
    "the variance at zero, in a Wald test": Correction(
        _set(intervals, "NEAR_ZERO", 0.0),
        "a sum of two zero correlations is rejected; 10% ones, 50 rows",
        zero_sum_rejected,
    ),
    "the overlap of rare values": Correction(
        _set(independence, "allow_for_rare_values", lambda result, *_: result),
        "independence is rejected; 10% ones, 60 rows",
        independence_rejected,
    ),
    "fewer cosines for many restrictions": Correction(
        _set(score_test, "cosines_for", lambda usual, _: int(usual)),
        "sphericity is rejected; AR(0.85), 150 x 12",
        series_rejected,
    ),
    "the effective score": Correction(
        _set(score_test, "shape_slope", lambda *_: None),
        "equal correlations are rejected; exponential, 200 rows",
        equicorrelation_rejected,
    ),
}


def error_rates(name: str, samples: int) -> tuple[float, float]:
    """Return the rates with a correction and without it, on the same samples."""
    off, _, trial = CORRECTIONS[name]
    with_it = outcomes(name, samples, trial).mean()
    with off():
        return with_it, outcomes(name, samples, trial).mean()


def corrections(samples: int) -> None:
    """Print the error rates in percent. They should be 5, or 0.5 for p < 0.005."""
    rows = (
        [name, correction.error, *map(percent, error_rates(name, samples))]
        for name, correction in CORRECTIONS.items()
    )
    print_table("Each correction switched off", ["correction", "error", "with", "without"], rows)


PARTS = {"corrections": corrections}

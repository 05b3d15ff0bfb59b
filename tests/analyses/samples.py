"""Data and independent checks for the analyses' tests."""

import numpy as np
import pandas as pd

from ginicov._linalg import unpack


def sample(n=80, d=5, seed=0):
    """Correlated, skewed and heavy-tailed columns a, b, ... with labelled rows."""
    rng = np.random.default_rng(seed)
    common = rng.gamma(3, size=(n, 2)) @ [np.linspace(1.2, 0.1, d), np.linspace(-0.3, 1, d)]
    values = (common + rng.standard_t(6, (n, d))) * np.arange(1, d + 1)
    return pd.DataFrame(values, [f"r{i}" for i in range(n)], list("abcdefgh"[:d]))


def aligned(found, expected):
    """Give each column the sign of the expected one."""
    found = np.asarray(found)
    return found * np.sign((found * np.asarray(expected)).sum(axis=0))


def numerical_errors(results, function):
    """The delta method for a function of `cov`, by central differences."""
    params = results.params.to_numpy()
    step = 1e-5 * np.abs(params).mean()
    slopes = np.array(
        [
            (function(unpack(params + move)) - function(unpack(params - move))) / (2 * step)
            for move in step * np.eye(len(params))
        ]
    )
    return np.sqrt(np.einsum("i...,ij,j...->...", slopes, results.cov_params().to_numpy(), slopes))


def assert_level(pvalues, alpha=0.2):
    """The rejections are within three standard errors of alpha."""
    error = np.sqrt(alpha * (1 - alpha) / len(pvalues))
    assert abs(np.mean(np.asarray(pvalues) <= alpha) - alpha) < 3 * error

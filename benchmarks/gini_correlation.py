"""Coverage, level and speed of GiniCorrelation: python -m benchmarks.gini_correlation [speed]"""

import sys
import time
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special

import ginicov as gcov

KINDS = "normal", "t(5)", "exponential", "lognormal", "Poisson", "5% ones"


def draw(kind, n, rho, rng):
    """Two columns with the same margin, which are functions of a normal or t pair."""
    x = rng.standard_normal((n, 2)) @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    if kind == "t(5)":
        return x / np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    if kind == "exponential":
        return -special.log_ndtr(-x)
    if kind == "Poisson":
        return special.pdtr(np.arange(30), 1).searchsorted(special.ndtr(x)).astype(float)
    if kind == "5% ones":
        return 1.0 * (x > special.ndtri(0.95))
    return np.exp(x) if kind == "lognormal" else x


@cache
def truth(kind, rho):
    """The correlation: known for an elliptical law, and else from pandas' ranks of many rows."""
    if kind in ("normal", "t(5)") or rho == 0:
        return rho
    x = draw(kind, 1_000_000, rho, np.random.default_rng(0))
    cov = np.cov(x.T, pd.DataFrame(x).rank().to_numpy().T)
    return (cov[0, 3] / cov[0, 2] + cov[1, 2] / cov[1, 3]) / 2


def coverage(kind, n, rho, samples):
    """The share of 95% intervals that cover, and the number of samples that have one."""
    rng, hits = np.random.default_rng([n, samples]), []
    for _ in range(samples):
        x = draw(kind, n, rho, rng)
        if np.count_nonzero(x, axis=0).min() > 1:
            found = gcov.GiniCorrelation(x).fit()
            if abs(found.corr.to_numpy()[[0, 1], [1, 0]]).max() < 1:  # otherwise it warns
                lower, upper = found.conf_int().to_numpy()[1]
                hits.append(lower <= truth(kind, rho) <= upper)
    return np.mean(hits), len(hits)


def symmetry_rejections(sample, samples):
    rng = np.random.default_rng(samples)
    fits = (gcov.GiniCorrelation(sample(rng)).fit() for _ in range(samples))
    return np.mean([fit.test_symmetry("x0", "x1").pvalue < 0.05 for fit in fits])


def speed():
    frame = pd.DataFrame(np.random.default_rng(0).standard_t(5, (1_000_000, 10)))
    runs = {
        "pandas' Spearman": lambda: frame.corr("spearman"),
        "fit": lambda: gcov.GiniCorrelation(frame).fit().corr,
        "fit and intervals": lambda: gcov.GiniCorrelation(frame).fit().conf_int(),
    }
    times = {}
    for name, run in runs.items():
        start = time.perf_counter()
        run()
        times[name] = time.perf_counter() - start
        print(f"{name:20}{times[name]:7.2f} s{times[name] / next(iter(times.values())):7.2f} times")
    print("The target for the fit is at most 2 times.")


def main():
    if sys.argv[1:] == ["speed"]:
        return speed()
    print("95% intervals cover (target 93% at n = 200 for the first three); symmetry is rejected")
    print(f"{'':14}{'n':>6}{'rho 0':>8}{'0.6':>8}{'0.9':>8}{'rejects':>9}")
    for kind in KINDS:
        for n in (30, 200) if kind != "5% ones" else (200,):
            covered = "".join(f"{coverage(kind, n, rho, 1000)[0]:8.1%}" for rho in (0, 0.6, 0.9))
            line = f"{kind:14}{n:6}{covered}"
            if kind != "5% ones":
                line += f"{symmetry_rejections(partial(draw, kind, n, 0.6), 1000):9.1%}"
            print(line, flush=True)
    return None


if __name__ == "__main__":
    main()

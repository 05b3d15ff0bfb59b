"""Simulate the raw MCD on normal rows, and print the coefficients of its small-sample factors.

python -m benchmarks.mcd_factors

Run it when the search changes, and copy the result to ginicov/_estimators/mcd_factors.py.
"""

import itertools

import numpy as np
from scipy import optimize, special

import ginicov as gcov
from ginicov._estimators.mcd import KEPT, MCD
from ginicov._estimators.mcd_factors import terms, truncated_variance
from ginicov.theory import Normal


def excesses(n, d, fraction):
    """Return h, and the logarithms of the scale's bias and of the distances' quantile's excess."""
    h, rng = MCD(Normal(), fraction).size(n, d), np.random.default_rng([n, d])
    logs, distances = [], []
    for _ in range(min(max(12_000 // n, 6), 300)):
        x = rng.normal(size=(n, d))
        inside = x[gcov.MCDCov(x, support_fraction=fraction, reweight=False).fit().support]
        cov = np.atleast_2d(np.cov(inside.T)) / truncated_variance(Normal(), d, h / n)
        centred = x - inside.mean(axis=0)
        logs.append(-np.linalg.slogdet(cov)[1] / d)
        distances.append(np.einsum("ij,ij->i", centred, np.linalg.solve(cov, centred.T).T))
    return h, np.mean(logs), np.log(np.quantile(distances, KEPT) / special.chdtri(d, 1 - KEPT))


def main():
    rows, found = [], []
    grid = [1, 2, 3, 5, 8, 14, 25, 45], [0.6, 1.3, 3, 7, 18, 50], [0.5, 0.7, 0.9]
    for d, spare, fraction in itertools.product(*grid):
        n = round(d + spare * (d + 1))
        if d + 3 <= n <= 1200:
            h, *both = excesses(n, d, fraction)
            rows.append(terms(n, d, h))
            found.append(both)
    rows = np.array(rows)
    for name, y in zip(("_SCALE", "_CUTOFF"), np.transpose(found), strict=True):
        start = np.linalg.lstsq(rows, np.log(y.clip(0.01)), rcond=None)[0]
        fit = optimize.least_squares(lambda b, y=y: (np.exp(rows @ b) - y) / (y + 0.3), start)
        print(f"{name} = {fit.x.round(4).tolist()}  # relative error {fit.fun.std():.3f}")


if __name__ == "__main__":
    main()

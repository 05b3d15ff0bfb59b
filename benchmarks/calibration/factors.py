"""The test of a factor model's fit, and parallel analysis."""

import numpy as np

import ginicov as gcov

SOURCES = "normal", "t(4)", "skewed", "five-point"


def draw(source, n, loadings, rng):
    """Rows from a factor model: elliptical, with exponential parts, or rounded to five levels."""
    d, k = loadings.shape
    mixing = np.vstack([loadings.T, np.diag(np.sqrt(1 - (loadings**2).sum(axis=1)))])
    parts = rng.exponential if source == "skewed" else rng.normal
    x = parts(size=(n, k + d)) @ mixing
    if source == "t(4)":
        return x / np.sqrt(rng.chisquare(4, (n, 1)) / 4)
    return np.rint(x).clip(-2, 2) if source == "five-point" else x


def simple(d, k):
    """Loadings of 0.5 to 0.8, each column on one of k factors."""
    return np.eye(k)[np.arange(d) % k] * np.linspace(0.5, 0.8, d)[:, None]


def rejections(source, n, d, true, fitted, samples):
    rng = np.random.default_rng([n, d, true, fitted])
    fits = (gcov.GiniCov(draw(source, n, simple(d, true), rng)).fit() for _ in range(samples))
    return np.mean([res.factor(fitted, method="ml").test_fit().pvalue < 0.05 for res in fits])


def right_counts(source, n, d, k, samples):
    rng, loadings = np.random.default_rng([n, d, k]), simple(d, k) if k else np.zeros((d, 1))
    fits = (gcov.GiniCov(draw(source, n, loadings, rng)).fit() for _ in range(samples))
    return np.mean([res.parallel_analysis(n_resamples=19)["keep"].sum() == k for res in fits])


def factors(samples):
    print("test_fit() of 2 factors on 8 columns rejects; and of 1 factor, if there are 2")
    for source in SOURCES:
        cells = [rejections(source, n, 8, 2, 2, samples) for n in (50, 200, 1000)]
        line = "".join(f"{cell:8.1%}" for cell in [*cells, rejections(source, 100, 8, 2, 1, 100)])
        print(f"{source:12}{line}   (n = 50, 200, 1,000; 100)", flush=True)
    print("parallel_analysis() on 100 x 12 is right")
    for source in SOURCES:
        line = "".join(f"{right_counts(source, 100, 12, k, samples // 2):8.1%}" for k in (0, 3))
        print(f"{source:12}{line}   (no factor, 3 factors)", flush=True)


PARTS = {"factors": factors}

"""resistant="gross" in simulation: what it keeps, what it finds, its inference and its cost.

python -m benchmarks.gross [part ...] [--samples 400]

The parts are efficiency, clusters, kept, coverage, levels, core and speed.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

import ginicov as gcov
from benchmarks.calibration.distributions import generators, percent
from benchmarks.common import chosen_parts, hardware, print_table
from benchmarks.resistant import KINDS, contaminated, shape_error
from ginicov._typing import Array, Resistant

Draw = Callable[..., Array]


def _normal(n: int, d: int, rng: np.random.Generator, rho: float = 0.4) -> Array:
    return (1 - rho) ** 0.5 * rng.normal(size=(n, d)) + rho**0.5 * rng.normal(size=(n, 1))


def _student(n: int, d: int, rng: np.random.Generator, rho: float = 0.4) -> Array:
    """Draw multivariate t(4) rows, or with rho = 0 independent t(4) columns."""
    return _normal(n, d, rng, rho) / np.sqrt(rng.chisquare(4, (n, 1 if rho else d)) / 4)


def _with_margins(quantile: Callable[[Array], Array]) -> Draw:
    return lambda n, d, rng, rho=0.4: 1.0 * quantile(special.ndtr(_normal(n, d, rng, rho)))


def _with_zeros(share: float) -> Draw:
    """Return columns that are zero in a share of the rows, and otherwise exponential."""
    return _with_margins(lambda u: np.maximum(np.log((1 - share) / (1 - u)), 0))


# Each has equally correlated columns, which are independent if rho = 0.
DISTRIBUTIONS: dict[str, Draw] = {
    "normal": _normal,
    "t(4)": _student,
    "lognormal": _with_margins(lambda u: np.exp(special.ndtri(u))),
    "ratings": _with_margins(lambda u: 1 + np.searchsorted([0.03, 0.08, 0.2, 0.55], u)),
    "counts": _with_margins(lambda u: np.searchsorted(stats.poisson.cdf(range(30), 1.5), u)),
    "30% zeros": _with_zeros(0.3),
    "50% zeros": _with_zeros(0.5),
    "70% zeros": _with_zeros(0.7),
}


def fit(x: Array, kind: Resistant = "gross", **options: Any) -> gcov.ScatterResults:
    """Fit to a few digits."""
    return gcov.GiniCov(x, resistant=kind).fit(workers=1, tol=1e-4, **options)


def efficiency(samples: int) -> None:
    """Print the sample covariance's mean shape error over each fit's, for normal rows."""

    def row(n: int, d: int) -> list[str]:
        drawn = contaminated(("gross efficiency", n, d), samples, n, d)
        best = shape_error(np.array([np.cov(x.T) for x in drawn])).sum()
        fits = (np.array([fit(x, kind).cov for x in drawn]) for kind in (False, "gross"))
        return [f"{n} x {d}", *(f"{best / shape_error(covs).sum():.3f}" for covs in fits)]

    rows = (row(*size) for size in ((30, 3), (200, 5)))
    print_table(f"Efficiency, {samples} samples", ["size", "plain", "gross"], rows)


def clusters(samples: int) -> None:
    """Print how often 95% of a cluster is set aside, by its distance in 97.5% radii."""
    count, distances = max(samples // 20, 2), (2, 2.5, 3, 5, 10)

    def found(n: int, d: int, share: float, kind: str, radii: float) -> str:
        drawn = contaminated(("gross clusters", n, d, share, kind), count, n, d, share, radii, kind)
        aside = [(fit(x).row_weights[: round(share * n)] < 0.5).mean() for x in drawn]
        return f"{100 * np.mean(np.array(aside) >= 0.95):.0f}"

    rows = (
        [f"{n} x {d}", kind, f"{share:.0%}", *(found(n, d, share, kind, r) for r in distances)]
        for n, d in ((100, 2), (200, 5), (200, 10))
        for kind in KINDS
        for share in (0.05, 0.3)
    )
    header = ["size", "cluster", "share", *(f"{radii} radii" for radii in distances)]
    print_table(f"Clusters found, % of {count} samples", header, rows)


def kept(samples: int) -> None:
    """Print the share of clean rows that is set aside."""
    count, sizes = max(samples // 8, 2), ((30, 3), (60, 3), (200, 6), (500, 4))

    def share(name: str, n: int, d: int) -> str:
        drawn = (DISTRIBUTIONS[name](n, d, rng) for rng in generators(("kept", name, n), count))
        return percent(np.mean([fit(x).n_set_aside / n for x in drawn]))

    rows = ([name, *(share(name, *size) for size in sizes)] for name in DISTRIBUTIONS)
    header = ["data", *(f"{n} x {d}" for n, d in sizes)]
    print_table(f"Clean rows set aside, % over {count} samples", header, rows)


def coverage(samples: int, n: int = 200, d: int = 4) -> None:
    """Print how often the 95% intervals hold the value that the same fit has in 100,000 rows."""
    lower, diagonal = np.tril_indices(d), np.equal(*np.tril_indices(d))

    def cells(name: str, kind: Resistant) -> list[str]:
        many = fit(DISTRIBUTIONS[name](100_000, d, np.random.default_rng(0)), kind, pairs=4)
        hits = []
        for rng in generators(("coverage", name), samples):
            res, row = fit(DISTRIBUTIONS[name](n, d, rng), kind), []
            for of, matrix, part in ("corr", many.corr, ~diagonal), ("cov", many.cov, diagonal):
                truth = matrix.to_numpy()[lower][part].mean()  # the columns are exchangeable
                low, high = res.conf_int(of=of).to_numpy()[part].T
                row.append(np.mean((low <= truth) & (truth <= high)))
            hits.append(row)
        return list(map(percent, np.mean(hits, axis=0)))

    rows = ([name, *cells(name, "gross"), *cells(name, False)] for name in DISTRIBUTIONS)
    header = ["data", "correlations", "variances", "plain: correlations", "plain: variances"]
    print_table(f"Coverage at {n} x {d}, % over {samples} samples", header, rows)


def _independence(name: str, n: int, rng: np.random.Generator, kind: Resistant) -> float:
    return fit(DISTRIBUTIONS[name](n, 4, rng, 0), kind).test_independence().pvalue


def _sphericity(name: str, n: int, rng: np.random.Generator, kind: Resistant) -> float:
    return fit(DISTRIBUTIONS[name](n, 4, rng, 0), kind).test_sphericity().pvalue


def _equal_shape(name: str, n: int, rng: np.random.Generator, kind: Resistant) -> float:
    x = DISTRIBUTIONS[name](n, 4, rng)
    return gcov.test_equal_shape(x, np.arange(n) % 2, resistant=kind, workers=1).pvalue


TESTS = {"independence": _independence, "sphericity": _sphericity, "equal shape": _equal_shape}


def rejected(test: str, name: str, n: int, samples: int, kind: Resistant = "gross") -> str:
    """Return the percentage of samples in which a true null is rejected at 5%, and refused."""
    rejections = refusals = 0
    for rng in generators(("levels", test, name, n), samples):
        try:
            rejections += TESTS[test](name, n, rng, kind) < 0.05
        except gcov.NotAvailable:
            refusals += 1
    return percent(rejections / samples) + f" ({percent(refusals / samples)})" * bool(refusals)


def levels(samples: int, kind: Resistant = "gross") -> None:
    """Print the tests' levels."""
    cases = ("independence", 200), ("sphericity", 200), ("equal shape", 500)
    rows = (
        [name, *(rejected(t, name, n, samples, kind) for t, n in cases)] for name in DISTRIBUTIONS
    )
    title = f"resistant={kind!r}: true nulls rejected at 5% (and refused), % of {samples} samples"
    print_table(title, ["data", *(f"{test}, n = {n}" for test, n in cases)], rows)


def core(samples: int) -> None:
    """Print the same for resistant=True."""
    levels(samples, True)


def speed(_: int) -> None:
    """Print the CPU time of "gross" over that of True."""

    def ratio(name: str, n: int, d: int) -> str:
        times = np.zeros(2)
        for rng in generators(("speed", name, n), max(4000 // n, 1)):
            x = DISTRIBUTIONS[name](n, d, rng)
            x[: n // 20, 0] += 100 * x[:, 0].std()
            for k, kind in enumerate(("gross", True)):
                start = time.process_time()
                gcov.GiniCov(x, resistant=kind).fit(workers=1)
                times[k] += time.process_time() - start
        return f"{times[0] / times[1]:.2f}"

    sizes = (200, 5), (2000, 10), (100_000, 10)
    ratio("t(4)", *sizes[0])  # fills the caches
    names = "normal", "t(4)", "lognormal"
    rows = ([name, *(ratio(name, *size) for size in sizes)] for name in names)
    header = ["data, with 5% far off", *(f"{n:,} x {d}" for n, d in sizes)]
    print_table(f'Time of "gross" over True: {hardware()}', header, rows)


def main() -> None:
    """Run the parts that the command line names."""
    parts = {f.__name__: f for f in (efficiency, clusters, kept, coverage, levels, core, speed)}
    names, samples = chosen_parts(__doc__, parts, "samples", 400, "in a usual cell")
    warnings.simplefilter("ignore", UserWarning)
    for name in names:
        parts[name](samples)


if __name__ == "__main__":
    main()

"""Shrinkage beside scikit-learn's LedoitWolf and OAS.

python -m benchmarks.wide [loss] [real] [cutoffs] [resistant] [independence] [speed] [--share 0.2]
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
from sklearn.covariance import OAS, LedoitWolf
from sklearn.datasets import load_breast_cancer

import ginicov as gcov
from benchmarks.common import (
    autoregressive,
    best_times,
    chosen_parts,
    hardware,
    print_table,
    target_row,
)
from ginicov._typing import Array

DISTRIBUTIONS = {"normal": None, "t(4)": 4}
# The losses of a NumPy prototype at n = 50, 100 and 300, with Gini's and Duembgen's weights.
TARGETS = {
    ("three factors", "normal"): [(0.20, 0.20), (0.15, 0.15), (0.090, 0.090)],
    ("three factors", "t(4)"): [(0.24, 0.22), (0.17, 0.16), (0.104, 0.095)],
    ("0.7^abs(i-j)", "normal"): [(0.41, 0.42), (0.27, 0.27), (0.12, 0.12)],
    ("0.7^abs(i-j)", "t(4)"): [(0.44, 0.43), (0.31, 0.30), (0.15, 0.13)],
}


def three_factors(d: int) -> Array:
    """Return the covariance of standard normal loadings, and unique variances near 1."""
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((d, 3))
    return loadings @ loadings.T + np.diag(rng.uniform(0.5, 1.5, d))


TRUTHS: dict[str, Callable[[int], Array]] = {
    "three factors": three_factors,
    "0.7^abs(i-j)": partial(autoregressive, rho=0.7),
    "blocks of 10": lambda d: np.kron(np.eye(d // 10), (1 + np.eye(10)) / 2),
    "identity": np.eye,
}


def draw(rng: np.random.Generator, n: int, root: Array, df: float | None) -> Array:
    """Return normal or t rows with the scatter root @ root.T."""
    x = rng.standard_normal((n, len(root))) @ root.T
    return x if df is None else x / np.sqrt(rng.chisquare(df, (n, 1)) / df)


def shrunk(x: Array, model: Any = gcov.GiniCov, **options: Any) -> gcov.ScatterResults:
    """Fit with automatic shrinkage."""
    return model(x, shrinkage="auto", **options).fit(workers=1)


ESTIMATES: dict[str, Callable[[Array], Array]] = {
    "GiniCov": lambda x: shrunk(x).cov.to_numpy(),
    "DuembgenCov": lambda x: shrunk(x, gcov.DuembgenCov).cov.to_numpy(),
    "LedoitWolf": lambda x: LedoitWolf(store_precision=False).fit(x).covariance_,
    "OAS": lambda x: OAS(store_precision=False).fit(x).covariance_,
}


def shape_loss(estimate: Array, truth: Array) -> float:
    """Return log mean(l) - mean(log l), over the eigenvalues l of estimate^-1 truth."""
    ratio, d = np.linalg.solve(estimate, truth), len(truth)
    return float(np.log(np.trace(ratio) / d) - np.linalg.slogdet(ratio)[1] / d)


def loss(share: float) -> None:
    """Print the loss of the shape at d = 100."""
    count = max(round(40 * share), 2)

    def rows() -> Iterator[list[Any]]:
        for name, law, (k, n) in product(TRUTHS, DISTRIBUTIONS, enumerate((50, 100, 300))):
            truth, rng = TRUTHS[name](100), np.random.default_rng(n)
            samples = (
                draw(rng, n, np.linalg.cholesky(truth), DISTRIBUTIONS[law]) for _ in range(count)
            )
            found = np.array(
                [[shape_loss(f(x), truth) for f in ESTIMATES.values()] for x in samples]
            )
            means, errors = found.mean(axis=0), found.std(axis=0, ddof=1) / count**0.5
            ratio, target, met = means[:2].max() / means[2:].min(), "", ""
            if goals := TARGETS.get((name, law)):
                # A target has only the digits that it was given with.
                digits = [3 if goal < 0.11 else 2 for goal in goals[k]]
                held = all(map(lambda a, b, p: round(a, p) <= b, means, goals[k], digits))
                target, met = (
                    "{}, {}".format(*goals[k]),
                    "yes" if held and ratio <= 1.1 else "**no**",
                )
            cells = [f"{value:.3f}" for value in (*means, errors[:2].max())]
            yield [name, law, n, *cells, f"{ratio:.2f}", target, met]

    header = [
        "truth",
        "law",
        "n",
        *ESTIMATES,
        "our s.e.",
        "our worse / better peer",
        "target",
        "met",
    ]
    print_table(f"Loss at d = 100, {count} samples; the ratio's target is 1.1", header, rows())


def real(share: float) -> None:
    """Print the later volatility of minimum-variance portfolios, and the fit to held-out rows."""
    rng, data, count = np.random.default_rng(0), load_breast_cancer().data, round(100 * share) + 1

    def held_out(n: int) -> list[float]:
        x = rng.permutation(data)
        x = (x - x[:n].mean(axis=0)) / x[:n].std(axis=0)  # the peers need comparable units
        losses = []
        for cov in (estimate(x[:n]) for estimate in ESTIMATES.values()):
            squares = np.einsum("ij,ji->i", x[n:], np.linalg.solve(cov, x[n:].T))
            losses.append(np.log(squares).mean() + np.linalg.slogdet(cov)[1] / len(cov))
        return losses

    print_table(
        f"Breast cancer, 30 columns, {count} splits: held-out log distance at determinant 1",
        ["n", *ESTIMATES],
        ([n, *np.mean([held_out(n) for _ in range(count)], axis=0).round(2)] for n in (15, 30, 90)),
    )
    if not find_spec("skfolio"):
        print("\nskfolio is not installed, so there are no prices.")
        return
    from skfolio.datasets import load_sp500_dataset

    returns = load_sp500_dataset().pct_change().loc["2003":].to_numpy()
    starts = range(252, len(returns) - 21, round(21 / min(share, 1)))

    def volatility(window: int, estimate: Callable[[Array], Array]) -> str:
        later = []
        for start in starts:
            weights = np.linalg.solve(estimate(returns[start - window : start]), np.ones(20))
            later.append(returns[start : start + 21] @ weights / weights.sum())
        return f"{100 * np.std(later) * 252**0.5:.1f}"

    peers = ESTIMATES | {"equal weights": lambda _: np.eye(20)}
    print_table(
        f"20 US stocks, 2004 to 2022, {len(starts)} months: yearly volatility in the next month, %",
        ["days", *peers],
        ([n, *(volatility(n, f) for f in peers.values())] for n in (10, 20, 40, 126, 252)),
    )


def flagged(count: int, n: int, root: Array, df: float | None, **options: Any) -> Array:
    """Return the shares of fitted and of new clean rows that are flagged at alpha = 0.025."""
    rng, shares = np.random.default_rng(n), []
    for _ in range(count):
        fit = shrunk(draw(rng, n, root, df), **options)
        found = fit.outliers(), fit.outliers(data=draw(rng, 200, root, df))
        shares.append([flags["outlier"].mean() for flags in found])
    return np.mean(shares, axis=0)


def cutoffs(share: float) -> None:
    """Print the share of clean rows flagged."""
    count = max(round(60 * share), 2)

    def rows() -> Iterator[list[Any]]:
        for name, law in product(TRUTHS, DISTRIBUTIONS):
            root = np.linalg.cholesky(TRUTHS[name](100))
            found = 100 * np.concatenate(
                [flagged(count, n, root, DISTRIBUTIONS[law]) for n in (50, 100)]
            )
            yield [
                name,
                law,
                *found.round(1),
                "yes" if 1 <= min(found) <= max(found) <= 5 else "**no**",
            ]

    header = ["truth", "law", "n = 50, fitted", "new", "n = 100, fitted", "new", "1 to 5%"]
    print_table(f"Clean rows flagged at alpha = 0.025, %, d = 100, {count} samples", header, rows())


def resistant(share: float) -> None:
    """Print what resistant=True sets aside, at d = 100."""
    count, truth = max(round(20 * share), 2), three_factors(100)
    root = np.linalg.cholesky(truth)

    def trial(rng: np.random.Generator, n: int, kind: str, part: float) -> list[float]:
        x, bad = draw(rng, n, root, 4 if kind == "none, t(4)" else None), round(part * n)
        # Twice the length of a clean row, in the truth's metric.
        shift = root @ rng.choice([-2.0, 2.0], 100)
        x[:bad] = {"scattered": 2 * x, "shifted": x + shift, "tight": x / 10 + shift}.get(kind, x)[
            :bad
        ]
        fit = shrunk(x, resistant=True)
        aside = fit.row_weights.to_numpy() < 0.5
        losses = [shape_loss(f.cov.to_numpy(), truth) for f in (fit, shrunk(x[bad:]), shrunk(x))]
        return [aside[:bad].sum() / max(bad, 1), aside[bad:].mean(), *losses]

    def rows() -> Iterator[list[Any]]:
        cases = [
            ("none", 0),
            ("none, t(4)", 0),
            *product(("scattered", "shifted", "tight"), (0.1, 0.3)),
        ]
        for n, (kind, part) in product((50, 200), cases):
            rng = np.random.default_rng(n)
            found = np.mean([trial(rng, n, kind, part) for _ in range(count)], axis=0)
            yield [n, kind, f"{part:.0%}", *(100 * found[:2]).round(1), *found[2:].round(3)]

    header = ["n", "outliers", "share", "set aside, %", "clean, %", "loss", "clean alone", "plain"]
    print_table(f"resistant=True, three factors, d = 100, {count} samples", header, rows())


def independence(share: float) -> None:
    """Print how often the permutation test rejects at 5%, at 30 x 60."""
    count, halves = max(round(400 * share), 2), [list(range(30)), list(range(30, 60))]
    rng = np.random.default_rng(0)

    def factors(rho: float) -> Array:
        common = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 30)
        return rng.standard_normal((30, 60)) + np.repeat(common, 30, axis=1)

    cases = {
        "independent lognormal columns": (lambda: rng.lognormal(size=(30, 60)), None),
        "uncorrelated t(4) columns": (lambda: draw(rng, 30, np.eye(60), 4), None),
        "uncorrelated t(4) blocks": (lambda: draw(rng, 30, np.eye(60), 4), halves),
        "blocks with independent factors": (partial(factors, 0), halves),
        "their factors correlated at 0.5": (partial(factors, 0.5), halves),
    }

    def rejects(x: Array, blocks: Any) -> bool:
        fit = gcov.GiniCov(x, shrinkage=0.5).fit(tol=0.5, workers=1)  # the test needs only its rows
        named = blocks and [fit.cov.columns[block] for block in blocks]
        return fit.test_independence(named, n_resamples=39).pvalue <= 0.05

    print_table(
        f"test_independence at 30 x 60, {count} samples",
        ["data", "rejected at 5%"],
        (
            [name, f"{np.mean([rejects(make(), blocks) for _ in range(count)]):.1%}"]
            for name, (make, blocks) in cases.items()
        ),
    )


def speed(_: float) -> None:
    """Print the time to the d x d matrix. By default LedoitWolf also inverts its own."""

    def ours(x: Array) -> Any:
        return gcov.GiniCov(x, shrinkage="auto").fit().cov

    def rows() -> Iterator[list[str]]:
        rng = np.random.default_rng(0)
        for n, d, most, rounds in (250, 500, 10, 5), (100, 5000, 1, 2):
            x = rng.standard_normal((n, 3)) @ rng.standard_normal((3, d))
            x = (x + rng.standard_normal((n, d))) / np.sqrt(rng.chisquare(4, (n, 1)))
            mine, spared = best_times(
                partial(ours, x), partial(ESTIMATES["LedoitWolf"], x), rounds=rounds
            )
            (whole,) = best_times(partial(LedoitWolf().fit, x), rounds=1 if d > 500 else rounds)
            yield target_row(f"{n} x {d}, over LedoitWolf()", mine, whole, most=most)
            yield [*target_row("the same with store_precision=False", mine, spared)[:3], "", ""]
        tracemalloc.start()
        ours(x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield target_row(
            "100 x 5000, memory over d x d", peak / 1e6, 8e-6 * d**2, most=4, unit="MB"
        )

    print_table(f"Speed: {hardware()}", ["measure", "ratio", "of", "target", "met"], rows())


def main() -> None:
    """Run the parts that the command line names."""
    parts = {f.__name__: f for f in (loss, real, cutoffs, resistant, independence, speed)}
    names, share = chosen_parts(__doc__, parts, "share", 1.0, "of the usual samples")
    for name in names:
        start = time.process_time()
        parts[name](share)
        print(f"\n{time.process_time() - start:.0f} s of CPU")


if __name__ == "__main__":
    main()

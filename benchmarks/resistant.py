"""resistant=True and MCDCov, beside scikit-learn's MinCovDet and R's covMcd and CovMMest.

python -m benchmarks.resistant [part ...] [--share 0.2]

The parts are efficiency, clusters, near, flags, coverage, determinant and speed.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import special
from sklearn.covariance import MinCovDet

import ginicov as gcov
from benchmarks.calibration.distributions import generators, percent
from benchmarks.common import (
    autoregressive,
    best_times,
    chosen_parts,
    hardware,
    print_table,
    target_row,
)
from benchmarks.peers import has_r, in_r
from ginicov._exceptions import held_warnings
from ginicov._typing import Array

KINDS = {"tight": 0.1, "spread": 1.0}


def resistant(x: Array, **options: Any) -> gcov.ScatterResults:
    """Fit with resistant weights."""
    with held_warnings():  # that over a quarter of the rows were set aside
        return gcov.GiniCov(x, resistant=True).fit(workers=1, tol=1e-4, **options)


def _min_cov_det(x: Array) -> MinCovDet:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MinCovDet(random_state=0).fit(x)


def _each(estimate: Callable[[Array], Any]) -> Callable[[Array], Array]:
    return lambda samples: np.array([estimate(x) for x in samples])


def estimators() -> dict[str, Callable[[Array], Array]]:
    """Return functions from samples to their estimates. Say which peers are not installed."""
    found = {
        "resistant": _each(lambda x: resistant(x).cov),
        "MCDCov": _each(lambda x: gcov.MCDCov(x).fit(workers=1).cov),
        "MinCovDet": _each(lambda x: _min_cov_det(x).covariance_),
    }
    for name, package, call in (
        ("covMcd", "robustbase", "covMcd(x)$cov"),
        ("CovMMest", "rrcov", "getCov(CovMMest(x))"),
    ):
        if has_r(package):
            found[name] = lambda samples, p=package, c=call: in_r(p, c, samples)[1]
        else:
            print(f"R's {package} is not installed, so {name} is left out.")
    return found


def shape_error(estimates: Array) -> Array:
    """Return the sum of the squared centred log eigenvalues, for a true scatter of I."""
    logs = np.log(np.linalg.eigvalsh(estimates))
    return ((logs - logs.mean(axis=-1, keepdims=True)) ** 2).sum(axis=-1)


def contaminated(
    name: Any, count: int, n: int, d: int, share: float = 0, radii: float = 0, kind: str = "spread"
) -> Array:
    """Return normal samples whose first rows are `radii` times the 97.5% radius away."""
    samples, bad = [], round(share * n)
    for rng in generators(name, count):
        x, away = rng.normal(size=(n, d)), rng.normal(size=(bad if kind == "scattered" else 1, d))
        away *= radii * special.chdtri(d, 0.025) ** 0.5 / np.linalg.norm(away, axis=1)[:, None]
        x[:bad] = KINDS.get(kind, 0) * x[:bad] + away
        samples.append(x)
    return np.array(samples)


def _sample_errors(samples: Array) -> Array:
    return shape_error(np.array([np.cov(x.T) for x in samples]))


def efficiency(share: float) -> None:
    """Print the sample covariance's mean shape error over each estimator's, for normal rows."""
    methods = estimators()

    def row(n: int, d: int, count: int) -> list[str]:
        samples = contaminated(("efficiency", n, d), max(round(count * share), 2), n, d)
        best, cells = _sample_errors(samples), []
        for name, method in methods.items():
            part = slice(None if name in ("resistant", "MCDCov") else max(len(samples) // 10, 2))
            cells.append(f"{best[part].sum() / shape_error(method(samples[part])).sum():.2f}")
        return [f"{n} x {d}", *cells]

    sizes = (
        (20, 2, 1000),
        (30, 3, 1000),
        (50, 5, 600),
        (100, 10, 300),
        (200, 5, 400),
        (200, 20, 100),
    )
    title = "Efficiency (peers on a tenth of the samples). Target: 0.95, and 0.90 at 50 x 5"
    print_table(title, ["size", *methods], (row(*size) for size in sizes))


def recovered(n: int, d: int, share: float, radii: float, kind: str, count: int) -> float:
    """Return the share of samples whose error is within twice that of the clean rows alone."""
    samples = contaminated(("clusters", n, d, share, radii, kind), count, n, d, share, radii, kind)
    clean = np.array([gcov.GiniCov(x[round(share * n) :]).fit(tol=1e-4).cov for x in samples])
    found = shape_error(np.array([resistant(x).cov for x in samples]))
    return float((found <= 2 * shape_error(clean)).mean())


def clusters(share: float) -> None:
    """Print how often a far cluster does no harm."""
    count, shares = max(round(50 * share), 2), (0.05, 0.1, 0.2, 0.3, 0.4)

    def row(n: int, d: int, kind: str) -> list[str]:
        both = ([recovered(n, d, s, radii, kind, count) for radii in (2, 10)] for s in shares)
        return [f"{n} x {d}", kind, *(f"{100 * a:.0f}, {100 * b:.0f}" for a, b in both)]

    sizes = (100, 2), (200, 5), (200, 10), (400, 20)
    title = f"Samples recovered at 2 and at 10 radii, % of {count}. Target: 95"
    header = ["size", "cluster", *(f"{s:.0%}" for s in shares)]
    print_table(title, header, (row(*size, kind) for size, kind in product(sizes, KINDS)))


def near(share: float) -> None:
    """Print the worst mean shape error over the outliers' distance."""
    methods, count, (n, d) = estimators(), max(round(10 * share), 2), (200, 5)
    distances = 0.75, 1, 1.25, 1.5, 2, 4

    def row(kind: str, part: float) -> list[str]:
        samples = np.vstack(
            [contaminated((kind, part, r), count, n, d, part, r, kind) for r in distances]
        )
        means = (shape_error(f(samples)).reshape(-1, count).mean(axis=1) for f in methods.values())
        return [kind, f"{part:.0%}", *(f"{m.max():.2f} at {distances[m.argmax()]}" for m in means)]

    cells = product([*KINDS, "scattered"], (0.1, 0.3))
    title = f"Worst error over 0.75 to 4 radii, {n} x {d}, {count} samples at each"
    print_table(title, ["outliers", "share", *methods], (row(*cell) for cell in cells))


def flagged(model: Callable[[Array], Any], n: int, d: int, count: int) -> Array:
    """Return the shares of fitted and of new clean rows that are flagged."""
    found = []
    for x in contaminated(("flags", n, d), count, 2 * n, d):
        res = model(x[:n])
        found.append([res.outliers(data=data)["outlier"].mean() for data in (None, x[n:])])
    return np.mean(found, axis=0)


def flags(share: float) -> None:
    """Print the share of clean rows flagged at alpha = 0.025."""
    models = (
        resistant,
        lambda x: gcov.MCDCov(x).fit(),
        lambda x: gcov.MCDCov(x, reweight=False).fit(),
    )
    sizes = (20, 2), (50, 5), (100, 25), (200, 5), (1000, 10)
    rows = (
        [
            f"{n} x {d}",
            *(
                ", ".join(map(percent, flagged(m, n, d, max(round(10_000 * share / n), 2))))
                for m in models
            ),
        ]
        for n, d in sizes
    )
    header = ["size", "resistant", "MCDCov", "raw MCDCov"]
    print_table("Fitted and new clean rows flagged, %. Target: 1.5 to 4", header, rows)


def covered(part: float, count: int, n: int = 200, d: int = 5) -> float:
    """Return the coverage of the correlations' 95% intervals, with a share in a far cluster."""
    truth = autoregressive(d)
    root, true, hits = np.linalg.cholesky(truth), truth[np.tril_indices(d)], []
    for x in contaminated(("coverage", part), count, n, d, part, 3):
        lower, upper = resistant(x @ root.T).conf_int(of="corr").to_numpy().T
        hits.append(((lower <= true) & (true <= upper))[true < 1])
    return float(np.mean(hits))


def coverage(share: float) -> None:
    """Print it."""
    rows = ([f"{part:.0%}", percent(covered(part, round(500 * share)))] for part in (0, 0.2))
    print_table("Coverage at 200 x 5. Target: 93", ["in a far cluster", "covered, %"], rows)


def determinant(share: float) -> None:
    """Print by how much the peers' subsets have a larger log determinant than MCDCov's."""

    def log_det(x: Array, inside: Any) -> float:
        return np.linalg.slogdet(np.cov(x[inside].T))[1]

    def row(n: int, d: int, part: float) -> list[str]:
        samples = contaminated(("determinant", n, d), max(round(10 * share), 2), n, d, part, 2)
        own = np.array([log_det(x, gcov.MCDCov(x).fit().support) for x in samples])
        # MinCovDet rounds (n + d + 1) / 2 up, which these sizes make whole.
        peers = [np.array([log_det(x, _min_cov_det(x).raw_support_) for x in samples])]
        if has_r("robustbase"):
            peers.append(
                np.linalg.slogdet(in_r("robustbase", "cov(x[covMcd(x)$best, ])", samples)[1])[1]
            )
        cells = (f"{(p - own).mean():+.4f} ({(p < own - 1e-9).sum()})" for p in peers)
        return [f"{n} x {d}", f"{part:.0%}", *cells]

    sizes = (50, 5, 0.0), (200, 5, 0.2), (400, 19, 0.2), (2000, 9, 0.2)
    header = ["size", "outliers", "MinCovDet", *["covMcd"] * has_r("robustbase")]
    title = "A peer's mean log determinant less MCDCov's (samples in which it is lower)"
    print_table(title, header, (row(*size) for size in sizes))


def speed(_: float) -> None:
    """Print the peers' times over ginicov's."""

    def fitted(x: Array, model: Any, **options: Any) -> Any:
        return model(x, **options).fit().cov

    mcd, weighted = (
        partial(fitted, model=gcov.MCDCov),
        partial(fitted, model=gcov.GiniCov, resistant=True),
    )

    def rows() -> Iterator[list[str]]:
        for n, d in (200, 5), (5000, 10), (100_000, 10), (2000, 50):
            (x,), size = contaminated("speed", 1, n, d, 0.1, 3), f"{n:,} x {d}"
            first, second = best_times(
                partial(mcd, x), partial(weighted, x), rounds=5 if n > 200 else 50
            )
            (peer,) = best_times(partial(_min_cov_det, x), rounds=1 if n > 200 else 5)
            yield target_row(f"`MinCovDet` / `MCDCov`, {size}", peer, first, least=50)
            yield target_row(f"`MinCovDet` / resistant, {size}", peer, second, least=15)
            if has_r("robustbase"):
                peer = in_r("robustbase", "covMcd(x)$cov", np.array([x] * 3))[0].min()
                yield target_row(f"`covMcd` / `MCDCov`, {size}", peer, first, least=3)
        (x,) = contaminated("speed", 1, 1_000_000, 10, 0.1, 3)
        many, few = best_times(partial(weighted, x), partial(weighted, x[::10]), rounds=2)
        yield target_row("resistant, 1,000,000 rows / 100,000", many, few, most=13)

    print_table(f"Speed: {hardware()}", ["ratio", "value", "of", "target", "met"], rows())


def main() -> None:
    """Run the parts that the command line names."""
    parts = {
        f.__name__: f for f in (efficiency, clusters, near, flags, coverage, determinant, speed)
    }
    names, share = chosen_parts(__doc__, parts, "share", 1.0, "of the usual samples")
    for name in names:
        parts[name](share)


if __name__ == "__main__":
    main()

"""What `suggest` does with real tables as they come, with clean simulated ones, and how fast."""

import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import ginicov as gcov
from benchmarks.real_tables.tables import Half, generator, raw_tables

_OWN_WARNINGS = gcov.DataWarning, gcov.InferenceWarning, gcov.ConvergenceWarning
_SKEWED_RATINGS = stats.norm.ppf(np.cumsum([0.03, 0.05, 0.12, 0.35]))

# Each turns correlated normal columns into clean data of another kind.
CLEAN: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "normal": lambda z, rng: 10 + z,
    "t(4)": lambda z, rng: z / np.sqrt(rng.chisquare(4, (len(z), 1)) / 4),
    "ratings": lambda z, rng: 1 + np.digitize(z, [-1.3, -0.5, 0.5, 1.3]),
    "skewed ratings": lambda z, rng: 1 + np.digitize(z, _SKEWED_RATINGS),
    "counts": lambda z, rng: stats.poisson.ppf(
        stats.norm.cdf(z), np.geomspace(0.5, 20, z.shape[1])
    ),
    "dispersed counts": lambda z, rng: stats.nbinom.ppf(stats.norm.cdf(z), 1, 0.2),
}


def advice_on_clean(kind: str, n: int, d: int, samples: int) -> pd.Series:
    """Return the share of samples that get each piece of advice.

    Each sample has two labels, an identifier and dates, all unrelated to its variables.
    """
    rng, found = generator(kind, f"{n} {d}"), []
    for _ in range(samples):
        z = (rng.normal(size=(n, 1)) + rng.normal(size=(n, d))) / 2**0.5
        frame = pd.DataFrame(CLEAN[kind](z, rng)).assign(
            sex=rng.choice(["f", "m"], n),
            site=rng.choice(list("abcde"), n),
            household=[f"h{k}" for k in rng.integers(max(n // 5, 25), size=n)],
            day=pd.date_range("2020", periods=n),
        )
        found.append(_choices(gcov.suggest(frame)))
    return pd.DataFrame(found).mean()


def _choices(suggestion: gcov.Suggestion) -> dict[str, bool]:
    options, cautions = suggestion.options, suggestion.reasons.query("role == 'caution'")["why"]
    return {
        "transform": "np." in suggestion.formula,
        "groups": "groups" in options,
        "gross": "resistant" in options,
        "impute": "missing" in options,
        "shrink": "shrinkage" in options,
        "dependence": "cov_type" in suggestion.fit_options,
        "caution": len(cautions) > 0,
    }


def clean(half: Half, count: int | None) -> None:
    """Print the percentage of clean samples that get each piece of advice."""
    samples = count or 200
    table = {
        (kind, f"{n} x {d}"): advice_on_clean(kind, n, d, samples).drop(["impute", "shrink"])
        for kind in CLEAN
        for n, d in ((30, 3), (100, 5), (500, 8))
    }
    print(f"Advice on clean data, in % of {samples} samples")
    print((100 * pd.DataFrame(table).T).round(1).to_string())


def _try_table(frame: pd.DataFrame, report: Path | None) -> dict[str, float]:
    suggestion = gcov.suggest(frame)
    res, scope = suggestion.fit(), {"gcov": gcov, "np": np, "pd": pd, "data": frame}
    exec(suggestion.code, scope)
    if report is not None:
        res.report(report)
    aside = np.mean(res.row_weights == 0) if "resistant" in suggestion.options else 0.0
    return _choices(suggestion) | {"same fit": scope["res"].cov.equals(res.cov), "aside": aside}


def real(half: Half, count: int | None, report: Path | None = None) -> None:
    """Fit each table as suggested and by the printed call. Print the failures and a summary."""
    rows, failures, own = {}, {}, Counter[str]()
    for name, frame in raw_tables(half, count):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            for category in _OWN_WARNINGS:
                warnings.simplefilter("always", category)
            try:
                rows[name] = _try_table(frame, report)
            except Exception as error:
                failures[name] = error
                print(f"{name}: {type(error).__name__}: {error}", flush=True)
        own.update({warning.category.__name__ for warning in caught})
    table = pd.DataFrame(rows).T.astype(float)
    print(f"{len(rows)} of {len(rows) + len(failures)} tables worked. In % of those:")
    print((100 * table.drop(columns="aside").mean()).round(1).to_string())
    shares = 100 * table["aside"].quantile([0.5, 0.9, 1])
    print("Rows set aside: median {:.1f}%, 90th percentile {:.1f}%, most {:.1f}%".format(*shares))
    print(f"Tables with one of ginicov's own warnings: {dict(own)}")


def reports(half: Half, count: int | None) -> None:
    """Do the same, and write each fit's report too."""
    with tempfile.TemporaryDirectory() as folder:
        real(half, count, Path(folder, "report.html"))


def timing(half: Half, count: int | None) -> None:
    """Print the processor time of `suggest` on skewed tables that have groups and mistakes."""
    rng = generator("timing")
    for n, d in ((300, 5), (3000, 30), (100_000, 30), (1_000_000, 10), (200, 1000)):
        groups = rng.integers(3, size=n)
        z = (rng.normal(size=(n, 1)) + rng.normal(size=(n, d))) / 2**0.5
        z[:, :2] += np.outer(groups, [2, -2])
        z[rng.random(n) < 0.02, 2] = 40
        z[:, 3::2] = np.exp(z[:, 3::2])
        frame = pd.DataFrame(z).assign(
            site=np.array(list("abc"))[groups], day=pd.date_range("2020", periods=n, freq="min")
        )
        seconds = []
        for _ in range(3):
            start = time.process_time()
            suggestion = gcov.suggest(frame)
            seconds.append(time.process_time() - start)
        print(f"{n:>9,} x {d:<4} {min(seconds):5.2f} s  {suggestion.options}")


PARTS = {
    "suggest": real,
    "suggest-reports": reports,
    "suggest-clean": clean,
    "suggest-time": timing,
}

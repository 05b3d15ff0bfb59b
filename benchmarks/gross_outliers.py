"""How often the report warns of gross outliers: the table in docs/report.md.

python -m benchmarks.gross_outliers
"""

import numpy as np

import ginicov as gcov
from benchmarks.common import print_table
from ginicov._output.report.causes import disagreement


def warning_rates(n: int, d: int, samples: int) -> np.ndarray:
    """Return how often the check warns: normal data, t(5) data, one row moved by 50 and by 200."""
    normal, rates = gcov.theory.Normal(), []
    for law, far in ((normal, 0), (gcov.theory.StudentT(5), 0), (normal, 50), (normal, 200)):
        hits = 0
        for seed in range(samples):
            x = law.rvs(n, np.eye(d), rng=seed)
            x[0, 0] += far
            found = disagreement(gcov.SampleCov(x).fit()._fitted)
            hits += found.ratio > found.threshold
        rates.append(hits / samples)
    return rates


if __name__ == "__main__":
    sizes = [(50, 2), (50, 10), (200, 2), (200, 10)]
    print_table(
        "Share of 500 samples with a warning",
        ["n", "d", "normal", "t(5)", "one row moved by 50 SD", "by 200 SD"],
        ([n, d, *(f"{rate:.1%}" for rate in warning_rates(n, d, 500))] for n, d in sizes),
    )

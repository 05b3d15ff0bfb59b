"""What the report makes of the rows that a resistant fit sets aside.

python -m benchmarks.gross_outliers
"""

from collections import Counter
from typing import get_args

import numpy as np

import ginicov as gcov
from benchmarks.calibration.distributions import draw, generators
from benchmarks.common import autoregressive, print_table
from ginicov._outliers.separation import Kind, separation

CASES = {
    "normal": ("normal", 0, 0),
    "t(5)": ("t(5)", 0, 0),
    "t(3)": ("t(3)", 0, 0),
    "lognormal": ("lognormal", 0, 0),
    "Poisson(1)": ("Poisson(1)", 0, 0),
    "normal, one row moved by 50": ("normal", 0, 50),
    "normal, 20% moved by 8": ("normal", 0.2, 8),
    "t(5), 20% moved by 15": ("t(5)", 0.2, 15),
}


def verdicts(case: str, n: int, d: int, samples: int) -> Counter:
    """Count the kinds that the report names."""
    (law, share, by), found = CASES[case], Counter()
    for rng in generators((case, n, d), samples):
        x = draw(law, n, autoregressive(d, 0.3), rng)
        x[: max(round(share * n), 1), 0] += by
        try:
            fitted = gcov.GiniCov(x, resistant=True).fit(tol=1e-3, workers=1)._fitted
        except ValueError:  # most of the rows are tied
            continue
        found[separation(fitted).kind] += 1
    return found


def main(samples: int = 200) -> None:
    def row(case: str, n: int) -> list[object]:
        found = verdicts(case, n, 4, samples)
        return [
            case,
            n,
            *np.round([100 * found[k] / found.total() for k in get_args(Kind)]).astype(int),
        ]

    rows = (row(case, n) for case in CASES for n in (50, 500))
    print_table(
        f"Verdicts, % of {samples} samples of 4 columns", ["data", "n", *get_args(Kind)], rows
    )


if __name__ == "__main__":
    main()

"""Reproduce the figure and both tables of Dang, Sang and Weatherall.

    python -m benchmarks.reproduce [--samples 10000] [--figure docs/images/influence.png]

The finite-sample table takes about 20 minutes on one core.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import print_table
from ginicov import theory

ROOT = Path(__file__).parents[1]
DISTRIBUTIONS = {
    "t(5)": theory.StudentT(5),
    "t(8)": theory.StudentT(8),
    "normal": "normal",
    "Kotz": "kotz",
}
# The paper's finite-sample table. The columns are the laws above, each at d = 2 and then d = 5.
PRINTED = {
    ("tyler", 50): [0.81, 1.12, 0.61, 0.71, 0.45, 0.49, 0.71, 0.75],
    ("tyler", 200): [1.14, 1.60, 0.82, 1.01, 0.59, 0.69, 0.79, 0.90],
    ("duembgen", 50): [1.27, 1.73, 1.02, 1.15, 0.83, 0.89, 1.04, 0.94],
    ("duembgen", 200): [1.35, 1.88, 1.03, 1.23, 0.81, 0.91, 1.17, 1.09],
    ("kotz", 50): [1.41, 1.72, 1.15, 1.19, 0.91, 0.96, 1.23, 1.13],
    ("kotz", 200): [1.54, 1.87, 1.22, 1.27, 0.95, 0.94, 1.24, 1.14],
    ("gini", 50): [1.31, 1.60, 1.14, 1.18, 0.98, 0.99, 1.15, 1.09],
    ("gini", 200): [1.36, 1.67, 1.16, 1.21, 0.99, 0.99, 1.18, 1.10],
    ("mrcm", 50): [0.95, 1.17, 0.72, 0.71, 0.52, 0.49, 0.78, 0.75],
    ("mrcm", 200): [1.29, 1.50, 0.92, 0.92, 0.63, 0.60, 0.84, 0.81],
    ("mrcm-qn", 200): [1.65, 1.83, 1.11, 1.19, 0.83, 0.87, 1.07, 1.04],
}


def asymptotic() -> None:
    """Print the limits, each beside the paper's."""
    printed = pd.read_csv(ROOT / "tests/reference/efficiency.csv")
    table = theory.efficiency_table()

    def rows() -> Iterator[list[object]]:
        for (d, estimator), values in table.iterrows():
            theirs = printed[(printed.d == d) & (printed.estimator == estimator)].are_paper
            yield [
                d,
                estimator,
                *(f"{a:.3f} ({b:.2f})" for a, b in zip(values, theirs, strict=True)),
            ]

    print_table("Asymptotic efficiency (the paper's)", ["d", "estimator", *table.columns], rows())


def finite(samples: int) -> None:
    """Print the simulated efficiencies, each beside the paper's."""
    for offset, d in enumerate([2, 5]):
        cells = {}
        for n in (50, 200):
            names = [name for name, size in PRINTED if size == n]
            for k, law in enumerate(DISTRIBUTIONS.values()):
                seed = 1000 * n + 10 * d + k
                found = theory.simulate_efficiency(names, law, d, n, n_samples=samples, rng=seed)
                for name, (value, error) in found.iterrows():
                    theirs = PRINTED[name, n][2 * k + offset]
                    cells.setdefault((name, n), []).append(
                        f"{value:.2f} ± {error:.3f} ({theirs:.2f})"
                    )
        print_table(
            f"Efficiency at d = {d} ± its simulation error (the paper's)",
            ["estimator", "n", *DISTRIBUTIONS],
            ([*case, *cells[case]] for case in PRINTED),
        )


def main() -> None:
    """Draw the figure and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--figure", type=Path, default=ROOT / "docs/images/influence.png")
    arguments = parser.parse_args()
    theory.plot_influence().savefig(arguments.figure, dpi=110)
    asymptotic()
    finite(arguments.samples)


if __name__ == "__main__":
    main()

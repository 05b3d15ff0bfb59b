"""The share of clean rows that are flagged at a stated 2.5%, in simulated samples.

Each cell gives the percentage of the fitted rows, and then that of new rows.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.common import chosen_parts, print_table
from ginicov._typing import Array

Errors = Callable[[Array, np.random.Generator], Array]

_ERRORS: dict[str, Errors] = {
    "normal": lambda z, _: z,
    "t(4)": lambda z, rng: z / np.sqrt(rng.chisquare(4, (len(z), 1)) / 4),
    "lognormal": lambda z, _: np.exp(z / 2),
}
_COLUMNS = [("normal", "reference"), *((name, "fitted") for name in _ERRORS)]


def _table(
    errors: Errors, n: int, d: int, size: int, p: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Return d correlated responses, p skewed covariates and a column of groups of one size."""
    z = (rng.standard_normal((n, d)) + rng.standard_normal((n, 1))) / np.sqrt(2)
    covariates = pd.DataFrame(rng.exponential(size=(n, p))).add_prefix("x")
    frame = pd.DataFrame(errors(z, rng)).add_prefix("y").join(covariates)
    return frame.assign(g=np.arange(n) // size) if size else frame


def _rates(
    rows: int, n: int, d: int, size: int = 0, p: int = 0, absent: float = 0, **options: Any
) -> Iterator[str]:
    covariates = " + ".join(f"x{k}" for k in range(p))
    responses = " + ".join(f"y{k}" for k in range(d))
    formula = f"{responses} ~ {covariates}" if p else f"~ {responses}"
    for name, errors in _ERRORS.items():
        tails = [tail for column, tail in _COLUMNS if column == name]
        shares = []
        for seed in range(max(rows // n, 3)):
            rng = np.random.default_rng([n, d, seed])
            both = [_table(errors, n, d, size, p, rng) for _ in range(2)]
            data, new = (frame.mask(rng.random(frame.shape) < absent) for frame in both)
            model = gcov.GiniCov.from_formula(
                formula, data, groups="g" if size else None, **options
            )
            results = model.fit(progress=False)
            shares.append(
                [[results.is_outlier(data=x, tail=t).mean() for x in (None, new)] for t in tails]
            )
        yield from (f"{own:.1f}, {other:.1f}" for own, other in 100 * np.mean(shares, axis=0))


_PARTS: dict[str, dict[str, dict[str, Any]]] = {
    "fits": {
        "25 x 4": {"n": 25, "d": 4},
        "60 x 15": {"n": 60, "d": 15},
        "200 x 5": {"n": 200, "d": 5},
        '200 x 5, "gross"': {"n": 200, "d": 5, "resistant": "gross"},
        "200 x 5, 20% imputed": {"n": 200, "d": 5, "absent": 0.2, "missing": "impute"},
        "100 x 150, shrunk": {"n": 100, "d": 150, "shrinkage": "auto"},
    },
    "adjusted": {
        **{f"groups of {size}": {"n": 300, "d": 4, "size": size} for size in (2, 3, 5, 50)},
        "groups of 5, 2 columns": {"n": 300, "d": 2, "size": 5},
        'groups of 2, "gross"': {"n": 300, "d": 4, "size": 2, "resistant": "gross"},
        'groups of 5, "gross"': {"n": 300, "d": 4, "size": 5, "resistant": "gross"},
        "120 rows, 12 slopes": {"n": 120, "d": 4, "p": 12},
        "groups of 2, 3 slopes": {"n": 300, "d": 4, "size": 2, "p": 3},
    },
}


def main() -> None:
    """Print the tables that the command line asks for."""
    parts, rows = chosen_parts(__doc__, _PARTS, "rows", 6000, "simulated rows for each cell")
    warnings.simplefilter("ignore")
    for part in parts:
        print_table(
            "Clean rows flagged, in percent: fitted, new",
            ["sample", *(f"{name}, {tail} tail" for name, tail in _COLUMNS)],
            ([label, *_rates(rows, **case)] for label, case in _PARTS[part].items()),
        )


if __name__ == "__main__":
    main()

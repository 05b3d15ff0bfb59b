"""What each constant in the search of a resistant fit is for: the search with it switched off.

python -m benchmarks.search_constants [--samples 10]

A row is misjudged if it is an outlier and kept, or clean and set aside. A search does worse or
better than the usual one if the share of misjudged rows differs by 5 points or more.
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import special

from benchmarks.calibration.distributions import generators
from benchmarks.common import chosen_parts, print_table
from benchmarks.gross import DISTRIBUTIONS
from ginicov._distributions import Normal
from ginicov._engine import Chunk
from ginicov._treatments.resistant.search import search
from ginicov._treatments.resistant.settler import Settler
from ginicov._treatments.resistant.window import window
from ginicov._typing import Array

# The value at which each constant has no effect, or its step does the least.
OFF = {
    "search.LEAST_EVIDENCE": 0,
    "search.EVIDENCE_PER_SHARE": 0,
    "search.PEELED": 0,
    "search.MAJORITY": 0,
    "search.ROUNDS": 1,
    "search.GROUPS": 1,
    "search.SAME_GROUP": 0,
    "search.RANDOM_SUBSETS": 1,
    "search.CONCENTRATION_STEPS": 1,
    "search.DIRECTIONS_A_COLUMN": 0,
    "search.FARTHEST_SHARE": 0,
    "search.PURSUIT_STEPS": 0,
    "search.DIVISION_STEPS": 1,
    "search.FOLLOWED_SHARE": 1,
    "settler.HOLLOW_MIDDLE": 0,
    "settler.WIDENED": np.inf,
    "settler.LOOSE": 1,
    "evidence.BAND_SHARE": 0,
    "evidence.LATTICE_SHARE": 0,
    "evidence.VALLEY_DEPTH": 1,
    "evidence.VALLEY_LEVEL": 1,
    "evidence.APART": np.inf,
    "window.LEAST_SCALE": 1e-9,
}


class Case(NamedTuple):
    """Clean rows of which a share are moved into clusters, at a distance in 97.5% radii."""

    distribution: str
    n: int
    d: int
    share: float = 0
    radii: float = 0
    spread: float = 1
    clusters: int = 1  # a second lies opposite the first

    def draw(self, number: int) -> Array:
        """Return the sample of that number. Its outliers come first."""
        *_, rng = generators(("search", *self), number + 1)
        x, bad = DISTRIBUTIONS[self.distribution](self.n, self.d, rng, 0), self.n_outliers
        x = (x - x.mean(axis=0)) / x.std(axis=0)
        centres = rng.normal(size=(max(self.clusters, 2), self.d))
        centres[1] = -centres[0]
        centres /= np.linalg.norm(centres, axis=1)[:, None]
        away = self.radii * special.chdtri(self.d, 0.025) ** 0.5
        x[:bad] = self.spread * x[:bad] + away * centres[np.arange(bad) % self.clusters]
        return x

    @property
    def n_outliers(self) -> int:
        """The number of rows in the clusters."""
        return round(self.share * self.n)

    def misjudged(self, x: Array) -> float:
        """Return the share of the rows that the search misjudges."""
        found = search(Settler(Chunk(x), window(Normal(), self.d)), np.random.default_rng(0))
        return float(np.mean((found.weights < 0.5) != (np.arange(self.n) < self.n_outliers)))


_SIZES = (20, 2), (50, 5), (100, 2), (150, 10)
CASES = [
    *(Case("normal", n, d) for n, d in ((8, 1), (10, 2), (12, 2), (15, 3), (20, 2), (25, 5))),
    *(Case(name, *size) for name in ("t(4)", "lognormal", "counts") for size in _SIZES),
    *(
        Case("normal", *size, *cluster)
        for size, cluster in product(_SIZES, product((0.15, 0.4), (1.25, 2.5), (0.1, 1)))
    ),
    *(
        Case("normal", *size, 0.35, 3, spread, clusters)
        for size, spread, clusters in product(_SIZES, (0.1, 1), (2, 4))
    ),
    Case("counts", 300, 1),
    Case("ratings", 400, 3),
    Case("normal", 100, 3, 0.45, 1, 0.01),
    Case("normal", 60, 8, 0.3, 1, 0.01),
]


@contextmanager
def switched_off(constant: str) -> Iterator[None]:
    """Give a constant the value at which it does nothing."""
    module, name = constant.split(".")
    window.cache_clear()
    try:
        holder = importlib.import_module(f"ginicov._treatments.resistant.{module}")
        with patch.object(holder, name, OFF[constant]):
            yield
    finally:
        window.cache_clear()


def main() -> None:
    """Print how often the search does worse and better without each constant."""
    names, count = chosen_parts(__doc__, OFF, "samples", 10, "of each case")
    samples = [(case, k, case.draw(k)) for case in CASES for k in range(count)]
    usual = np.array([case.misjudged(x) for case, _, x in samples])

    def row(constant: str) -> list[object]:
        with switched_off(constant):
            loss = np.array([case.misjudged(x) for case, _, x in samples]) - usual
        case, k, _ = samples[np.where(loss >= 0.05, usual - loss / 100, np.inf).argmin()]
        example = f"{tuple(case)}, sample {k}" if loss.max() >= 0.05 else ""
        return [constant, np.sum(loss >= 0.05), np.sum(loss <= -0.05), example]

    title = f"Samples of {len(samples)} in which the search does worse or better without it"
    print_table(title, ["constant", "worse", "better", "an example of worse"], map(row, names))


if __name__ == "__main__":
    main()

"""Each constant of the search, on a sample that it judges better with that constant."""

import numpy as np
import pytest
from scipy import special

from benchmarks.search_constants import OFF, Case, switched_off
from ginicov._treatments.resistant.evidence import valley

EXAMPLES = {
    "search.LEAST_EVIDENCE": (Case("normal", 12, 2), 5),
    "search.EVIDENCE_PER_SHARE": (Case("normal", 100, 2, 0.15, 1.25, 0.1), 4),
    "search.PEELED": (Case("normal", 50, 5, 0.4, 1.25, 0.1), 5),
    "search.MAJORITY": (Case("normal", 100, 3, 0.45, 1, 0.01), 2),
    "search.ROUNDS": (Case("normal", 100, 2, 0.35, 3, 0.1, 4), 8),
    "search.GROUPS": (Case("normal", 100, 3, 0.45, 1, 0.01), 6),
    "search.SAME_GROUP": (Case("normal", 100, 3, 0.45, 1, 0.01), 6),
    "search.RANDOM_SUBSETS": (Case("normal", 50, 5, 0.4, 2.5, 0.1), 6),
    "search.CONCENTRATION_STEPS": (Case("normal", 150, 10, 0.35, 3, 1, 4), 3),
    "search.DIRECTIONS_A_COLUMN": (Case("normal", 150, 10, 0.4, 1.25, 1), 4),
    "search.FARTHEST_SHARE": (Case("normal", 50, 5, 0.4, 1.25, 0.1), 6),
    "search.PURSUIT_STEPS": (Case("normal", 50, 5, 0.4, 1.25, 0.1), 5),
    "search.DIVISION_STEPS": (Case("lognormal", 150, 10), 6),
    "search.FOLLOWED_SHARE": (Case("normal", 150, 10, 0.35, 3, 0.1, 4), 0),
    "settler.HOLLOW_MIDDLE": (Case("normal", 150, 10, 0.4, 1.25, 0.1), 9),
    "settler.WIDENED": (Case("normal", 60, 8, 0.3, 1, 0.01), 3),
    "settler.LOOSE": (Case("normal", 150, 10, 0.4, 1.25, 0.1), 3),
    "evidence.BAND_SHARE": (Case("normal", 20, 2, 0.4, 2.5, 1), 7),
    "evidence.LATTICE_SHARE": (Case("ratings", 400, 3), 1),
    "evidence.VALLEY_LEVEL": (Case("lognormal", 50, 5), 4),
    "evidence.APART": (Case("normal", 50, 5, 0.15, 1.25, 0.1), 8),
    "window.LEAST_SCALE": (Case("normal", 150, 10, 0.4, 1.25, 0.1), 3),
}


@pytest.mark.parametrize("constant", sorted(OFF.keys() - {"evidence.VALLEY_DEPTH"}))
def test_the_search_misjudges_more_rows_without(constant):
    case, number = EXAMPLES[constant]
    x = case.draw(number)
    with switched_off(constant):
        without = case.misjudged(x)
    assert case.misjudged(x) <= without - 0.05 + 1e-9


def test_a_shallow_dip_between_overlapping_groups_is_no_valley():
    quantiles = special.ndtri(np.linspace(0.001, 0.999, 1000))
    scores, mass = np.append(quantiles, quantiles + 3.2), np.ones(2000)
    assert valley(scores, mass, 1.0 * (scores > 1.6)) is None
    with switched_off("evidence.VALLEY_DEPTH"):
        assert valley(scores, mass, 1.0 * (scores > 1.6)) == pytest.approx(1.6, abs=0.2)

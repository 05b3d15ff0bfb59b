import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ginicov.theory import (
    Kotz,
    Normal,
    StudentT,
    asymptotic_variance,
    efficiency,
    efficiency_table,
    gini_constant,
    influence_function,
)
from tests.distributions.radial import radius_grid

REFERENCE = Path(__file__).parents[1] / "reference"
DISTRIBUTIONS = {"normal": Normal(), "kotz": Kotz()} | {
    f"t{df}": StudentT(df) for df in (5, 6, 8, 15)
}


def test_the_120_efficiencies():
    reference = pd.read_csv(REFERENCE / "efficiency.csv")
    table = efficiency_table()
    assert table.size == len(reference) == 120
    columns = reference.distribution.str.replace(r"(\d+)", r"(\1)", regex=True)
    cells = zip(reference.d, reference.estimator, columns, strict=True)
    computed = [table.loc[(d, estimator), column] for d, estimator, column in cells]
    assert_allclose(computed, reference.are_exact, rtol=0, atol=1e-8)
    taus = [
        asymptotic_variance(row.estimator, DISTRIBUTIONS[row.distribution], row.d)[0]
        for row in reference.itertuples()
    ]
    assert_allclose(taus, reference.tau, rtol=0, atol=1e-8)


def test_gini_constants_and_variances():
    reference = pd.read_csv(REFERENCE / "gini_constants.csv", index_col=["d", "distribution"])
    computed = [
        (
            gini_constant(DISTRIBUTIONS[name], d),
            *asymptotic_variance("gini", DISTRIBUTIONS[name], d),
        )
        for d, name in reference.index
    ]
    assert_allclose(computed, reference, rtol=0, atol=1e-8)


# The t laws are close to the limit at which each variance stops being finite.
@pytest.mark.parametrize(
    ("estimator", "df"),
    [("gini", 2.2), ("kotz", 2.2), ("zonoid", 2.2), ("cov", 4.4), ("tyler", 1), ("duembgen", 0.5)],
)
@pytest.mark.parametrize("d", [2, 5, 5000])
def test_variances_are_mean_squared_influences(estimator, df, d):
    for law in (Normal(), Kotz(), StudentT(df)):
        r, weights = radius_grid(law, d)
        alpha, beta = np.sqrt(weights) * influence_function(estimator, law, d, r)
        # On the unit sphere, E u1^2 = 1/d and E u1^4 = 3 E u1^2 u2^2 = 3 / (d (d + 2)).
        off = alpha @ alpha / (d * (d + 2))
        diagonal = 3 * off - 2 * alpha @ beta / d + beta @ beta
        assert_allclose(asymptotic_variance(estimator, law, d), (off, diagonal), rtol=1e-8)


def test_variance_at_the_edge_of_existence():
    # Far-away points dominate, and there Gini's alpha is Kotz's times 2 c1 / c.
    law, d = StudentT(2 + 1e-9), 3
    far = [influence_function(name, law, d, 1e100)[0] for name in ("gini", "kotz")]
    taus = [asymptotic_variance(name, law, d)[0] for name in ("gini", "kotz")]
    assert taus[0] / taus[1] == pytest.approx((far[0] / far[1]) ** 2, rel=1e-7)


def test_one_dimension_gives_the_classical_scale_efficiencies():
    mean_difference = 1 / (2 * math.pi / 3 + 4 * math.sqrt(3) - 8)
    assert efficiency("gini", "normal", 1) == pytest.approx(mean_difference, rel=1e-10)
    for estimator in ("kotz", "zonoid"):  # both are the squared mean deviation
        assert efficiency(estimator, "normal", 1) == pytest.approx(1 / (math.pi - 2))
    assert_allclose(asymptotic_variance("cov", "normal", 1), (math.nan, 2))
    with pytest.raises(ValueError, match="needs d >= 2"):
        efficiency("duembgen", "normal", 1)


def test_missing_moments():
    assert asymptotic_variance("gini", StudentT(2), 3) == (math.inf, math.inf)
    assert asymptotic_variance("cov", StudentT(4), 3) == (math.inf, math.inf)
    assert efficiency("gini", StudentT(4), 3) == math.inf
    assert efficiency("tyler", StudentT(1), 3) == math.inf
    with pytest.raises(ValueError, match="order 1, which does not exist"):
        asymptotic_variance("zonoid", StudentT(1), 3)
    with pytest.raises(ValueError, match="both infinite"):
        efficiency("kotz", StudentT(2), 3)


def test_table_options():
    table = efficiency_table(d=np.array([5, 2]), dists=[StudentT(4.5), "kotz"], estimators="gini")
    assert table.index.tolist() == [(5, "gini"), (2, "gini")]
    assert table.columns.tolist() == ["t(4.5)", "kotz"]
    assert table.iloc[1, 0] == efficiency("gini", StudentT(4.5), 2)
    assert efficiency_table(d=3, dists=Normal(), estimators=["cov"]).to_numpy().tolist() == [[1]]
    with pytest.raises(ValueError, match="estimators is empty"):
        efficiency_table(estimators=[])
    with pytest.raises(TypeError, match="each of dists must be"):
        efficiency_table(dists=[5])

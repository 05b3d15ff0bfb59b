import numpy as np
import pytest

from ginicov import theory


@pytest.mark.parametrize(
    ("estimators", "law", "d", "n"),
    [(["gini", "kotz", "tyler", "duembgen"], "kotz", 4, 150), (["zonoid"], "normal", 2, 150)],
)
def test_simulated_efficiencies_approach_the_limits(estimators, law, d, n):
    found = theory.simulate_efficiency(estimators, law, d, n, n_samples=400)
    for name, (value, error) in found.iterrows():
        assert 0 < error < 0.04
        # The second term allows for the finite n.
        assert abs(value - theory.efficiency(name, law, d)) < 3.5 * error + 0.02


def test_the_simulation_error_is_the_spread_between_runs():
    runs = [
        theory.simulate_efficiency("kotz", "normal", 2, 20, n_samples=40, rng=k) for k in range(25)
    ]
    values, errors = zip(*(run.iloc[0] for run in runs), strict=True)
    assert np.mean(errors) == pytest.approx(np.std(values), rel=0.45)  # three of its own errors


def test_options(capsys):
    found = theory.simulate_efficiency(
        ["cov", "mrcm", "mrcm-qn", "tyler"],
        "normal",
        3,
        40,
        n_samples=60,
        known_location=False,
        progress=True,
    ).efficiency
    assert found["mrcm"] < found["mrcm-qn"] < found["cov"] == pytest.approx(1)
    assert "Simulating" in capsys.readouterr().err
    with pytest.raises(ValueError, match="estimator must"):
        theory.simulate_efficiency("mcd", "normal", 2, 50)
    with pytest.raises(ValueError, match="n must be at least 6"):
        theory.simulate_efficiency("gini", "normal", 5, 5)

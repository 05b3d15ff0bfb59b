import io

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_array_equal

from ginicov.theory import StudentT, influence_function, plot_influence


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_default_figure():
    settings = dict(plt.rcParams)
    figure = plot_influence()
    figure.savefig(io.BytesIO(), dpi=30)
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert labels == ["Covariance", "Tyler", "Dümbgen", "Kotz", "Gini"]
    assert len({line.get_color() for line in figure.axes[1].lines}) == 5
    assert dict(plt.rcParams) == settings


def test_panels_show_alpha_and_beta():
    figure = plot_influence(StudentT(3), 5, estimators=["zonoid", "gini"], r_max=7)
    for panel, ax in enumerate(figure.axes):
        for name, line in zip(["zonoid", "gini"], ax.lines, strict=True):
            r, drawn = line.get_data()
            assert (r[0], r[-1]) == (0, 7)
            assert_array_equal(drawn, influence_function(name, StudentT(3), 5, r)[panel])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r_max": 0}, "r_max must be one positive"),
        ({"r_max": [1, 2]}, "r_max must be one positive"),
        ({"estimators": "mcd"}, "estimator must be one of"),
        ({"dist": StudentT(2)}, "'cov' needs the moment"),
    ],
)
def test_bad_input_leaves_no_figure(options, message):
    before = plt.get_fignums()
    with pytest.raises(ValueError, match=message):
        plot_influence(**options)
    assert plt.get_fignums() == before

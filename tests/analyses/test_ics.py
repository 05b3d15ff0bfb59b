import numpy as np
import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.analyses.samples import sample

DATA = sample()


@pytest.mark.parametrize(
    ("first", "second"), [(gcov.GiniCov, gcov.SampleCov), (gcov.SampleCov, gcov.GiniCov)]
)
def test_both_matrices_become_diagonal(first, second):
    results, other = first(DATA).fit(), second(DATA).fit()
    ics = results.ics()
    w = ics.unmixing
    assert_allclose(w @ results.cov @ w.T, np.eye(5), atol=1e-9)
    assert_allclose(w @ other.cov @ w.T, np.diag(ics.kurtosis), atol=1e-7)
    assert_allclose(w @ ics.mixing, np.eye(5), atol=1e-9)
    assert_allclose(ics.scores, (DATA - results.location) @ w.T, atol=1e-12)
    assert ics.kurtosis.is_monotonic_decreasing
    assert_allclose(results.ics(second(DATA.iloc[:, ::-1]).fit()).unmixing, w, atol=1e-5)


def test_scores_keep_even_their_signs_under_an_affine_map():
    mapped = DATA.to_numpy() @ np.random.default_rng(0).standard_normal((5, 5)) - 7
    first, second = (gcov.GiniCov(x).fit(tol=1e-10).ics().scores for x in (DATA, mapped))
    assert_allclose(first, second, atol=1e-6)


def test_symmetric_data_get_their_signs_from_the_loadings():
    x = np.vstack([DATA, -DATA])
    first, second = (gcov.GiniCov(rows).fit().ics().unmixing for rows in (x, -x))
    assert_allclose(first, second, atol=1e-5)


@pytest.mark.parametrize("other", [gcov.SampleCov, gcov.DuembgenCov])
def test_skewed_sources_are_separated(other):
    rng, n = np.random.default_rng(0), 2000
    sources = np.array([rng.lognormal(0, 0.8, n), rng.gamma(4, size=n), rng.beta(1, 2, n)])
    x = sources.T @ rng.standard_normal((3, 3))
    scores = gcov.GiniCov(x).fit().ics(other(x).fit()).scores
    assert (np.corrcoef(sources, scores.T)[:3, 3:].max(axis=1) > 0.97).all()


def test_unsuitable_partners_are_refused():
    results = gcov.GiniCov(DATA).fit()
    for other, message in [
        (gcov.GiniCov(DATA), "proportional"),
        (gcov.RankCov(DATA), "other needs an affine"),
        (gcov.SampleCov(DATA[["a", "b"]]), "same columns"),
        (gcov.SampleCov(DATA[1:]), "same rows"),
        (gcov.SampleCov(DATA + 1), "same rows"),
        (gcov.SampleCov(DATA, weights=np.arange(1, 81)), "same rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.ics(other.fit())
    with pytest.raises(TypeError, match="fitted results"):
        results.ics(gcov.SampleCov(DATA))
    with pytest.raises(ValueError, match="needs an affine"):
        gcov.SignCov(DATA).fit().ics()

"""One sample for each test, on which its hypothesis is true unless there is an `effect`."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import ginicov as gcov
from benchmarks.calibration.distributions import ALPHA, autoregression, draw, outcomes, percent
from benchmarks.common import autoregressive
from ginicov._analyses.cca import canonical, rest_test
from ginicov._analyses.dimension import dimension
from ginicov._hypotheses import independence, shape
from ginicov._hypotheses.resampling import Hypothesis
from ginicov._hypotheses.score_test import symmetrized
from ginicov._typing import Array

TESTS = [
    "sphericity",
    "equicorrelation",
    "independence",
    "equal shape",
    "dimension",
    "dimension, standardized",
    "CCA, first",
    "CCA, second",
]
RESAMPLES = 199  # as with 999, a p-value can equal 0.05


class Rows(NamedTuple):
    """How uncorrelated rows are spoilt, and the options that allow for it."""

    spoil: Callable[[Array, np.random.Generator], Array] = lambda z, _: z
    model: dict[str, Any] = {}  # noqa: RUF012
    fit: Callable[[int], dict[str, Any]] = lambda _: {}
    gaps: float = 0.0


@cache
def clusters(n: int, unequal: bool = False) -> Array:
    """Return 30 clusters, whose sizes are equal or range over a factor of 7."""
    ends = np.linspace(1, 7 if unequal else 1, 30).cumsum()
    return np.searchsorted(ends / ends[-1], (np.arange(n) + 0.5) / n)


def _clustered(unequal: bool) -> Rows:
    def spoil(z: Array, rng: np.random.Generator) -> Array:
        return z + rng.standard_normal((30, z.shape[1]))[clusters(len(z), unequal)]

    return Rows(
        spoil, fit=lambda n: {"cov_type": "cluster", "cov_kwds": {"groups": clusters(n, unequal)}}
    )


def _far_cluster(z: Array, rng: np.random.Generator) -> Array:
    return z + 10 * (rng.random((len(z), 1)) < 0.1)


ROWS = {
    "independent": Rows(),
    "AR(0.5)": Rows(lambda z, _: autoregression(z, 0.5), fit=lambda _: {"cov_type": "HAC"}),
    "AR(0.8)": Rows(lambda z, _: autoregression(z, 0.8), fit=lambda _: {"cov_type": "HAC"}),
    "30 clusters": _clustered(False),
    "30 unequal clusters": _clustered(True),
    "resistant": Rows(model={"resistant": True}),
    "resistant, 10% far": Rows(_far_cluster, {"resistant": True}),
    "imputed": Rows(model={"missing": "impute"}, gaps=0.15),
}


def scatter(test: str, d: int) -> Array:
    """Return a matrix at which the test's hypothesis holds."""
    matrix = np.eye(d)
    if test in ("equicorrelation", "dimension, standardized"):
        return 0.6 * matrix + 0.4
    if test == "dimension":
        matrix[0, 0] = 4
    if test == "CCA, second":
        matrix[1, -2] = matrix[-2, 1] = 0.7
    return autoregressive(d, 0.4) if test == "equal shape" else matrix


def resampled(hypothesis: Hypothesis, seed: int) -> float:
    """Return the default test's p-value, or 1 as soon as it can no longer reject."""
    if hypothesis.form("auto") == "asymptotic":
        return hypothesis.asymptotic().pvalue
    resampler, hits = hypothesis.resampler(), 0
    for batch in resampler.batches(RESAMPLES):
        hits += resampler.hits(seed, batch)
        if (1 + hits) / (1 + RESAMPLES) > ALPHA:
            return 1.0
    return (1 + hits) / (1 + RESAMPLES)


class Cell(NamedTuple):
    """A test on some kind of data. `effect` is added to one correlation."""

    test: str
    law: str
    n: int
    d: int = 4
    rows: str = "independent"
    effect: float = 0.0
    model: Any = gcov.GiniCov

    @property
    def second(self) -> Array:
        """Which rows are in the second group: two in three, in runs of time or of clusters."""
        return np.arange(self.n) >= self.n // 3

    def sample(self, rng: np.random.Generator) -> Array:
        """Mix uncorrelated columns, which gives an affine equivariant matrix its true value."""
        test, law, n, d, rows, effect, _ = self
        z = ROWS[rows].spoil(draw(law, n, np.eye(d), rng), rng)
        null, changed = scatter(test, d), scatter(test, d)
        first = int(test == "dimension")
        changed[first, -1] = changed[-1, first] = null[first, -1] + effect
        x = z @ np.linalg.cholesky(changed).T
        if test == "equal shape":
            x = np.where(self.second[:, None], 3 * z @ np.linalg.cholesky(null).T + 10, x)
        return np.where(rng.random(x.shape) < ROWS[rows].gaps, np.nan, x)

    def pvalue(self, x: Array, seed: int) -> float:
        """Run the test on a sample."""
        test, rows = self.test, ROWS[self.rows]
        options = {"workers": 1, **rows.fit(self.n)}
        fewer = {"n_imputations": 10} if rows.gaps else {}
        if test == "equal shape":
            options |= {"estimator": self.model, "n_resamples": RESAMPLES, "rng": seed}
            return gcov.test_equal_shape(x, self.second, **rows.model, **options).pvalue
        fitted = self.model(x, **rows.model).fit(tol=1e-4, **fewer, **options)._fitted
        if test.startswith("CCA"):
            blocks = [0, 1], list(range(2, self.d))
            fitted = symmetrized(fitted)
            return rest_test(fitted, canonical(fitted, blocks), int(test == "CCA, second")).pvalue
        if test.startswith("dimension"):
            return resampled(dimension(fitted, test != "dimension", 1), seed)
        if test == "independence":
            return resampled(independence.independence(fitted, None), seed)
        return resampled(getattr(shape, test)(fitted), seed)

    def rate(self, samples: int) -> float:
        """Return the share of samples that are rejected."""

        def trial(rng: np.random.Generator) -> bool:
            return self.pvalue(self.sample(rng), int(rng.integers(2**32))) <= ALPHA

        return outcomes(self[:-1], samples, trial).mean()

    def text(self, samples: int) -> str:
        """Return that in percent."""
        return percent(self.rate(samples))

"""The sign-flip test of a sum g of independent terms whose mean is zero under the null hypothesis.

Give each term a random sign. With G the terms' inner products, |g|^2 then has the mean tr G, and
its higher cumulants come from G without its diagonal. So nothing is inverted, a few large terms
do no harm, and the terms may have any covariance.
"""

import numpy as np
from scipy import special

from ginicov._engine import Chunk
from ginicov._hypotheses.resampling import Resampler
from ginicov._hypotheses.result import TestResult, chi_squared_like
from ginicov._typing import Array

_MOST_CELLS, _LEAST_TERMS = 2**23, 64


def gather(first: list[Chunk], second: list[Chunk]) -> list[Chunk]:
    """Join blocks of terms, whose masses are their counts. If too many, add them up in pairs.

    The random signs keep the sums independent even if the rows are sorted.
    """
    blocks = first + second
    count = sum(len(block.x) for block in blocks)
    if count <= 2 * _LEAST_TERMS or count * blocks[0].x.shape[1] <= _MOST_CELLS:
        return blocks
    terms, half = Chunk.join(blocks), (count + 1) // 2
    signs = np.random.default_rng(count).choice([-1.0, 1.0], count)
    x = terms.x * (signs * np.sqrt(terms.masses()))[:, None]
    x[: count - half] += x[half:]
    return [Chunk(x[:half].copy(), np.ones(half))]


def sign_flip_test(gap: Array, terms: Chunk, df: int, null: str) -> TestResult:
    """Refer |gap|^2 to the chi-squared distribution that has its first three cumulants."""
    counts, lengths = terms.masses(), np.einsum("ij,ij->i", terms.x, terms.x)
    mean = counts @ lengths
    if not mean > 0:
        return chi_squared_like(1.0, df, null, 0.0)
    x, lengths = terms.x * np.sqrt(counts / mean)[:, None], lengths / mean
    # The inner products of the rows and of the columns have the same traces of powers.
    if len(x) <= x.shape[1]:
        gram = x @ x.T
        reach = np.einsum("ij,ij->i", gram, gram)
    else:
        gram = x.T @ x
        reach = np.einsum("ij,ij->i", x @ gram, x)
    variance = max(2 * (reach.sum() - counts @ lengths**2), 1e-12)
    third = 8 * (np.vdot(gram @ gram.T, gram) - 3 * lengths @ reach + 2 * counts @ lengths**3)
    spread = min(8 * variance**3 / max(third, 1e-3 * variance**1.5) ** 2, df)
    ratio = gap @ gap / mean
    matched = spread + (ratio - 1) * np.sqrt(2 * spread / variance)
    return chi_squared_like(special.chdtrc(spread, max(matched, 0)), df, null, df * ratio)


def sign_flip_resampler(gap: Array, terms: Chunk, df: int, null: str) -> Resampler:
    """Return the means to draw from the distribution itself."""
    x = terms.repeated().x
    x = x / (unit := np.linalg.norm(x) or 1.0)
    gram = x @ x.T if len(x) < x.shape[1] else None

    def draw(rng: np.random.Generator, count: int) -> Array:
        signs = rng.integers(2, size=(count, len(x)), dtype=np.int8) * 2.0 - 1
        if gram is None:
            return np.square(signs @ x).sum(axis=1)
        return np.einsum("ki,ki->k", signs @ gram, signs)

    statistic = sign_flip_test(gap, terms, df, null).statistic
    return Resampler(float(gap @ gap / unit**2), draw, len(x), statistic)

"""The sign-flip test of a sum g of independent terms, whose mean is zero under the hypothesis.

The statistic |g|^2 is compared with its values when each term gets a random sign. Those can be
drawn, or approximated by a shifted and scaled chi-squared distribution with the same first three
cumulants, on at most as many degrees of freedom as there are restrictions. With G the matrix of the
terms' inner products, the mean is tr G, and the higher cumulants come from G without its diagonal.
Nothing is inverted, and the terms may have any covariance.

References
----------
Hemerik, Goeman and Finos (2020), Robust testing in generalized linear models by sign-flipping score
contributions, JRSS B 82, 841-864.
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
    signs, half = np.random.default_rng(count).choice([-1.0, 1.0], count), (count + 1) // 2
    x, start = np.zeros((half, blocks[0].x.shape[1])), 0
    for block in blocks:  # one at a time, since joining them first would take three times as long
        stop = start + len(block.x)
        signed = block.x * (signs[start:stop] * np.sqrt(block.masses()))[:, None]
        cut = min(max(start, half), stop)
        x[start:cut] += signed[: cut - start]
        x[cut - half : stop - half] += signed[cut - start :]
        start = stop
    return [Chunk(x, np.ones(half))]


def sign_flip_test(total: Array, terms: Chunk, df: int, null: str) -> TestResult:
    """Refer |total|^2 to the chi-squared distribution that has its first three cumulants."""
    counts, lengths = terms.masses(), np.einsum("ij,ij->i", terms.x, terms.x)
    mean = counts @ lengths
    if not mean > 0:
        return chi_squared_like(1.0, df, null, 0.0)
    x, lengths = terms.x * np.sqrt(counts / mean)[:, None], lengths / mean
    # The inner products of the rows and of the columns have the same traces of powers.
    if len(x) <= x.shape[1]:
        gram = x @ x.T
        row_squares = np.einsum("ij,ij->i", gram, gram)
    else:
        gram = x.T @ x
        row_squares = np.einsum("ij,ij->i", x @ gram, x)
    variance = max(2 * (row_squares.sum() - counts @ lengths**2), 1e-12)
    third = 8 * (np.vdot(gram @ gram.T, gram) - 3 * lengths @ row_squares + 2 * counts @ lengths**3)
    matched_df = min(8 * variance**3 / max(third, 1e-3 * variance**1.5) ** 2, df)
    ratio = total @ total / mean
    matched = matched_df + (ratio - 1) * np.sqrt(2 * matched_df / variance)
    return chi_squared_like(special.chdtrc(matched_df, max(matched, 0)), df, null, df * ratio)


def sign_flip_resampler(total: Array, terms: Chunk, df: int, null: str) -> Resampler:
    """Return the sampler of the statistic under random signs."""
    x = terms.repeated().x
    x = x / (unit := np.linalg.norm(x) or 1.0)
    gram = x @ x.T if len(x) < x.shape[1] else None

    def draw(rng: np.random.Generator, count: int) -> Array:
        signs = rng.integers(2, size=(count, len(x)), dtype=np.int8) * 2.0 - 1
        if gram is None:
            return np.square(signs @ x).sum(axis=1)
        return np.einsum("ki,ki->k", signs @ gram, signs)

    statistic = sign_flip_test(total, terms, df, null).statistic
    return Resampler(float(total @ total / unit**2), draw, len(x), statistic)

"""Cluster-robust and HAC variances, for rows that depend on each other.

An estimate's error is about the sum of its rows' terms. Each kind of dependence turns those into
sums t with coefficients c, such that the variance is sum c t t'.

References
----------
Cameron, Gelbach and Miller (2011), Robust inference with multiway clustering, JBES 29, 238-249.
Lazarus, Lewis, Stock and Watson (2018), HAR inference: recommendations for practice, JBES 36,
541-559. It has the equal-weighted cosine estimator, and the rule of 0.4 n^(2/3) cosines.
Newey and West (1987), A simple, positive semi-definite, heteroskedasticity and autocorrelation
consistent covariance matrix, Econometrica 55, 703-708.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import fft, sparse

from ginicov._exceptions import NotAvailable
from ginicov._typing import Array, Positions

# Few clusters carry the weight if one holds this share of it, or if their effective number is
# below this.
_LARGE_SHARE, _FEW_IN_EFFECT = 0.2, 10
FEW_CLUSTERS = 20  # With fewer, 95% intervals covered under 92% in simulations.


class Dependence(ABC):
    """How the rows of a sample depend on each other."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def df(self) -> float:
        """The degrees of freedom that the clusters or cosines leave for a variance."""

    @property
    def has_units(self) -> bool:
        """Whether the sums are those of independent sets of rows, whose signs may be flipped."""
        return False

    @property
    def holds_pairs(self) -> bool:
        """Whether both rows of every pair are in one cluster, as they can be within groups."""
        return False

    @abstractmethod
    def sums(self, terms: Array) -> tuple[Array, Array]:
        """Return sums t and coefficients c, such that sum c t t' is the variance of the total.

        `terms` is n x k, in the table's order, and its columns have the mean 0. A row's term is its
        influence times its share of the mass.
        """

    @abstractmethod
    def take(self, which: Positions) -> "Dependence":
        """Return the dependence among the rows at some increasing positions."""


def row_sums(
    influences: Array, masses: Array, weights: Array, dependence: Dependence | None
) -> tuple[Array, Array]:
    """Return sums t and coefficients c, such that sum c t t' is the variance of a weighted mean.

    `influences` are n x k, in the table's order, with a weighted mean of 0.
    """
    total = masses.sum()
    if dependence is not None:
        return dependence.sums(influences * (masses / total)[:, None])
    squares = masses * weights / total**2
    return influences, squares / (1 - squares.sum())


@dataclass(frozen=True, eq=False)
class Clusters(Dependence):
    """Rows are independent unless they share a cluster, in one of one or two ways."""

    codes: Positions  # ways x n, each way numbered 0, 1, 2 and so on
    correction: bool = True  # multiply by G / (G - 1) for G clusters

    kind = "cluster"

    @property
    def counts(self) -> list[int]:
        """The number of clusters in each way."""
        return [int(way.max()) + 1 for way in self.codes]

    @property
    def df(self) -> float:
        return min(self.counts) - 1.0

    @property
    def has_units(self) -> bool:
        return len(self.codes) == 1

    def dominant_shares(self, masses: Array) -> Array | None:
        """Return the clusters' shares of the mass, if there are many but a few carry the weight."""
        for way in self.codes:
            shares = np.bincount(way, masses) / masses.sum()
            uneven = shares.max() >= _LARGE_SHARE or shares @ shares > 1 / _FEW_IN_EFFECT
            if uneven and len(shares) >= FEW_CLUSTERS:
                return shares
        return None

    @cached_property
    def _ways(self) -> list[tuple[Positions, int]]:
        """Each grouping with its sign. Rows that share both clusters are counted only once."""
        if len(self.codes) == 1:
            return [(self.codes[0], 1)]
        first, second = self.codes
        both = np.unique(first * self.counts[1] + second, return_inverse=True)[1]
        return [(first, 1), (second, 1), (both, -1)]

    def sums(self, terms: Array) -> tuple[Array, Array]:
        n, sums, coefficients = len(terms), [], []
        for codes, sign in self._ways:
            if (count := int(codes.max()) + 1) < 2:
                raise NotAvailable(
                    "The rows are all in one cluster, which leaves no standard error."
                )
            members = sparse.csr_array((np.ones(n), (codes, np.arange(n))), shape=(count, n))
            sums.append(members @ terms)
            coefficients.append(
                np.full(count, sign * (count / (count - 1) if self.correction else 1.0))
            )
        return np.concatenate(sums), np.concatenate(coefficients)

    def take(self, which: Positions) -> "Clusters":
        codes = [np.unique(way, return_inverse=True)[1] for way in self.codes[:, which]]
        return Clusters(np.array(codes), self.correction)


@dataclass(frozen=True, eq=False)
class TimeOrder(Dependence):
    """Rows are in time order. Without `maxlags`, the equal-weighted cosine estimator.

    That is from Lazarus, Lewis, Stock and Watson (2018). With `maxlags` it is Newey and West's.
    """

    times: Positions  # each row's increasing place in the series; a dropped row's is skipped
    maxlags: int | None = None
    correction: bool = False  # multiply Newey and West's variance by n / (n - 1)

    kind = "HAC"

    @property
    def df(self) -> float:
        n = len(self.times)
        if self.maxlags is None:
            return float(max(int(0.4 * n ** (2 / 3) + 1e-9), 1))
        # n over the sum of the squares of Bartlett's weights
        width = self.maxlags + 1
        return max(min(n * 3 * width / (2 * width**2 + 1), n - 1.0), 1.0)

    def sums(self, terms: Array) -> tuple[Array, Array]:
        n, places = len(terms), self.times - self.times[0]
        if self.maxlags is None:
            # The places of dropped rows are ignored. Cosines of the true places would be far from
            # orthogonal over a long break, and slow cosines hardly differ over a short one.
            count = int(self.df)
            sums = fft.dct(terms, axis=0, norm="ortho")[1 : count + 1]
            return sums.copy(), np.full(count, n / count)
        # Bartlett's weight for two rows is the share of windows of this width that hold both.
        width = self.maxlags + 1
        places = np.append(0, np.minimum(np.diff(places), width).cumsum())
        running = np.concatenate([np.zeros((1, terms.shape[1])), terms.cumsum(axis=0)])
        ends = np.arange(places[-1] + width)
        last, first = (np.searchsorted(places, at, side="right") for at in (ends, ends - width))
        factor = n / (n - 1) if self.correction else 1.0
        return running[last] - running[first], np.full(len(ends), factor / width)

    def take(self, which: Positions) -> "TimeOrder":
        return TimeOrder(self.times[which], self.maxlags, self.correction)

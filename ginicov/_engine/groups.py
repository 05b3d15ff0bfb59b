"""Which group each row is in, and sums and means by group."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ginicov._typing import Array, Positions


@dataclass(frozen=True, eq=False)
class Groups:
    """The group of each row. The `codes` run from 0, and every code is in use."""

    codes: Positions

    @cached_property
    def sizes(self) -> Positions:
        """The number of stored rows in each group."""
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        """The number of groups."""
        return len(self.sizes)

    @cached_property
    def bounds(self) -> Positions:
        """Where each group starts in `order`, and then where the last one ends."""
        return np.append(0, self.sizes.cumsum())

    @cached_property
    def order(self) -> Positions:
        """The rows' positions, sorted by group. Rows of one group keep their order."""
        # Building the membership matrix is a counting sort, which takes linear time.
        return self._members.indices.astype(np.intp)

    @property
    def firsts(self) -> Positions:
        """The position of each group's first row."""
        return self.order[self.bounds[:-1]]

    @cached_property
    def _members(self) -> Any:
        n = len(self.codes)
        by_row = sparse.csc_array((np.ones(n), self.codes, np.arange(n + 1)), (self.count, n))
        return by_row.tocsr()

    def take(self, which: Any) -> "Groups":
        """Return the groups of some rows. Those that are left are numbered again, in order."""
        codes = self.codes[which]
        return Groups((np.cumsum(np.bincount(codes) > 0) - 1)[codes])

    def sums(self, values: Array) -> Array:
        """Add up a vector, or the rows of a matrix, in each group."""
        return np.asarray(self._members @ values)

    def means(self, x: Array, mass: Array | None) -> Array:
        """Return each group's weighted mean of the rows of `x`."""
        first, _, offsets = self._about_first_rows(x, mass)
        return first + offsets

    def demeaned(self, x: Array, mass: Array | None) -> Array:
        """Return the rows less their groups' means, which is exactly 0 in a constant column."""
        _, shifted, offsets = self._about_first_rows(x, mass)
        return shifted - offsets[self.codes]

    def _about_first_rows(self, x: Array, mass: Array | None) -> tuple[Array, Array, Array]:
        """Return each group's first row, the rows less that one, and the means of those."""
        first = x[self.firsts]
        shifted = x - first[self.codes]
        if mass is None:
            return first, shifted, self.sums(shifted) / self.sizes[:, None]
        return first, shifted, self.sums(shifted * mass[:, None]) / self.sums(mass)[:, None]

"""Accumulate a weighted sum of outer products, in little more memory than the result takes."""

import numpy as np
from scipy.linalg.blas import dsyrk

from ginicov._typing import Array

_WAITING_CELLS = 2**21


class Gram:
    """The sum of c v v' over the rows v of `values`.

    Small blocks are collected before they are added, since one large matrix product is much faster
    than many small ones.
    """

    def __init__(self, values: Array, coefficients: Array) -> None:
        self.waiting = [(values, coefficients)]
        self.size, self.count = values.shape[1], len(values)
        self.total: Array | None = None  # its upper triangle, in Fortran order

    def merge(self, other: "Gram") -> "Gram":
        """Add another sum to this one."""
        self.waiting += other.waiting
        self.count += other.count
        if other.total is not None:
            self.total = other.total if self.total is None else self.total + other.total
        if self.count * self.size > _WAITING_CELLS:
            self._add_waiting()
        return self

    def _add_waiting(self) -> Array:
        if self.total is None:
            self.total = np.zeros((self.size, self.size), order="F")
        if self.waiting:
            values, c = (np.concatenate(part) for part in zip(*self.waiting, strict=True))
            self.waiting, self.count = [], 0
            for sign in np.unique(np.sign(c[c != 0])):
                half = values[c * sign > 0] * np.sqrt(np.abs(c[c * sign > 0]))[:, None]
                self.total = dsyrk(sign, half.T, 1.0, self.total, overwrite_c=True)
        return self.total

    def matrix(self) -> Array:
        """Return the whole, exactly symmetric."""
        lower = self._add_waiting().T
        for start in range(0, self.size, 256):
            part = slice(start, start + 256)
            lower[:start, part] = lower[part, :start].T
            lower[part, part] += np.tril(lower[part, part], -1).T
        return lower

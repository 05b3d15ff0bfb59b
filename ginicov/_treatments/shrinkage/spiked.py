"""A positive definite d x d matrix that is stored in O(d m) numbers."""

from dataclasses import dataclass, replace

import numpy as np

from ginicov._typing import Array


@dataclass(frozen=True, eq=False)
class Spiked:
    """The matrix s C s, with s = diag(`scale`) and C = U diag(`values`) U' + `rest` (I - U U').

    U is `axes`, with m orthonormal columns. If m = d, `rest` has no effect.
    """

    scale: Array
    axes: Array
    values: Array
    rest: float

    @property
    def _rest(self) -> float:
        return self.rest if len(self.values) < len(self.scale) else 0.0

    def variances(self) -> Array:
        """Return the diagonal."""
        return self.scale**2 * (self.axes**2 @ (self.values - self._rest) + self._rest)

    def with_deviations(self, deviations: Array) -> "Spiked":
        """Return the matrix with the same correlations and these square roots of the diagonal."""
        inner = replace(self, scale=np.ones(len(self.scale)))
        return replace(self, scale=deviations / np.sqrt(inner.variances()))

    def _weights(self, exponent: float) -> tuple[Array, float]:
        """Return w and r with C^exponent = U diag(w) U' + r I."""
        rest = self._rest and self._rest**exponent
        return self.values**exponent - rest, rest

    def _times(self, y: Array, exponent: float) -> Array:
        weights, rest = self._weights(exponent)
        return (y @ self.axes * weights) @ self.axes.T + rest * y

    def _power(self, exponent: float, scale: Array | None = None) -> Array:
        """Return C^exponent between two diag(scale), exactly symmetric, with no second d x d."""
        (weights, rest), d = self._weights(exponent), len(self.scale)
        scale = np.ones(d) if scale is None else scale
        matrix, right = np.empty((d, d)), self.axes * scale[:, None]
        for start in range(0, d, 128):
            end = min(start + 128, d)
            block = right[start:end] * weights @ right[:end].T
            corner = np.tril(block[:, start:])
            block[:, start:] = corner + np.tril(corner, -1).T
            matrix[start:end, :end], matrix[:end, start:end] = block, block.T
        matrix.flat[:: d + 1] += rest * scale**2
        return matrix

    def matrix(self) -> Array:
        """Return the d x d matrix."""
        return self._power(1, self.scale)

    def factor(self) -> Array:
        """Return a d x d L whose L L' is the matrix."""
        factor = self._power(0.5)
        factor *= self.scale[:, None]
        return factor

    def whitener(self) -> Array:
        """Return the inverse transpose of `factor`."""
        whitener = self._power(-0.5)
        whitener /= self.scale[:, None]
        return whitener

    def whiten(self, centred: Array) -> Array:
        """Return centred @ whitener()."""
        return self._times(centred / self.scale, -0.5)

    def unwhiten(self, z: Array) -> Array:
        """Undo `whiten`."""
        return self._times(z, 0.5) * self.scale

    def spectrum(self) -> tuple[Array, Array]:
        """Return the matrix's descending eigenvalues, and its eigenvectors in columns."""
        values, vectors = np.linalg.eigh(self.matrix())
        if values[0] > 1e-10 * values[-1]:
            return values[::-1].copy(), vectors[:, ::-1].copy()
        # The columns' units differ widely. With the largest first, the factor keeps more digits.
        order = np.argsort(-self.scale)
        vectors, roots, _ = np.linalg.svd(self.factor()[order])
        return roots**2, vectors[order.argsort()]

    def leading(self, count: int, standardize: bool) -> tuple[Array, Array, Array]:
        """Return the first eigenvalues and eigenvectors, and what the columns were divided by."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        d = len(self.scale)
        units = np.sqrt(self.variances()) if standardize else np.ones(d)
        scaled = replace(self, scale=self.scale / units)
        if d <= max(300, 10 * count):
            values, vectors = scaled.spectrum()
            return values[:count], vectors[:, :count], units

        def times(y: Array) -> Array:
            return self._times(y.ravel() * scaled.scale, 1) * scaled.scale

        start = np.random.default_rng(0).standard_normal(d)
        values, vectors = eigsh(LinearOperator((d, d), times, dtype=float), count, v0=start)
        return values[::-1], vectors[:, ::-1], units

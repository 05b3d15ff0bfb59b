"""The map between the eigenvalues l of a scatter matrix and g of the non-affine Gini matrix.

At the normal distribution

    g_i = l_i / sqrt(pi) * integral of s^(1/2) (1 + s l_i)^(-1) prod_j (1 + s l_j)^(-1/2) d log s,

and another distribution multiplies this by its c over the normal c. The map is homogeneous of
degree 1/2, so the integral is only ever taken at sum(l) = 1, and on logarithms, which keeps the
relative accuracy of the smallest eigenvalue.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ginicov._arguments import as_floats
from ginicov._distributions.constants import gini_constant
from ginicov._distributions.families import DistributionLike
from ginicov._typing import Array

_STEP = 1 / 3  # of the trapezoid rule in log s; the error is about exp(-pi^2 / step)
_FIRST_NODE = -22.0
_ROUNDING = 1e-12  # a negative eigenvalue this small beside the largest is a rounded zero
_TOLERANCE = 1e-11
_NEWTON_LIMIT = 300  # above this many eigenvalues the d^3 solve costs more than it saves
_MAX_STEPS = 100


def _as_eigenvalues(values: ArrayLike, name: str) -> Array:
    vector = as_floats(values, name)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(
            f"{name} must be a vector with at least one value; its shape is {vector.shape}. "
            "For a matrix, pass np.linalg.eigvalsh(matrix)."
        )
    if vector.min() < -_ROUNDING * vector.max():
        raise ValueError(f"{name} must not be negative; the smallest is {vector.min():g}.")
    return np.maximum(vector, 0.0)


def _radial_factor(dist: DistributionLike, d: int) -> float:
    return gini_constant(dist, d) / gini_constant("normal", d)


def _normalise(logs: Array) -> tuple[Array, float]:
    """Return log(l / sum(l)) and log(sum(l))."""
    log_sum = float(np.logaddexp.reduce(logs))
    return logs - log_sum, log_sum


def _integrand(log_l: Array) -> tuple[Array, Array]:
    """Return 1 / (1 + s l_i), a row for each i, and weights that integrate it to g_i / l_i."""
    # The k largest factors bound the weight by s^((1 - k)/2) (l_1 ... l_k)^(-1/2), for any k.
    # Stop where the best of these bounds reaches exp(-33).
    largest = np.sort(log_l[np.isfinite(log_l)])[::-1]
    ends = (66 - np.cumsum(largest)[1:]) / np.arange(1, len(largest))
    log_s = np.arange(_FIRST_NODE, (ends.min() if ends.size else 33) + _STEP, _STEP)
    log_factors = np.logaddexp(0.0, log_l[:, None] + log_s)
    weights = _STEP / math.sqrt(math.pi) * np.exp((log_s - log_factors.sum(axis=0)) / 2)
    # Before the first node the terms are a geometric series in s^(1/2).
    weights[0] /= -math.expm1(-_STEP / 2)
    return np.exp(-log_factors), weights


def _log_jacobian(factors: Array, weights: Array) -> Array:
    """Return d log g_i / d log l_j from the output of `_integrand`."""
    # With q_j = s l_j / (1 + s l_j) and E_i the mean under g_i's integrand, it is
    # [i = j] - (E_i q_j + 2 [i = j] E_i q_i) / 2.
    identity = np.eye(len(factors))
    pull = (factors * weights) @ (1 - factors).T * (1 + 2 * identity)
    # By homogeneity the bracket sums to one over j, which supplies E_i's normalisation.
    return identity - pull / (2 * pull.sum(axis=1, keepdims=True))


def _inverse(log_g: Array) -> tuple[Array, float]:
    """Return log(l / sum(l)) and log(sum(l)) at the normal distribution."""
    target, log_trace = _normalise(log_g)
    log_l = target
    for _ in range(_MAX_STEPS):
        factors, weights = _integrand(log_l)
        residual = target - log_l - np.log(factors @ weights)
        offset = float(residual.mean())
        residual -= offset
        if np.abs(residual).max() < _TOLERANCE:
            return log_l, 2 * (offset + log_trace)
        if len(log_l) <= _NEWTON_LIMIT:
            step = np.linalg.solve(_log_jacobian(factors, weights), residual)
        else:
            # Apart from the scale, the Jacobian's eigenvalues lie between about 3/4 and 1, so
            # this step divides the error by about 7.
            step = 8 / 7 * residual
        log_l = _normalise(log_l + step)[0]
    raise ValueError("No scatter eigenvalues were found for these gini_eigenvalues.")


def gini_eigenvalues(eigenvalues: ArrayLike, dist: DistributionLike) -> Array:
    r"""Return the eigenvalues of the non-affine Gini matrix of an elliptical distribution.

    That matrix has the eigenvectors of the scatter matrix, and the eigenvalues

    .. math:: g_i = c \, E \frac{\lambda_i U_i^2}{\sqrt{\sum_j \lambda_j U_j^2}},

    with :math:`U` uniform on the unit sphere and :math:`c` from `gini_constant`. They are closer
    together than the :math:`\lambda_i`, so their ratios are not shares of variance.

    Parameters
    ----------
    eigenvalues : array_like, shape (d,)
        All the eigenvalues of the scatter matrix, in any order. Zeros are allowed, and a
        negative value within 1e-12 times the largest counts as zero.
    dist : Normal, StudentT, Kotz, "normal" or "kotz"
        The distribution. It must have a mean.

    Returns
    -------
    ndarray, shape (d,)
        In the order of `eigenvalues`.

    Examples
    --------
    >>> from ginicov.theory import gini_eigenvalues
    >>> gini_eigenvalues([9, 1], "normal").round(4)
    array([3.1715, 0.5987])
    """
    values = _as_eigenvalues(eigenvalues, "eigenvalues")
    factor = _radial_factor(dist, len(values))
    positive = values > 0
    if positive.any():
        log_l, log_sum = _normalise(np.log(values[positive]))
        factors, weights = _integrand(log_l)
        values[positive] = factor * np.exp(log_l + log_sum / 2) * (factors @ weights)
    return values


def scatter_eigenvalues(gini_eigenvalues: ArrayLike, dist: DistributionLike) -> Array:
    """Return the scatter eigenvalues that `gini_eigenvalues` maps to these, in their order."""
    values = _as_eigenvalues(gini_eigenvalues, "gini_eigenvalues")
    factor = _radial_factor(dist, len(values))
    positive = values > 0
    if positive.any():
        log_l, log_sum = _inverse(np.log(values[positive]) - math.log(factor))
        with np.errstate(over="ignore"):
            values[positive] = np.exp(log_l + log_sum)
        if not np.finfo(np.float64).tiny <= values.max() < math.inf:
            raise ValueError("The scatter matrix is beyond the range of float64; rescale the data.")
    return values


def scatter_eigenvalues_jacobian(gini_eigenvalues: ArrayLike, dist: DistributionLike) -> Array:
    """Return d log l_i / d log g_j for `scatter_eigenvalues`; each row sums to 2.

    The row and column of a zero eigenvalue are their limits as it tends to zero.
    """
    values = _as_eigenvalues(gini_eigenvalues, "gini_eigenvalues")
    d = len(values)
    _radial_factor(dist, d)  # It cancels, but it must exist.
    positive = values > 0
    if not positive.any():
        raise ValueError("gini_eigenvalues are all zero, so they have no logarithmic derivative.")
    log_l = np.full(d, -np.inf)
    log_l[positive] = _inverse(np.log(values[positive]))[0]
    return np.asarray(np.linalg.inv(_log_jacobian(*_integrand(log_l))), dtype=np.float64)

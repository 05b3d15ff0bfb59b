"""The normal, Student t and Kotz distributions.

Each is a scale mixture of normal distributions: its spherical form is X = sqrt(V) Z, with Z
standard normal and V > 0 independent of Z. The constants and influence functions are built on V.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ginicov._arguments import as_centre, as_count, as_points, scatter_factor
from ginicov._distributions.quadrature import Rule, gamma_rule, trapezoid_rule
from ginicov._typing import Array, Seed

# Below this range the draws overflow float64; above it the distribution is normal to 12 digits.
_MIN_DF, _MAX_DF = 0.1, 1e12


def chi_moment(df: float, order: float) -> float:
    """Return E C^order for C^2 chi-squared on df degrees of freedom."""
    return float(2 ** (order / 2) * special.poch(df / 2, order / 2))


class EllipticalLaw(ABC):
    r"""Base class of `Normal`, `StudentT` and `Kotz`.

    A distribution is a family of densities, one for each location :math:`\mu` and scatter matrix
    :math:`\Sigma` in any dimension:

    .. math:: f(x) = |\Sigma|^{-1/2} g\big((x - \mu)' \Sigma^{-1} (x - \mu)\big).

    Distributions are immutable and compare by value.
    """

    def rvs(
        self, n: int, scatter: ArrayLike, location: ArrayLike | None = None, rng: Seed = None
    ) -> Array:
        """Draw a random sample.

        Parameters
        ----------
        n : int
            Number of rows.
        scatter : array_like, shape (d, d)
            Positive definite scatter matrix. It is the covariance only for the normal distribution.
        location : array_like, shape (d,), optional
            Centre, in the order of `scatter`'s columns. The default is the origin.
        rng : int or numpy.random.Generator, optional
            Seed or generator. The default gives a different sample on each call.

        Returns
        -------
        ndarray, shape (n, d)

        Examples
        --------
        >>> from ginicov.theory import StudentT
        >>> StudentT(5).rvs(100, [[2, 1], [1, 2]], rng=0).shape
        (100, 2)
        """
        n = as_count(n, "n", minimum=0)
        factor = scatter_factor(scatter)
        d = len(factor)
        centre = as_centre(location, d)
        generator = np.random.default_rng(rng)
        normal = generator.standard_normal((n, d)) @ factor.T
        return centre + np.sqrt(self._draw_mixing(n, d, generator))[:, None] * normal

    def logpdf(
        self, x: ArrayLike, scatter: ArrayLike, location: ArrayLike | None = None
    ) -> Array | float:
        """Return the logarithm of the density. The arguments are those of `pdf`.

        Examples
        --------
        >>> from ginicov.theory import Normal
        >>> print(round(Normal().logpdf([100, 0], [[1, 0], [0, 1]]), 2))
        -5001.84
        """
        factor = scatter_factor(scatter)
        d = len(factor)
        centred = as_points(x, d) - as_centre(location, d)
        whitened = np.linalg.solve(factor, centred.reshape(-1, d).T)
        radii = np.hypot.reduce(whitened, axis=0, initial=0.0).reshape(centred.shape[:-1])
        # The radius may be zero, or so large that the log density is -inf.
        with np.errstate(divide="ignore", over="ignore"):
            return self._log_generator(2 * np.log(radii), d) - np.log(np.diag(factor)).sum()

    def pdf(
        self, x: ArrayLike, scatter: ArrayLike, location: ArrayLike | None = None
    ) -> Array | float:
        """Return the density.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points, in the order of `scatter`'s columns. For d = 1, a number or a vector of
            points will do.
        scatter : array_like, shape (d, d)
            Positive definite scatter matrix.
        location : array_like, shape (d,), optional
            Centre. The default is the origin.

        Returns
        -------
        ndarray or float
            One value for each point.

        Examples
        --------
        >>> from ginicov.theory import Kotz
        >>> Kotz().pdf([0, 1], scatter=1).round(4)
        array([0.5   , 0.1839])
        """
        return np.exp(self.logpdf(x, scatter, location))

    @property
    def _label(self) -> str:
        """The name for tables and figures."""
        return type(self).__name__.lower()

    def _has_moment(self, order: float) -> bool:
        """Say whether E R^order is finite, R being the radius |X|."""
        return True

    def _radius_rule(self, d: int) -> Rule:
        """Return the quadrature rule for R^2."""
        return trapezoid_rule(lambda y: y * d / 2 + self._log_generator(y, d), self._mode(d))

    def _mode(self, d: int) -> float:
        """Return the mode of log R^2."""
        return math.log(d)

    @abstractmethod
    def _log_generator(self, log_t: Array, d: int) -> Array:
        """Return log g(t)."""

    @abstractmethod
    def _radius_quantile(self, d: int, q: Array) -> Array:
        """Return quantiles of R."""

    @abstractmethod
    def _draw_mixing(self, n: int, d: int, generator: np.random.Generator) -> Array:
        """Draw n copies of V."""

    @abstractmethod
    def _mixing_rule(self, d: int) -> Rule:
        """Return the quadrature rule for V."""

    @abstractmethod
    def _mixing_moment(self, d: int, order: float) -> float:
        """Return E V^(order / 2), given that it is finite."""

    @abstractmethod
    def _difference_scale(self, d: int) -> float:
        """Return E sqrt(V1 + V2) for independent copies of V, given that it is finite."""


@dataclass(frozen=True)
class Normal(EllipticalLaw):
    r"""The normal distribution, whose scatter matrix is its covariance.

    .. math:: g(t) = (2\pi)^{-d/2} e^{-t/2}

    Examples
    --------
    >>> from ginicov.theory import Normal
    >>> print(round(Normal().pdf([0, 0], [[1, 0], [0, 1]]), 4))
    0.1592
    """

    def _log_generator(self, log_t: Array, d: int) -> Array:
        return -np.exp(log_t) / 2 - d / 2 * math.log(2 * math.pi)

    def _radius_quantile(self, d: int, q: Array) -> Array:
        return np.sqrt(2 * special.gammaincinv(d / 2, q))

    def _draw_mixing(self, n: int, d: int, generator: np.random.Generator) -> Array:
        return np.ones(n)

    def _mixing_rule(self, d: int) -> Rule:
        return Rule(np.zeros(1), np.ones(1))

    def _mixing_moment(self, d: int, order: float) -> float:
        return 1.0

    def _difference_scale(self, d: int) -> float:
        return math.sqrt(2)


@dataclass(frozen=True)
class StudentT(EllipticalLaw):
    r"""Student's t distribution, which has moments of order below `df` only.

    .. math::
        g(t) = \frac{\Gamma((\nu + d)/2)}{\Gamma(\nu/2) (\nu\pi)^{d/2}} (1 + t/\nu)^{-(\nu + d)/2}

    For :math:`\nu > 2` the covariance is :math:`\nu / (\nu - 2)` times the scatter matrix.

    Parameters
    ----------
    df : float
        Degrees of freedom :math:`\nu`, from 0.1 to 1e12. One gives the Cauchy distribution.

    Examples
    --------
    >>> from ginicov.theory import StudentT
    >>> StudentT(5)
    StudentT(df=5)
    >>> print(round(StudentT(1).pdf(0, scatter=1), 4))
    0.3183
    """

    df: float

    def __post_init__(self) -> None:
        if isinstance(self.df, bool) or not isinstance(self.df, Real):
            raise TypeError(f"df must be a number, not {self.df!r}.")
        if not _MIN_DF <= self.df <= _MAX_DF:
            raise ValueError(
                f"df must be between {_MIN_DF:g} and {_MAX_DF:g}, not {self.df}. "
                "For infinite degrees of freedom use Normal()."
            )
        object.__setattr__(self, "df", float(self.df))

    def __repr__(self) -> str:
        return f"StudentT(df={self.df:.15g})"

    @property
    def _label(self) -> str:
        return f"t({self.df:.15g})"

    def _has_moment(self, order: float) -> bool:
        return order < self.df

    def _log_generator(self, log_t: Array, d: int) -> Array:
        df = self.df
        # log Gamma((df + d)/2) - log Gamma(df/2), in a form that does not cancel for large df
        log_ratio = special.gammaln(d / 2) - special.betaln(df / 2, d / 2)
        kernel = -(df + d) / 2 * np.logaddexp(0, log_t - math.log(df))
        return kernel + log_ratio - d / 2 * math.log(df * math.pi)

    def _radius_quantile(self, d: int, q: Array) -> Array:
        # B = R^2 / (df + R^2) is beta; inverting B and 1 - B apart keeps both tails accurate.
        share = special.betaincinv(d / 2, self.df / 2, q)
        rest = special.betainccinv(self.df / 2, d / 2, q)
        with np.errstate(divide="ignore"):
            return np.sqrt(self.df * share) / np.sqrt(rest)

    def _draw_mixing(self, n: int, d: int, generator: np.random.Generator) -> Array:
        return self.df / generator.chisquare(self.df, n)

    def _mixing_rule(self, d: int) -> Rule:
        logs, weights = gamma_rule(self.df / 2)
        return Rule(-logs, weights)

    def _mixing_moment(self, d: int, order: float) -> float:
        return self.df ** (order / 2) * chi_moment(self.df, -order)

    def _difference_scale(self, d: int) -> float:
        # V1 + V2 = df / (T B (1 - B)), with T chi-squared on 2 df, B beta(df/2, df/2) and the
        # two independent.
        df = self.df
        beta_part = 2 * (df - 1) * chi_moment(df, -1) ** 2
        return math.sqrt(df) * chi_moment(2 * df, -1) * beta_part


@dataclass(frozen=True)
class Kotz(EllipticalLaw):
    r"""The Kotz distribution: a multivariate Laplace whose radius is gamma with shape d.

    .. math:: g(t) = \frac{\Gamma(d/2)}{2 \pi^{d/2} \Gamma(d)} e^{-\sqrt{t}}

    The covariance is d + 1 times the scatter matrix.

    Examples
    --------
    >>> from ginicov.theory import Kotz
    >>> Kotz().rvs(100_000, [[1, 0], [0, 1]], rng=0).var(axis=0).round()
    array([3., 3.])
    """

    # V is chi-squared on d + 1 degrees of freedom.

    def _mode(self, d: int) -> float:
        return 2 * math.log(d)

    def _log_generator(self, log_t: Array, d: int) -> Array:
        log_area = math.log(2) + d / 2 * math.log(math.pi) - math.lgamma(d / 2)
        return -np.exp(log_t / 2) - log_area - math.lgamma(d)

    def _radius_quantile(self, d: int, q: Array) -> Array:
        return special.gammaincinv(d, q)

    def _draw_mixing(self, n: int, d: int, generator: np.random.Generator) -> Array:
        return generator.chisquare(d + 1, n)

    def _mixing_rule(self, d: int) -> Rule:
        logs, weights = gamma_rule((d + 1) / 2)
        return Rule(logs + math.log(d + 1), weights)

    def _mixing_moment(self, d: int, order: float) -> float:
        return chi_moment(d + 1, order)

    def _difference_scale(self, d: int) -> float:
        return chi_moment(2 * d + 2, 1)


DistributionLike: TypeAlias = EllipticalLaw | str


def as_distribution(reference: object, name: str = "reference") -> EllipticalLaw:
    """Return the distribution that `reference` is or names; an error calls the argument `name`."""
    if isinstance(reference, EllipticalLaw):
        return reference
    problem = (
        f'{name} must be "normal", "kotz" or a distribution from ginicov.theory, such as '
        f"StudentT(5) "
        f"or Normal(), not {reference!r}."
    )
    if not isinstance(reference, str):
        raise TypeError(problem)
    named = {"normal": Normal(), "kotz": Kotz()}
    if reference not in named:
        raise ValueError(problem)
    return named[reference]

"""The estimators that the theory covers, and the distributions at which each is defined."""

from ginicov._arguments import as_count
from ginicov._distributions import DistributionLike, EllipticalLaw, as_distribution

# The power of the radius at which each influence function grows. An estimator needs the moment
# of this order to be defined, and the moment of twice this order to have a finite variance.
GROWTH = {"gini": 1, "kotz": 1, "tyler": 0, "duembgen": 0, "zonoid": 1, "cov": 2}
SHAPE_ONLY = ("tyler", "duembgen")


def check_case(estimator: str, dist: DistributionLike, d: int) -> tuple[EllipticalLaw, int]:
    """Return the distribution and the dimension, if the estimator is defined for them."""
    if not isinstance(estimator, str) or estimator not in GROWTH:
        error = ValueError if isinstance(estimator, str) else TypeError
        raise error(f"estimator must be one of {', '.join(map(repr, GROWTH))}, not {estimator!r}.")
    dist, d = as_distribution(dist, "dist"), as_count(d, "d")
    order = GROWTH[estimator]
    if not dist._has_moment(order):
        raise ValueError(
            f"The estimator {estimator!r} needs the moment of order {order}, which does not exist "
            f"for {dist!r}. Use df > {order}, or 'tyler' or 'duembgen', which need no moments."
        )
    if d == 1 and estimator in SHAPE_ONLY:
        raise ValueError(f"The estimator {estimator!r} gives only a shape, so it needs d >= 2.")
    return dist, d

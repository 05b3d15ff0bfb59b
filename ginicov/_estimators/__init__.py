"""The estimators. Each states its equation or sum, and its normalisation."""

from ginicov._estimators.base import Estimator
from ginicov._estimators.classical import Covariance
from ginicov._estimators.gini import Gini, PlainGini
from ginicov._estimators.kotz import Kotz
from ginicov._estimators.spatial import ModifiedRank, Rank, Sign, SymmetrizedSign
from ginicov._estimators.tyler import Duembgen, Tyler
from ginicov._estimators.zonoid import Zonoid

__all__ = [
    "Covariance",
    "Duembgen",
    "Estimator",
    "Gini",
    "Kotz",
    "ModifiedRank",
    "PlainGini",
    "Rank",
    "Sign",
    "SymmetrizedSign",
    "Tyler",
    "Zonoid",
]

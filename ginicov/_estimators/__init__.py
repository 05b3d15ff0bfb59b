"""The estimators. Each states its equation or sum, and its normalisation."""

from ginicov._estimators.classical import SampleCov
from ginicov._estimators.gini import GiniCov
from ginicov._estimators.kotz import KotzCov
from ginicov._estimators.model import ScatterModel
from ginicov._estimators.spatial import ModifiedRankCov, RankCov, SignCov
from ginicov._estimators.tyler import DuembgenCov, TylerCov
from ginicov._estimators.zonoid import ZonoidCov

__all__ = [
    "DuembgenCov",
    "GiniCov",
    "KotzCov",
    "ModifiedRankCov",
    "RankCov",
    "SampleCov",
    "ScatterModel",
    "SignCov",
    "TylerCov",
    "ZonoidCov",
]

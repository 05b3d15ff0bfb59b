"""The estimators. Each states its equation or sum, and its normalisation."""

from ginicov._models.classical import SampleCov
from ginicov._models.gini import GiniCov
from ginicov._models.kotz import KotzCov
from ginicov._models.model import ScatterModel
from ginicov._models.spatial import ModifiedRankCov, RankCov, SignCov
from ginicov._models.tyler import DuembgenCov, TylerCov
from ginicov._models.zonoid import ZonoidCov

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

"""Robust multivariate analysis with the Gini covariance matrix."""

from importlib.util import find_spec as _find_spec

if _find_spec("ginicov._kernels") is None:
    raise ImportError(
        "ginicov's compiled kernels are not built. In the checkout, run "
        "`python -m pip install -e .` (or `make demo`); it needs a C compiler. If ginicov is "
        "installed already, start Python outside the checkout."
    )

from ginicov import theory
from ginicov._engine import instruction_set
from ginicov._exceptions import ConvergenceWarning, DataWarning, InferenceWarning
from ginicov._inference.outcome import TestResult
from ginicov._models.cca import GiniCCA
from ginicov._models.estimators import DuembgenCov, GiniCov, KotzCov, SampleCov, TylerCov
from ginicov._models.functions import (
    gini_cov,
    gini_mean_difference,
    spatial_median,
    spatial_rank,
    spatial_sign,
)
from ginicov._models.groups import test_equal_shape
from ginicov._models.manova import GiniMANOVA
from ginicov._models.model import ScatterModel
from ginicov._models.spatial import ModifiedRankCov, RankCov, SignCov, ZonoidCov
from ginicov._results.cca import CCAResults
from ginicov._results.factor import FactorResults
from ginicov._results.ics import ICSResults
from ginicov._results.manova import MANOVAResults
from ginicov._results.pca import PCAResults
from ginicov._results.scatter import ScatterResults
from ginicov._version import __version__

__all__ = [
    "CCAResults",
    "ConvergenceWarning",
    "DataWarning",
    "DuembgenCov",
    "FactorResults",
    "GiniCCA",
    "GiniCov",
    "GiniMANOVA",
    "ICSResults",
    "InferenceWarning",
    "KotzCov",
    "MANOVAResults",
    "ModifiedRankCov",
    "PCAResults",
    "RankCov",
    "SampleCov",
    "ScatterModel",
    "ScatterResults",
    "SignCov",
    "TestResult",
    "TylerCov",
    "ZonoidCov",
    "__version__",
    "gini_cov",
    "gini_mean_difference",
    "instruction_set",
    "spatial_median",
    "spatial_rank",
    "spatial_sign",
    "test_equal_shape",
    "theory",
]

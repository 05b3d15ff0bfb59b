"""Robust multivariate analysis with the Gini covariance matrix."""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _find_spec("ginicov._kernels") is None:
    raise ImportError(
        "ginicov's compiled kernels are not built. In the checkout, run "
        "`python -m pip install -e .` (or `make demo`); it needs a C compiler. If ginicov is "
        "installed already, start Python outside the checkout."
    )

if _TYPE_CHECKING:
    from ginicov import theory
    from ginicov._engine import instruction_set
    from ginicov._exceptions import ConvergenceWarning, DataWarning, InferenceWarning, NotAvailable
    from ginicov._files import read
    from ginicov._hypotheses.result import TestResult
    from ginicov._models.cca import GiniCCA
    from ginicov._models.estimators import DuembgenCov, GiniCov, KotzCov, SampleCov, TylerCov
    from ginicov._models.functions import (
        gini_cov,
        gini_mean_difference,
        spatial_median,
        spatial_rank,
        spatial_sign,
    )
    from ginicov._models.gini_correlation import GiniCorrelation
    from ginicov._models.groups import test_equal_shape
    from ginicov._models.loading import load
    from ginicov._models.manova import GiniMANOVA
    from ginicov._models.mcd import MCDCov
    from ginicov._models.model import ScatterModel
    from ginicov._models.rolling import RollingGiniCov
    from ginicov._models.spatial import ModifiedRankCov, RankCov, SignCov, ZonoidCov
    from ginicov._results.cca import CCAResults
    from ginicov._results.factor import FactorResults
    from ginicov._results.gini_correlation import GiniCorrelationResults
    from ginicov._results.ics import ICSResults
    from ginicov._results.manova import MANOVAResults
    from ginicov._results.pca import PCAResults
    from ginicov._results.regression import RegressionResults
    from ginicov._results.rolling import RollingResults
    from ginicov._results.scatter import ScatterResults
    from ginicov._suggest import Suggestion, suggest
    from ginicov._version import __version__

# A name is imported on first use, so that the command's --help need not load pandas.
_NAMES = {
    "_engine": "instruction_set",
    "_exceptions": "ConvergenceWarning DataWarning InferenceWarning NotAvailable",
    "_files": "read",
    "_hypotheses.result": "TestResult",
    "_models.cca": "GiniCCA",
    "_models.estimators": "DuembgenCov GiniCov KotzCov SampleCov TylerCov",
    "_models.functions": "gini_cov gini_mean_difference spatial_median spatial_rank spatial_sign",
    "_models.gini_correlation": "GiniCorrelation",
    "_models.groups": "test_equal_shape",
    "_models.loading": "load",
    "_models.manova": "GiniMANOVA",
    "_models.mcd": "MCDCov",
    "_models.model": "ScatterModel",
    "_models.rolling": "RollingGiniCov",
    "_models.spatial": "ModifiedRankCov RankCov SignCov ZonoidCov",
    "_results.cca": "CCAResults",
    "_results.factor": "FactorResults",
    "_results.gini_correlation": "GiniCorrelationResults",
    "_results.ics": "ICSResults",
    "_results.manova": "MANOVAResults",
    "_results.pca": "PCAResults",
    "_results.regression": "RegressionResults",
    "_results.rolling": "RollingResults",
    "_results.scatter": "ScatterResults",
    "_suggest": "Suggestion suggest",
    "_version": "__version__",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

__all__ = [
    "CCAResults",
    "ConvergenceWarning",
    "DataWarning",
    "DuembgenCov",
    "FactorResults",
    "GiniCCA",
    "GiniCorrelation",
    "GiniCorrelationResults",
    "GiniCov",
    "GiniMANOVA",
    "ICSResults",
    "InferenceWarning",
    "KotzCov",
    "MANOVAResults",
    "MCDCov",
    "ModifiedRankCov",
    "NotAvailable",
    "PCAResults",
    "RankCov",
    "RegressionResults",
    "RollingGiniCov",
    "RollingResults",
    "SampleCov",
    "ScatterModel",
    "ScatterResults",
    "SignCov",
    "Suggestion",
    "TestResult",
    "TylerCov",
    "ZonoidCov",
    "__version__",
    "gini_cov",
    "gini_mean_difference",
    "instruction_set",
    "load",
    "read",
    "spatial_median",
    "spatial_rank",
    "spatial_sign",
    "suggest",
    "test_equal_shape",
    "theory",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _TYPE_CHECKING:  # a type checker would take every misspelt name for an attribute

    def __getattr__(name: str) -> object:
        if name == "theory":
            return _import_module("ginicov.theory")
        if name not in _HOMES:
            raise AttributeError(f"module 'ginicov' has no attribute {name!r}")
        found = globals()[name] = getattr(_import_module(f"ginicov.{_HOMES[name]}"), name)
        return found

"""The analyses that start from a scatter matrix."""

from ginicov._analyses.cca import CCAResults
from ginicov._analyses.factor import FactorResults
from ginicov._analyses.ics import ICSResults
from ginicov._analyses.manova import MANOVAResults
from ginicov._analyses.pca import PCAResults

__all__ = ["CCAResults", "FactorResults", "ICSResults", "MANOVAResults", "PCAResults"]

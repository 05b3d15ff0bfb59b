"""Robust covariance matrices as scikit-learn estimators. Needs the extra ``sklearn``."""

try:
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        "ginicov.sklearn needs scikit-learn 1.6 or later, which the extra `sklearn` installs."
    ) from error

from ginicov.sklearn._covariance import GiniCovariance, GiniEnvelope
from ginicov.sklearn._pca import GiniPCA

__all__ = ["GiniCovariance", "GiniEnvelope", "GiniPCA"]

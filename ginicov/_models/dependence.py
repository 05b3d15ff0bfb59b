"""Read `cov_type` and `cov_kwds`."""

from collections.abc import Mapping
from typing import Any

from ginicov._data import Table
from ginicov._engine import Rows
from ginicov._estimators import Estimator
from ginicov._inference.dependence import Dependence


def read_cov_type(
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    table: Table,
    rows: Rows,
    estimator: Estimator,
) -> tuple[str, Dependence | None]:
    """Return `cov_type` in its usual spelling, and the dependence that it declares."""
    if cov_type not in ("robust", "elliptical"):
        raise ValueError(f"cov_type must be 'robust' or 'elliptical', not {cov_type!r}.")
    if cov_type == "elliptical" and (estimator.bootstraps(rows.d) or not estimator.affine):
        raise ValueError(
            f"cov_type='elliptical' is not available for the {estimator.name}. Use 'robust'."
        )
    return cov_type, None

"""The two sides of a comparison between a robust estimate and the classical one."""

import numpy as np

from ginicov._engine import Chunk
from ginicov._engine.chunk import Totals
from ginicov._estimators import Gini
from ginicov._inference.fitted import FittedScatter
from ginicov._solve import COVARIANCE
from ginicov._typing import Array


def robust_side(fitted: FittedScatter) -> FittedScatter:
    """Return the fit itself, or the Gini matrix if the fit is the classical one."""
    return fitted.companion(Gini) if fitted.equation == COVARIANCE else fitted


def short_name(fitted: FittedScatter, capital: bool = False) -> str:
    """Return "Gini", "spatial sign" and so on, to stand before a noun."""
    name = "classical" if fitted.equation == COVARIANCE else fitted.name
    for part in ("affine equivariant ", " covariance", " M-estimator"):
        name = name.replace(part, "")
    return name[0].upper() + name[1:] if capital else name


def moments(rows: Chunk, location: Array | None = None) -> tuple[Array, Array]:
    """Return the mean, or a known `location`, and the sample covariance about it.

    Unlike `SampleCov`, this allows a singular matrix and takes no account of a reference law.
    """
    totals, mass = Totals.of(rows), rows.masses()
    share = mass / totals.mass
    # About a row, so that a constant column has no spread at all.
    centre = rows.x[0] + share @ (rows.x - rows.x[0]) if location is None else location
    spread = (rows.x - centre) * np.sqrt(share)[:, None]
    unbiased = totals.mass**2 / (2 * totals.pairs) if location is None else 1.0
    return centre, spread.T @ spread * unbiased

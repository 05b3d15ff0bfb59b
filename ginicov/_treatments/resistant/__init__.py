"""Row weights that fall to zero for outliers and for groups of them.

`resistance` has the two kinds of fit. Both begin with `search`, which finds the tightest core of
the rows; `gross` then takes back all that the data's own tail makes plausible. `distances` runs
these on a sample, and `weights` adds the columns that are too tied to give distances. The weighting
is unpublished. Each module names the published ideas that it builds on.
"""

from ginicov._estimators.subsets import weighted
from ginicov._treatments.resistant.resistance import CORE, GROSS, Resistance, as_resistance
from ginicov._treatments.resistant.weights import Weighting, row_weights

__all__ = ["CORE", "GROSS", "Resistance", "Weighting", "as_resistance", "row_weights", "weighted"]

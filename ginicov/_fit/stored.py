"""An estimate as the named arrays of a saved file. docs/saving.md fixes their meaning."""

import numpy as np

from ginicov._estimators import Estimator
from ginicov._kernels import Metric
from ginicov._solve import Estimate
from ginicov._typing import Array, Arrays


def store_estimate(estimate: Estimate, location: Array) -> Arrays:
    """Return the arrays that `restore_estimate` reads."""
    common = {
        "location": location,
        "n_iter": np.array(estimate.n_iter),
        "converged": np.array(estimate.converged),
    }
    transform = np.asarray(estimate.metric.transform)
    if estimate.factor is None:
        return common | {"cov": estimate.cov, "unit": np.asarray(1 / transform)}
    radial = np.array(estimate.trace)
    return common | {"root": estimate.factor, "whitener": transform, "radial_mean": radial}


def restore_estimate(stored: Arrays, estimator: Estimator) -> Estimate:
    """Return the estimate, centred at its location."""
    location, state = stored["location"], (True, int(stored["n_iter"]), bool(stored["converged"]))
    if "root" not in stored:
        return Estimate(stored["cov"], Metric(location, 1 / float(stored["unit"])), None, *state)
    metric, radial = Metric(location, stored["whitener"]), float(stored["radial_mean"])
    return Estimate(None, metric, stored["root"], *state, estimator.equation.power, radial)

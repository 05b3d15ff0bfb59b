"""Finite-sample efficiencies by simulation."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from ginicov._arguments import as_count, as_flag, as_options, as_seed
from ginicov._distributions import DistributionLike, EllipticalLaw, Normal, as_distribution
from ginicov._engine import SERIAL, Chunk, MemoryRows, Settings, public_call
from ginicov._estimators import Estimator, ModifiedRank, Zonoid
from ginicov._exceptions import ConvergenceWarning, warn
from ginicov._linalg import unit_trace
from ginicov._solve import DUEMBGEN, GINI, KOTZ, TYLER, Options, Sample, solve
from ginicov._solve.start import Start
from ginicov._typing import Seed

_EQUATIONS = {"gini": GINI, "kotz": KOTZ, "tyler": TYLER, "duembgen": DUEMBGEN}
_OTHERS: dict[str, Callable[[EllipticalLaw], Estimator]] = {
    "zonoid": Zonoid,
    "mrcm": ModifiedRank,
    "mrcm-qn": partial(ModifiedRank, scale="qn"),
}
_OPTIONS = Options(tol=1e-5)  # far below any sampling error


@public_call
def simulate_efficiency(
    estimator: str | Iterable[str],
    dist: DistributionLike,
    d: int,
    n: int,
    *,
    n_samples: int = 10_000,
    known_location: bool = True,
    rng: Seed = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Simulate the efficiency of shape estimates, relative to the sample covariance's.

    It is the ratio of the mean squared errors of the off-diagonal elements, at trace d and at the
    spherical distribution. All estimators see the same samples.

    Parameters
    ----------
    estimator : str or list of str
        "gini", "kotz", "tyler", "duembgen", "zonoid", "cov", or the modified rank matrix: "mrcm"
        with the MAD and "mrcm-qn" with Qn.
    dist : {"normal", "kotz"} or distribution
    d, n : int
        The columns and rows of each sample.
    n_samples : int
    known_location : bool
        Whether Kotz's, Tyler's and the zonoid estimator get the true centre, as in the paper.
        The sample covariance always estimates it.
    rng : int, numpy.random.Generator or None
    progress : bool, optional
        Show a progress bar. By default it appears after a few seconds in a terminal or notebook.

    Returns
    -------
    DataFrame
        A row for each estimator, with its `efficiency` and the simulation's `std_error`.

    Examples
    --------
    >>> from ginicov.theory import simulate_efficiency
    >>> simulate_efficiency("gini", "normal", d=2, n=50, n_samples=200).columns.tolist()
    ['efficiency', 'std_error']
    """
    names = as_options(estimator, "estimator")
    for name in names:
        if name not in (known := [*_EQUATIONS, *_OTHERS, "cov"]):
            raise ValueError(f"estimator must be one of {', '.join(known)}, not {name!r}.")
    dist, d, seed = as_distribution(dist, "dist"), as_count(d, "d", minimum=2), as_seed(rng)
    n, n_samples = as_count(n, "n", minimum=d + 1), as_count(n_samples, "n_samples", minimum=2)
    centre = np.zeros(d) if as_flag(known_location, "known_location") else None
    generator, off_diagonal = np.random.default_rng(seed), ~np.eye(d, dtype=bool)
    start = Start(np.eye(d), np.eye(d), np.zeros(d))
    errors, unconverged = np.empty((n_samples, len(names) + 1)), 0

    with Settings(1, progress).runner("Simulating") as runner:
        for number, row in enumerate(errors):
            x = dist.rvs(n, np.eye(d), rng=generator)
            sample = Sample(MemoryRows(Chunk(x)), partial(pd.RangeIndex, d), _OPTIONS, centre)
            shapes = [np.cov(x.T)]
            for name in names:
                if name == "cov":
                    shapes.append(shapes[0])
                    continue
                if name in _OTHERS:
                    fit = _OTHERS[name](Normal()).estimate(sample, SERIAL)
                else:
                    fit = solve(_EQUATIONS[name], sample, SERIAL, start)
                shapes.append(fit.cov)
                unconverged += not fit.converged
            row[:] = [(unit_trace(shape)[off_diagonal] ** 2).mean() for shape in shapes]
            runner.advance(number + 1, n_samples)
    if unconverged:
        warn(f"{unconverged} of the simulated fits did not converge.", ConvergenceWarning)

    # The delta method for a ratio of two means from the same samples.
    classical, robust = errors[:, :1], errors[:, 1:]
    ratio = classical.mean() / robust.mean(axis=0)
    spread = (classical - ratio * robust).std(axis=0, ddof=1) / robust.mean(axis=0)
    columns = {"efficiency": ratio, "std_error": spread / np.sqrt(n_samples)}
    return pd.DataFrame(columns, index=pd.Index(names, name="estimator"))

"""What an estimator is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ginicov._distributions import EllipticalLaw
from ginicov._engine import Rows, Runner
from ginicov._linalg import eigen
from ginicov._solve import Equation, Estimate, Sample
from ginicov._typing import Array


@dataclass(frozen=True)
class Estimator(ABC):
    """A function from rows to an estimate, whose scale is consistent at `reference`.

    `equation` is its own in whitened coordinates, or that of its `relative`. `solves` says that
    the estimate is its root, or its plain average, and so has an influence function here.
    """

    reference: EllipticalLaw

    equation: ClassVar[Equation]
    affine: ClassVar[bool] = True
    solves: ClassVar[bool] = True

    @property
    @abstractmethod
    def name(self) -> str:
        """The estimator, as it reads within a sentence."""

    @property
    def relative(self) -> type["Estimator"]:
        """The affine equivariant M-estimator that is nearest to this one."""
        return type(self)

    @abstractmethod
    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        """Return the estimate."""

    def spectrum(self, estimate: Estimate, rows: Rows) -> tuple[Array, Array]:
        """Return the eigenvalues and eigenvectors of `consistent_cov`, in any order."""
        return eigen(estimate.cov, estimate.factor)

    def bootstraps(self, d: int) -> bool:
        """Tell whether the standard errors for d columns need a bootstrap."""
        # With one column, Tyler's and Duembgen's matrices are a squared MAD.
        return not self.solves or (self.equation.power == 2 and d == 1)

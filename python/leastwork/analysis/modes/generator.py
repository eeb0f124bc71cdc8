"""The rate matrix at one control point, in the symmetric form that the eigensolvers take."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import ConvergenceError
from leastwork.models.base import StateModel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A rate is kept as computed only if it is at least this part of the largest rate in the same
# calculation, whose rounding error it shares.
RESOLVED = 1e-6
LEAST_RATE = 1e-300  # near the end of floating point, as its inverse is too


class Generator:
    """S = -pi^(-1/2) W pi^(1/2), whose unit eigenvector v gives the modes v / root and v * root.

    S is built from the rates alone, so it holds where pi underflows.
    """

    def __init__(self, model: StateModel, u: Array) -> None:
        self.model = model
        self.u = u
        self.n = model.n_states
        energy = model.energies(u)
        self.energy = model.beta * (energy - energy.min())
        self.log_root = -(self.energy + np.log(np.exp(-self.energy).sum())) / 2
        self.root = np.exp(self.log_root)  # of pi; the eigenvector of rate 0
        self.jumps: csr_array = model.rate_matrix(u).T  # [x, y] is the rate from x to y
        self.escape = -self.jumps.diagonal()
        self.jumps.setdiag(0.0)

    @cached_property
    def symmetric(self) -> csr_array:
        from scipy.sparse import diags_array

        root = self.jumps.sqrt()
        return (diags_array(self.escape) - root.multiply(root.T)).tocsr()

    @cached_property
    def factorable(self) -> bool:
        """Whether to use LU factors, which is the model's choice where it has made one."""
        if self.model.solver == "auto":
            return _core.prefers_lu(self.model.graph_at(self.u))
        return self.model.solver != "iterative"

    def resolvent(self, shift: float) -> Callable[[Array], Array]:
        """Applies shift / (shift + S), by the core's subtraction-free factors."""
        solver = _core.ShiftedSolver(self.model.graph_at(self.u), self.energy, shift)
        return lambda vector: shift * solver.solve(vector)

    def refuse_range(self) -> NoReturn:
        raise ConvergenceError(
            f"the relaxation times at u = {self.u.tolist()} span more than floating point can "
            "hold: a barrier of about 650 kT or more splits the states; model each side by itself"
        )

"""A rate matrix that is a function of the controls: its edges, its rates and their energies."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array
from leastwork._immutable import Immutable, cached_property
from leastwork.errors import InputError
from leastwork.models.batched import BatchedFunction
from leastwork.models.function_landscape import PROBES, require_signature
from leastwork.models.matrices import Jumps, read_rate_matrix
from leastwork.models.matrix_forms import plain_matrix
from leastwork.models.states import Labels, name_states

_DRIVE_PER_EDGE = 4e-5  # in kT; what rounding to six digits may leave around a cycle
_BESIDE = 1e-5  # of a control; at that distance from 0/0, a rate has about ten good digits
_SAME_LIMIT = 1e-2  # by which the rates around such a point may differ, if they have a limit
_MATH_DOMAIN = re.compile("math domain error|expected a (positive|nonnegative) input")
_SLOWEST = 1e-290  # a rate below this has lost digits to underflow


@dataclass(frozen=True, eq=False, repr=False)
class RateScheme(Immutable):
    """`edges` (e, 2) starts with a spanning tree, each edge of which leads to a new state."""

    function: Callable[..., Any]
    controls: tuple[str, ...]
    convention: str
    labels: Labels
    edges: NDArray[np.int32]

    @property
    def n_states(self) -> int:
        return int(self.edges.max()) + 1

    def balance(self, u: Array) -> tuple[Array, Array]:
        """beta V (k, n), and the logarithm of each edge's forward rate (k, e), at points (k, m).

        Both are NaN where a rate is not positive.
        """
        with np.errstate(all="ignore"):
            rates = self._with_limits(self._rates(u), u)
            usable = ((rates > _SLOWEST) & (rates < np.inf)).all(axis=1, keepdims=True)
            there, back = np.split(np.log(np.where(usable, rates, np.nan)), 2, axis=1)
        n, (x, y) = self.n_states, self.edges.T
        energy, parent = np.zeros((len(u), n)), np.zeros(n, np.intp)
        energy[:, y[: n - 1]], parent[y[: n - 1]] = (back - there)[:, : n - 1], x[: n - 1]
        while parent.any():  # each pass doubles the stretch of the way to state 0 that is summed
            energy, parent = energy + energy[:, parent], parent[parent]
        drive = there - back + energy[:, y] - energy[:, x]
        for k, e in np.argwhere(np.abs(drive) > _DRIVE_PER_EDGE):
            cycle = self._cycle(e)
            if abs(drive[k, e]) > _DRIVE_PER_EDGE * len(cycle):
                raise self._driven(cycle if drive[k, e] > 0 else cycle[::-1], drive[k, e], u[k])
        return energy, there

    def check(self, u: Array) -> None:
        """Raises unless the function gives a rate matrix with these edges at the (m,) point."""
        arguments = (self.convention, self.labels)
        try:
            jumps = _jumps_at(self.function, self.controls, u, *arguments)
        except (ZeroDivisionError, InputError):
            with np.errstate(all="ignore"):
                is_finite = np.isfinite(self._rates(u[None])).all()
            if is_finite or np.isnan(self.balance(u[None])[1]).any():
                raise
            jumps = _jumps_at(self.function, self.controls, u + _shift(u), *arguments)
        found = set(zip(jumps.source.tolist(), jumps.target.tolist(), strict=True))
        known = {(x, y) for pair in self.edges.tolist() for x, y in (pair, pair[::-1])}
        for x, y in sorted(found ^ known)[:1]:
            jump = f"from {name_states([x], self.labels)} to {name_states([y], self.labels)}"
            if (x, y) in found:
                raise InputError(
                    f"the rate {jump} is positive {_place(self.controls, u)}, but was 0 when the "
                    "model was built; pass such a point as at="
                )
            raise InputError(
                f"the rate {jump} is 0 {_place(self.controls, u)}, which breaks detailed balance "
                "or puts a state infinitely high; both rates of every edge must stay positive"
            )
        self.balance(u[None])

    def _with_limits(self, rates: Array, u: Array) -> Array:
        """Fills in a removable 0/0, as Hodgkin and Huxley's rates have at round voltages."""
        rows = np.flatnonzero(~np.isfinite(rates).all(axis=1))
        if len(rows):
            at, shift = u[rows], _shift(u[rows])
            left, right, further = (self._rates(at + side * shift) for side in (-1, 1, 2))
            agree = (np.ptp([left, right, further], axis=0) < _SAME_LIMIT * left).all(axis=1)
            rates = rates.copy()
            rates[rows[agree]] = (left + right)[agree] / 2
        return rates

    @cached_property
    def _rates(self) -> BatchedFunction:
        """Maps points to the rates along all edges and then back, of shape (k, 2 e)."""
        function, labels = self.function, self.labels
        jumps = np.concatenate([self.edges, self.edges[:, ::-1]])
        rows, columns = (jumps if self.convention == "rows" else jumps[:, ::-1]).T
        places = list(zip(rows.tolist(), columns.tolist(), strict=True))

        def entries(**controls: Any) -> Any:
            try:
                matrix = function(**controls)
            except (ArithmeticError, ValueError) as error:  # math raises where NumPy gives NaN
                if isinstance(error, ValueError) and not _MATH_DOMAIN.search(str(error)):
                    raise
                return np.full(len(jumps), np.nan)
            if isinstance(matrix, list | tuple):
                return [matrix[i][j] for i, j in places]
            if type(matrix) is not np.ndarray:
                matrix = plain_matrix(matrix, labels).values
            if hasattr(matrix, "tocsr"):
                return np.ravel(matrix.tocsr()[rows, columns])
            return _checks.real_array(matrix, "the rate matrix")[rows, columns]

        return BatchedFunction(entries, "the rate function", self.controls, [], (len(jumps),))

    def _cycle(self, edge: int) -> list[int]:
        """The states around the cycle that an edge closes in the tree, along that edge."""
        parent = {y: x for x, y in self.edges[: self.n_states - 1].tolist()}
        ways = [[state] for state in self.edges[edge].tolist()]
        for way in ways:
            while way[-1] in parent:
                way.append(parent[way[-1]])
        shared = len(set(ways[0]) & set(ways[1]))
        return ways[0][: len(ways[0]) - shared + 1][::-1] + ways[1][:-shared]

    def _driven(self, cycle: list[int], drive: float, u: Array) -> InputError:
        names = [repr(self.labels[x]) if self.labels else str(x) for x in [*cycle, cycle[0]]]
        return InputError(
            f"the rates break detailed balance {_place(self.controls, u)}: the cycle "
            f"{' -> '.join(names)} is driven by {abs(drive):.3g} kT. The product of its rates must "
            "equal that of the way back, so compute one rate from the others"
        )


def find_scheme(
    function: Callable[..., Any], controls: tuple[str, ...], convention: str, labels: Any, at: Any
) -> RateScheme:
    """The scheme with every edge that the function shows at `at`, or else at a few trial points."""
    require_signature(function, "the rate function", 0, controls)
    found, failures = [], []
    if at is not None:
        for u in _checks.points(at, controls, "at").reshape(-1, len(controls)):
            found.append(_jumps_at(function, controls, u, convention, labels))
    for value in () if found else PROBES:
        try:  # unequal values, lest the rates be symmetric by accident
            u = value * np.linspace(1, 0.6, len(controls))
            found.append(_jumps_at(function, controls, u, convention, labels))
        except Exception as error:  # the point is a guess, and may lie outside the domain
            failures.append(error)
    if not found:
        failures[0].add_note("If this point lies outside the domain, pass a valid one as at=.")
        raise failures[0]
    ways = {jumps.convention for jumps in found if not jumps.ambiguous}
    if len(ways) != 1:
        raise InputError(
            "the sums of the matrix do not show which way its rates go; pass convention='rows' if "
            "entry [x, y] is the rate from x to y, or 'columns' if [y, x] is"
        )
    if len({jumps.n_states for jumps in found}) > 1:
        raise InputError("the function returns matrices of several sizes; keep the states the same")
    return RateScheme(function, controls, ways.pop(), found[0].labels, _tree_first(found))


def _jumps_at(
    function: Callable[..., Any], controls: Sequence[str], u: Array, convention: str, labels: Any
) -> Jumps:
    with np.errstate(all="ignore"):
        matrix = function(**dict(zip(controls, u.tolist(), strict=True)))
    try:
        return read_rate_matrix(matrix, convention, labels)
    except InputError as error:
        raise InputError(f"{_place(controls, u)}, {error}") from None


def _shift(u: Array) -> Array:
    """Unequal among the controls, so that it leaves a line such as u[0] = u[1]."""
    return _BESIDE * np.where(u == 0, 1, np.abs(u)) * np.linspace(1, 0.6, u.shape[-1])


def _place(controls: Sequence[str], u: Array) -> str:
    return "at " + ", ".join(f"{name} = {x:g}" for name, x in zip(controls, u, strict=True))


def _tree_first(found: Sequence[Jumps]) -> NDArray[np.int32]:
    """Each pair of connected states once. Those of a spanning tree come first, parent first."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    n = found[0].n_states
    jumps = np.concatenate([np.stack([j.source, j.target], axis=1) for j in found])
    pairs = np.unique(np.sort(jumps, axis=1), axis=0).astype(np.int32)
    graph = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n, n))
    order, parent = breadth_first_order(graph, 0, directed=False)
    in_tree = (parent[pairs] == pairs[:, ::-1]).any(axis=1)
    tree = np.stack([parent[order[1:]], order[1:]], axis=1)
    return np.concatenate([tree, pairs[~in_tree]]).astype(np.int32)

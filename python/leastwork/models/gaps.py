"""States of infinite energy, such as the bins that a simulation never visited.

They keep their place in the numbering but lose their edges. Each becomes a dead end that hangs from
the nearest open state, and follows that state's energy from far above. So it holds no probability,
carries no flux, and all numbers stay finite. Open states that are cut off from the rest are closed
in the same way, as long as they would hold next to no probability.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork.errors import InputError
from leastwork.models.function_landscape import PROBES, FunctionLandscape
from leastwork.models.landscape import Landscape, LinearLandscape
from leastwork.models.states import Labels

_HEIGHT = 100.0  # in kT; a weight of 4e-44 is below rounding, and far from underflow
_MOST_CUT_OFF = 1e-3  # of the probability; the same as a wall may cut off without a warning
_FAST = 10.0  # times the largest attempt rate, beyond the fastest mode of a flat grid
_CHECKED_POINTS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Gaps(Immutable):
    given: Landscape  # with the infinite energies in it
    infinite: NDArray[np.bool_]
    closed: NDArray[np.bool_]  # those, and the states that they cut off

    def check(self, u: Array, beta: float, describe: Callable[[int], str]) -> None:
        """Raises if the gaps move, or cut off states that matter, at any of the (k, m) points."""
        energy = beta * self.given.energies(u)
        for k, x in np.argwhere(np.isfinite(energy) == self.infinite)[:1]:
            raise InputError(
                f"the energy is {energy[k, x]} at {describe(x)} for u = {u[k].tolist()}, and not "
                "so for other controls; an infinite wall must not move, so make it finite"
            )
        weight = np.exp(energy.min(axis=1, keepdims=True) - energy)
        lost = weight * self.closed / weight.sum(axis=1, keepdims=True)
        for k in np.flatnonzero(lost.sum(axis=1) > _MOST_CUT_OFF)[:1]:
            raise InputError(
                f"infinite energies cut off {describe(int(lost[k].argmax()))} and its neighbours, "
                f"which hold {lost[k].sum():.2g} of the probability at u = {u[k].tolist()}, so the "
                "friction is infinite; fill in the energies on the way there, or close those too"
            )


def sample(u: Array) -> Array:
    """A few of the points (..., m), of shape (k, m)."""
    points = u.reshape(-1, u.shape[-1])
    return points[:: max(1, len(points) // _CHECKED_POINTS)]


def close_table(
    energy: Array,
    force: Array,
    controls: Sequence[str],
    network: dict[str, Any],
    beta: float,
    name: str,
) -> dict[str, Any]:
    """The landscape, network and gaps of a model with energies (n,) and forces (n, m).

    `network` holds its edges, attempt rates and load sharing. A closed state needs no force.
    """
    infinite = energy == np.inf
    _checks.finite_array(np.where(infinite, 0.0, energy), name)
    force = np.where(infinite[:, None], 0.0, force)
    for control, column in zip(controls, force.T, strict=True):
        _checks.finite_array(column, f"controls[{control!r}]")
    given = LinearLandscape(energy.copy(), force)
    if not infinite.any():
        return {"landscape": given, **network}
    anchor, closed = _anchors(beta * energy, network["edges"])
    landscape = LinearLandscape(energy[anchor] + closed * (_HEIGHT / beta), force[anchor])
    gaps = Gaps(given, infinite, closed)
    return {"landscape": landscape, "gaps": gaps, **_rewired(network, anchor, closed)}


def close_function(
    landscape: FunctionLandscape, network: dict[str, Any], labels: Labels = None
) -> dict[str, Any]:
    """The same for a function, whose gaps are the states that are infinite at every probe."""
    given = replace(landscape, state_names=labels, finite=False)
    infinite = None
    for value in PROBES:
        found = given.infinite_states(np.full(len(given.controls), value))
        if found is not None:
            infinite = found if infinite is None else infinite & found
            if not infinite.any():
                break
    if infinite is None or not infinite.any():
        return {"landscape": landscape, **network}
    anchor, closed = _anchors(np.where(infinite, np.inf, 0.0), network["edges"])
    landscape = replace(
        landscape, anchor=anchor, lift=np.where(closed, _HEIGHT / landscape.beta, 0)
    )
    gaps = Gaps(given, infinite, closed)
    return {"landscape": landscape, "gaps": gaps, **_rewired(network, anchor, closed)}


def _anchors(energy: Array, edges: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """The nearest open state to each state, and which are closed, from beta V.

    Of the parts that infinite energies leave, the most probable one stays open.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    n, usable = len(energy), edges[np.isfinite(energy)[edges].all(axis=1)]
    if not len(usable):
        raise InputError("no two neighbouring states both have a finite energy; check the energies")
    part = _core.components(n, usable)
    linked = np.bincount(usable.ravel(), minlength=n) > 0
    weight = np.exp(energy[linked].min() - np.where(linked, energy, np.inf))
    closed = part != np.argmax(np.bincount(part, weight))
    graph = csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))
    nearest = dijkstra(graph, False, np.flatnonzero(~closed), True, min_only=True)[2]
    return nearest.astype(np.int32), closed


def _rewired(
    network: dict[str, Any], anchor: NDArray[np.int32], closed: NDArray[np.bool_]
) -> dict[str, Any]:
    """A dead end is left quickly, so that it adds no slow mode."""
    kept, ends = ~closed[network["edges"]].any(axis=1), np.flatnonzero(closed).astype(np.int32)
    edges, attempts, sharing = (
        network[key][kept] for key in ("edges", "attempt_rates", "load_sharing")
    )
    return {
        "edges": np.concatenate([edges, np.stack([anchor[ends], ends], axis=1)]),
        "attempt_rates": np.r_[attempts, np.full(len(ends), _FAST * attempts.max())],
        "load_sharing": np.r_[sharing, np.ones(len(ends))],
    }

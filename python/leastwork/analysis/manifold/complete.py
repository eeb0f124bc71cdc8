"""Complete control sets: those that can set every difference between state energies."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork.errors import InputError
from leastwork.models.base import Model, StateModel, require_model, require_states
from leastwork.models.jump import JumpModel, name_states
from leastwork.models.landscape import LinearLandscape
from leastwork.models.spins import spin_model

_RANK_TOLERANCE = 1e-10
_ROUNDING = 1e-9  # of a probability recovered from mean forces


def is_complete(model: Model, u: Point | None = None) -> bool:
    """Whether the controls can set all n - 1 differences between the state energies.

    Where the energies are not linear in the controls the answer is local, and needs the point `u`.

    >>> lw.is_complete(lw.spin_model(2, {"h0": [(0,)], "h1": [(1,)], "J": [(0, 1)]}))
    True
    """
    if require_model(model).closed_forms:  # a continuum has more energies than any set has controls
        return False
    model = require_states(model, "a test of completeness")
    if len(model.controls) < model.n_states - 1:
        return False
    if spins := model.spin_couplings:  # the clusters' products are independent, and not constant
        return _rank(spins.weights) == model.n_states - 1
    forces = _forces(model, u)
    return _rank(forces - forces[0]) == model.n_states - 1


def complete_controls(model: Model) -> Model:
    """The same states and rates, with each state's energy above state 0 as a control.

    The n - 1 controls are named V1, V2 and so on, or V[name] where states have names. The point u
    of `model` becomes `V[1:] - V[0]`, for `V = model.energies(u)`.

    >>> chain = lw.jump_model([0, 1, 0], [(0, 1), (1, 2)], {"tilt": [0, 1, 2]})
    >>> lw.complete_controls(chain).controls
    ('V1', 'V2')
    """
    model = require_states(model, "state energies")
    n = model.n_states
    _require_room(n)
    if (transitions := model.transitions) is None:
        raise InputError(
            "this model's barriers move with its controls, so the state energies alone do not fix "
            "its rates; build it with jump_model"
        )
    edges, attempts, sharing, labels = transitions
    return JumpModel(
        controls=tuple(f"V[{labels[x]}]" if labels else f"V{x}" for x in range(1, n)),
        beta=model.beta,
        rates=model.rates,
        solver=model.solver,
        landscape=LinearLandscape(np.zeros(n), -np.eye(n, n - 1, -1)),
        edges=edges,
        attempt_rates=attempts,
        load_sharing=sharing,
        state_names=labels,
    )


def cluster_expansion(
    n_spins: int, *, rates: str = "glauber", beta: float = 1.0, solver: str = "auto"
) -> Model:
    """The spin model that controls the coupling of each of the 2**n_spins - 1 clusters.

    They come in order of size: fields h, pairs J, triples K, quadruples L, and X beyond.

    >>> lw.cluster_expansion(3).controls
    ('h0', 'h1', 'h2', 'J0_1', 'J0_2', 'J1_2', 'K0_1_2')
    """
    n_spins = _checks.integer(n_spins, "n_spins", 1, 62)
    _require_room(1 << n_spins)
    controls = {
        "hJKLX"[min(size, 5) - 1] + "_".join(map(str, cluster)): [cluster]
        for size in range(1, n_spins + 1)
        for cluster in combinations(range(n_spins), size)
    }
    return spin_model(n_spins, controls, rates=rates, symmetry=False, beta=beta, solver=solver)


def force_generator(model: Model, u: Point) -> Array:
    """The matrix that relaxes a complete set's mean forces: shape (..., m, m), for u (..., m).

    At fixed u, `d(<f> - <f>_eq)/dt = force_generator @ (<f> - <f>_eq)`. Its eigenvalues are the
    nonzero ones of the rate matrix.

    >>> lw.force_generator(lw.cluster_expansion(2), [0, 0, 0]).diagonal().round(12)
    array([-1., -1., -2.])
    """
    model = require_states(model, "a force generator")
    at = _checks.points(u, model.controls)
    model.check_points(at)
    result = np.empty((*at.shape, at.shape[-1]))
    inverse = None
    for index in np.ndindex(at.shape[:-1]):
        if inverse is None or not model.is_linear:
            _, forces, inverse = _inverted_forces(model, at[index], "the force generator")
        result[index] = forces.T @ (model.rate_matrix(at[index]) @ inverse)
    return result


def probabilities_from_forces(model: Model, mean_forces: Point, u: Point | None = None) -> Array:
    """The distribution (..., n) under which a complete set has the `mean_forces` (..., m).

    It need not be an equilibrium. `u` is needed only where the forces depend on it.

    >>> lw.probabilities_from_forces(lw.cluster_expansion(1), 0.5)
    array([0.25, 0.75])
    """
    model = require_states(model, "probabilities")
    means = _checks.points(mean_forces, model.controls, "mean_forces")
    average, forces, inverse = _inverted_forces(model, u, "recovering the probabilities")
    result = 1 / model.n_states + (means - average) @ inverse.T
    size = np.abs(forces + average).max(axis=0)
    if (np.abs(result @ forces + average - means) > _ROUNDING * size).any():
        raise InputError(
            "no distribution has these mean forces: the controls are redundant, and the values "
            "contradict each other; drop a control"
        )
    if result.min(initial=0.0) < -_ROUNDING:
        worst = np.argmin(result) % model.n_states
        labels = model.transitions.state_names if model.transitions else None
        raise InputError(
            f"no distribution has these mean forces: "
            f"{name_states([worst], labels)} would have the "
            f"probability {result.min():.3g}; a force is -dV/du, so check the signs and the order"
        )
    return np.maximum(result, 0.0)


def _forces(model: StateModel, u: Point | None) -> Array:
    if u is not None:
        return model.state_landscape.forces(_checks.point(u, model.controls))
    if not model.is_linear:
        raise InputError("this model's forces depend on the controls; give the point with u=")
    return model.state_landscape.forces(np.zeros(len(model.controls)))


def _inverted_forces(model: StateModel, u: Point | None, what: str) -> tuple[Array, Array, Array]:
    """The forces' plain average, the (n, m) forces F less that, and the inverse of p -> F.T @ p."""
    if not is_complete(model, u):
        raise InputError(
            f"{what} needs a complete control set, but {_checks.listing(model.controls)} cannot "
            f"set all {model.n_states - 1} energy differences; "
            "use complete_controls or cluster_expansion"
        )
    forces = _forces(model, u)
    offsets = forces - forces[0]
    centred = offsets - offsets.mean(axis=0)
    unit, size = _unit_columns(centred)
    rank = model.n_states - 1
    left, values, right = np.linalg.svd(unit, full_matrices=False)
    return forces.mean(axis=0), centred, left[:, :rank] / values[:rank] @ right[:rank] / size


def _unit_columns(matrix: Array) -> tuple[Array, Array]:
    """Removes the controls' units."""
    size = np.abs(matrix).max(axis=0)
    size[size == 0] = 1.0
    return matrix / size, size


def _rank(effects: Array) -> int:
    """A column with a single entry settles its row, which spares the usual sets an SVD."""
    unit = _unit_columns(effects)[0]
    single = np.count_nonzero(unit, axis=0) == 1
    settled = unit[:, single].any(axis=1)
    rest = unit[~settled][:, ~single]
    values = np.linalg.svd(rest, compute_uv=False) if rest.size else np.empty(0)
    return int(settled.sum() + np.count_nonzero(values > _RANK_TOLERANCE))


def _require_room(n: int) -> None:
    _core.require_memory(
        48.0 * n * n, f"a complete set of {n - 1} controls", "use fewer states, or a partial set"
    )

"""Minimum-work protocols for driven thermal systems."""

import importlib
from typing import Any

from leastwork.errors import ConvergenceError, GridWarning, InputError

__version__ = "0.1.0"

_HOMES = {
    "dynamics": "evolve exact_excess_work",
    "files.problem": "load_problem",
    "geometry": "christoffel friction friction_gradient",
    "manifold": "drazin fisher_information force_generator full_friction "
    "integral_relaxation_times is_complete complete_controls cluster_expansion "
    "probabilities_from_forces",
    "models.base": "Model",
    "models.builtin": "harmonic_trap quantum_dot",
    "models.diffusion": "diffusion_model",
    "models.jump": "jump_model",
    "models.kinetic": "from_rate_matrix from_transition_matrix",
    "models.lattice": "ising_lattice",
    "models.metric": "metric_model",
    "models.spins": "spin_model",
    "modes": "mode_power spectrum",
    "protocols.problem": "Problem",
    "protocols.protocol": "Protocol linear_protocol load_protocol",
    "protocols.solve": "geodesic saddle_index",
    "runtime": "get_num_threads set_num_threads",
    "survey": "search load_search",
}
__all__ = ["ConvergenceError", "GridWarning", "InputError"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("leastwork.plot")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"leastwork.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'leastwork' has no attribute {name!r}")

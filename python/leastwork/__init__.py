"""Minimum-work protocols for driven thermal systems.

Build a model (`spin_model`, `jump_model`, `diffusion_model`, ...), and ask for its `friction` or
for the `geodesic` between two settings of its controls. `leastwork.plot` draws the results.
"""

import importlib
from typing import TYPE_CHECKING

from leastwork._moved import keep_former_modules
from leastwork.analysis.dynamics import Evolution, evolve, exact_excess_work
from leastwork.analysis.manifold import (
    cluster_expansion,
    complete_controls,
    drazin,
    fisher_information,
    force_generator,
    full_friction,
    integral_relaxation_times,
    is_complete,
    probabilities_from_forces,
)
from leastwork.analysis.modes import ModePower, Spectrum, mode_power, spectrum
from leastwork.analysis.simulation import Simulation, simulate
from leastwork.errors import ConvergenceError, GridWarning, InputError, SamplingWarning
from leastwork.estimate import Estimate
from leastwork.files.problem import load_problem
from leastwork.files.traces import estimate_from_files
from leastwork.geometry import christoffel, friction, friction_gradient
from leastwork.measured.advice import where_to_measure
from leastwork.measured.friction import estimate_friction
from leastwork.measured.table import tabulated_metric
from leastwork.models.base import Model
from leastwork.models.builtin import harmonic_trap, quantum_dot
from leastwork.models.diffusion import diffusion_model
from leastwork.models.jump import jump_model
from leastwork.models.kinetic import from_rate_matrix, from_transition_matrix
from leastwork.models.lattice import ising_lattice
from leastwork.models.metric import metric_model
from leastwork.models.spins import spin_model
from leastwork.models.temperature import with_temperature
from leastwork.notebook import add_displays
from leastwork.optimize.finite_time import optimal_protocol
from leastwork.optimize.geodesic import geodesic, saddle_index
from leastwork.optimize.tuning import tune_protocol
from leastwork.paths.problem import Problem
from leastwork.paths.protocol import Protocol, linear_protocol, load_protocol
from leastwork.paths.schedule import Schedule
from leastwork.runtime import get_num_threads, set_num_threads
from leastwork.sampling.friction import sample_friction
from leastwork.survey import SearchResult, load_search, search

__version__ = "0.1.0"

keep_former_modules(globals())
add_displays()

__all__ = [
    "ConvergenceError",
    "Estimate",
    "Evolution",
    "GridWarning",
    "InputError",
    "ModePower",
    "Model",
    "Problem",
    "Protocol",
    "SamplingWarning",
    "Schedule",
    "SearchResult",
    "Simulation",
    "Spectrum",
    "christoffel",
    "cluster_expansion",
    "complete_controls",
    "diffusion_model",
    "drazin",
    "estimate_friction",
    "estimate_from_files",
    "evolve",
    "exact_excess_work",
    "fisher_information",
    "force_generator",
    "friction",
    "friction_gradient",
    "from_rate_matrix",
    "from_transition_matrix",
    "full_friction",
    "geodesic",
    "get_num_threads",
    "harmonic_trap",
    "integral_relaxation_times",
    "is_complete",
    "ising_lattice",
    "jump_model",
    "linear_protocol",
    "load_problem",
    "load_protocol",
    "load_search",
    "metric_model",
    "mode_power",
    "optimal_protocol",
    "probabilities_from_forces",
    "quantum_dot",
    "saddle_index",
    "sample_friction",
    "search",
    "set_num_threads",
    "simulate",
    "spectrum",
    "spin_model",
    "tabulated_metric",
    "tune_protocol",
    "where_to_measure",
    "with_temperature",
]

if TYPE_CHECKING:
    from leastwork import plot as plot
else:

    def __getattr__(name: str) -> object:
        """Loads the plots, and Matplotlib with them, when they are first used."""
        if name == "plot":
            return importlib.import_module("leastwork.plot")
        raise AttributeError(f"module 'leastwork' has no attribute {name!r}")

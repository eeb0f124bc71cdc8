"""The global manifold of all state energies, and the factors of its metric."""

from leastwork.analysis.manifold.complete import (
    cluster_expansion,
    complete_controls,
    force_generator,
    is_complete,
    probabilities_from_forces,
)
from leastwork.analysis.manifold.fluctuations import fisher_information, integral_relaxation_times
from leastwork.analysis.manifold.inverse import drazin, full_friction

__all__ = [
    "cluster_expansion",
    "complete_controls",
    "drazin",
    "fisher_information",
    "force_generator",
    "full_friction",
    "integral_relaxation_times",
    "is_complete",
    "probabilities_from_forces",
]

"""Keeps the module names of release 0.1.0 alive, since a pickle names the module of each class."""

from __future__ import annotations

import sys
import types
from collections.abc import Mapping

_COMPLETE = (
    "cluster_expansion complete_controls force_generator is_complete probabilities_from_forces"
)
_FLUCTUATIONS = "fisher_information integral_relaxation_times"
_INVERSE = "drazin full_friction"

# Each former module with the public names that it held. A package stands before its modules.
_FORMER_MODULES = {
    "dynamics": "Evolution evolve exact_excess_work",
    "manifold": f"{_COMPLETE} {_FLUCTUATIONS} {_INVERSE}",
    "manifold.complete": _COMPLETE,
    "manifold.fluctuations": _FLUCTUATIONS,
    "manifold.inverse": _INVERSE,
    "modes": "ModePower Spectrum mode_power spectrum",
    "modes.eigenmodes": "Spectrum spectrum",
    "modes.power": "ModePower mode_power",
    "protocols": "",
    "protocols.problem": "Problem",
    "protocols.protocol": "Protocol linear_protocol load_protocol",
    "protocols.solve": "geodesic saddle_index",
    "survey.driver": "search",
}


def keep_former_modules(public: Mapping[str, object]) -> None:
    """Makes each former module importable, and fills it from the package's `public` names."""
    for path, names in _FORMER_MODULES.items():
        module = types.ModuleType(f"leastwork.{path}")
        vars(module).update({name: public[name] for name in names.split()})
        sys.modules[module.__name__] = module
        parent, _, child = module.__name__.rpartition(".")
        setattr(sys.modules[parent], child, module)

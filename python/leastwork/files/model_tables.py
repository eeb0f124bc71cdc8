"""Builds a model from the [model] table of a problem file."""

from __future__ import annotations

from typing import Any

from leastwork import _checks
from leastwork.errors import InputError
from leastwork.files import friction_kind, landscape_kind, networks, trace_kind
from leastwork.files.data import DataFiles
from leastwork.files.document import check_keys, typed
from leastwork.files.kind import Kind
from leastwork.files.states import number
from leastwork.files.thermal import beta_from, unit_name
from leastwork.models.base import Model
from leastwork.models.builtin import harmonic_trap, quantum_dot
from leastwork.models.lattice import ising_lattice
from leastwork.models.spins import spin_model
from leastwork.models.temperature import with_temperature

_DYNAMICS = ("rates", "beta", "solver", "temperature_control")
_KINETIC = ("states", "symmetrize", "load_sharing", *_DYNAMICS)
_SWITCHES = ("symmetry", "symmetrize", "temperature_control")
_NUMBERS = ("beta", "temperature", "lag", "h", "J", "rate")
_THERMAL = ("temperature", "energy_unit")


def build_model(table: Any, files: DataFiles) -> Model:
    """The model that a parsed [model] table describes. The table is left as it is."""
    kind, arguments = kind_and_arguments(table)
    if arguments.pop("temperature_control", False):
        return with_temperature(kind.build(arguments, files))
    return kind.build(arguments, files)


def kind_and_arguments(table: Any) -> tuple[Kind, dict[str, Any]]:
    """The kind of a parsed [model] table, and a checked copy of its other keys."""
    if "kind" not in typed(table, "[model]", dict):
        every_key = {key for kind in KINDS.values() for key in (*kind.required, *kind.optional)}
        check_keys(table, "[model]", ["kind", *sorted({*every_key, *_THERMAL})])
        raise InputError(f"[model] lacks 'kind'; {_checks.suggestion('', KINDS)}")
    kind = KINDS[_checks.choice(table["kind"], "the kind of model", KINDS)]
    keys = ("kind", *kind.required, *kind.optional, *_THERMAL * ("beta" in kind.optional))
    known = tuple(dict.fromkeys(keys))
    check_keys(table, "[model]", known, kind.required)
    arguments = {key: value for key, value in table.items() if key != "kind"}
    for key, value in arguments.items():
        if key in _SWITCHES:
            typed(value, key, bool)
        elif key in _NUMBERS:
            number(value, key)
    if arguments.get("temperature_control") and not arguments.keys().isdisjoint(
        ("beta", *_THERMAL)
    ):
        raise InputError(
            "with temperature_control, the control T is kT in the model's energy unit; "
            "leave beta, temperature and energy_unit out"
        )
    if "beta" in kind.optional and not arguments.keys().isdisjoint(_THERMAL):
        if "beta" in arguments:
            raise InputError("give either beta, or temperature and energy_unit, but not both")
        arguments["beta"] = beta_from(*(arguments.pop(key, None) for key in _THERMAL))
        if "energy_unit" in kind.optional:
            arguments["energy_unit"] = unit_name(table["energy_unit"])
    return kind, arguments


def spin_couplings(terms: Any, where: str) -> dict[tuple[int, ...], float]:
    """Weights by sorted cluster, from a list of clusters and of tables that give a weight."""
    result: dict[tuple[int, ...], float] = {}
    for k, term in enumerate(typed(terms, where, list)):
        place, clusters, weight = f"{where}[{k}]", [term], 1.0
        if isinstance(term, dict):
            check_keys(term, place, ("sites", "clusters", "weight"))
            if ("sites" in term) == ("clusters" in term):
                raise InputError(f"{place} needs either sites = [0, 1] or clusters = [[0, 1], ...]")
            clusters = [term["sites"]] if "sites" in term else term["clusters"]
            weight = number(term.get("weight", 1.0), f"{place}.weight")
        for sites in typed(clusters, f"{place}.clusters", list):
            if not isinstance(sites, list):
                raise InputError(
                    f"{place} holds {sites!r:.60} where a cluster belongs; "
                    "write a field on two sites as [[0], [1]], and a bond between them as [[0, 1]]"
                )
            cluster = tuple(sorted(_checks.integer(i, f"a site in {place}", 0) for i in sites))
            result[cluster] = result.get(cluster, 0.0) + weight
    return result


def _spins(table: dict[str, Any], _: DataFiles) -> Model:
    given = typed(table.pop("controls"), "[model.controls]", dict)
    controls = {name: spin_couplings(terms, f"controls.{name}") for name, terms in given.items()}
    fixed = spin_couplings(table.pop("fixed", []), "fixed")
    return spin_model(controls=controls, fixed=fixed, **table)


def _lattice(table: dict[str, Any], _: DataFiles) -> Model:
    periodic = table.get("periodic", True)
    for switch in periodic if isinstance(periodic, list) else [periodic]:
        typed(switch, "periodic", bool)
    if not isinstance(table.get("controls", ""), str):
        typed(table["controls"], "the controls of a lattice", list)
    return ising_lattice(**table)


def _quantum_dot(table: dict[str, Any], _: DataFiles) -> Model:
    return quantum_dot(**table)


def _harmonic_trap(table: dict[str, Any], _: DataFiles) -> Model:
    number(table.get("gamma", 1.0), "gamma")
    return harmonic_trap(**table)


KINDS = {
    "spins": Kind(_spins, ("n_spins", "controls"), ("fixed", "symmetry", *_DYNAMICS)),
    "lattice": Kind(
        _lattice, ("shape",), ("periodic", "controls", "h", "J", "symmetry", *_DYNAMICS)
    ),
    "jump": Kind(
        networks.network_model,
        ("energies", "edges", "controls"),
        ("states", "attempt_rates", "load_sharing", *_DYNAMICS),
    ),
    "rate_matrix": Kind(networks.matrix_model, ("matrix", "controls"), ("convention", *_KINETIC)),
    "transition_matrix": Kind(
        networks.matrix_model, ("matrix", "lag", "controls"), ("convention", "method", *_KINETIC)
    ),
    "edge_list": Kind(networks.edge_list_model, ("edges", "controls"), _KINETIC),
    "quantum_dot": Kind(_quantum_dot, (), ("rate", "beta")),
    "harmonic_trap": Kind(_harmonic_trap, (), ("gamma", "beta")),
    **trace_kind.KINDS,
    **friction_kind.KINDS,
    **landscape_kind.KINDS,
}

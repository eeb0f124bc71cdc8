"""Turns a temperature and an energy unit into beta."""

from __future__ import annotations

import re
from typing import Any

from leastwork import _checks
from leastwork.errors import InputError

_BOLTZMANN = 1.380649e-23  # J/K; this and the next two are exact in the SI
_AVOGADRO = 6.02214076e23
_ELECTRONVOLT = 1.602176634e-19

JOULES = {
    "kJ/mol": 1e3 / _AVOGADRO,
    "kcal/mol": 4184 / _AVOGADRO,
    "pN nm": 1e-21,
    "eV": _ELECTRONVOLT,
    "meV": _ELECTRONVOLT / 1000,
    "J": 1.0,
}
_SPELLINGS = {
    **{unit.replace(" ", "").lower(): unit for unit in ("kT", "kJ/mol", "kcal/mol", "pN nm")},
    **{"kbt": "kT", "kjmol-1": "kJ/mol", "kcalmol-1": "kcal/mol"},
}


def unit_name(energy_unit: Any) -> str:
    """The usual spelling of a unit of energy."""
    if isinstance(energy_unit, str):
        plain = re.sub(r"[\s*._^\u00b7]", "", energy_unit).lower()
        energy_unit = _SPELLINGS.get(plain, energy_unit)
    return _checks.choice(energy_unit, "energy_unit", ["kT", *JOULES])


def beta_from(temperature: Any, energy_unit: Any) -> float:
    """1/kT in `energy_unit`, at a `temperature` in kelvin. Either may be None if not given."""
    if energy_unit is None:
        raise InputError(
            "a temperature needs an energy_unit; " + _checks.suggestion("", ["kT", *JOULES])
        )
    unit = unit_name(energy_unit)
    kelvin = None if temperature is None else _checks.positive(temperature, "temperature")
    if unit == "kT":
        return 1.0
    if kelvin is None:
        raise InputError(f"energies in {unit} need a temperature; give it in kelvin")
    return JOULES[unit] / _BOLTZMANN / kelvin

"""Thermodynamic length along a curve whose speed is not constant.

A speed table has one row for each panel of s: where the panel begins, and then the Legendre
coefficients of sqrt(v . zeta v) on it. It lets a protocol place its stations without the model.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.paths.storage import checked_breaks

_NEGLIGIBLE = 1e-9  # of the whole length: the most that a dropped coefficient contributes
_BISECTIONS = 45  # these narrow a panel to 3e-14 of its width


def speed_table(beginnings: Array, nodes: Array, powers: Array) -> Array:
    """The table for the powers (panels, nodes) at `nodes` on [0, 1] within each panel."""
    order = np.argsort(beginnings)
    basis = legendre.legvander(2 * nodes - 1, len(nodes) - 1)
    series = np.linalg.solve(basis, np.sqrt(np.abs(powers[order])).T).T
    shares = np.diff(beginnings[order], append=1.0)[:, None] * np.abs(series)
    needed = np.flatnonzero(shares.max(axis=0) >= _NEGLIGIBLE * shares[:, 0].sum())
    return np.column_stack([beginnings[order], series[:, : needed[-1] + 1]])


def checked_speed_table(value: Any) -> Array:
    table = _checks.finite_array(value, "speed")
    if table.ndim != 2 or table.shape[1] < 2 or (table[:, 1] < 0).any():
        raise InputError("speed must have rows that hold a beginning, a mean speed and more terms")
    checked_breaks(np.r_[table[:, 0], 1], "the first column of speed")
    return table


def times_at(table: Array, fractions: Array) -> Array:
    """The scaled times by which the rising `fractions` of the length, 0 to 1, are covered."""
    widths = np.diff(table[:, 0], append=1.0)
    covered = np.r_[0, np.cumsum(widths * table[:, 1])]
    goals = fractions * covered[-1]
    panel = np.clip(np.searchsorted(covered, goals) - 1, 0, len(table) - 1)
    lengths = legendre.legint(table[panel, 1:].T, lbnd=-1) * widths[panel] / 2
    x = np.zeros(len(goals))
    for step in 0.5 ** np.arange(1, _BISECTIONS):
        x -= step * np.sign(covered[panel] + legendre.legval(x, lengths, tensor=False) - goals)
    s = table[panel, 0] + widths[panel] * (x + 1) / 2
    return np.where((fractions > 0) & (fractions < 1), s, fractions)

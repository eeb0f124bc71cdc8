"""The controls against time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.paths.path import ControlPath
from leastwork.plot import _style

_LEGIBLE = 1 / 40  # the least part of the axis on which a curve still shows its shape
_LEGIBLE_IF_DRIVEN = 1 / 8  # and for a control whose two ends differ, which matters more
_COINCIDENT = 1e-3  # the part of the axis within which two curves are one to the eye
_MOST_ENTRIES = 36
_MARGIN = 0.03  # of the duration; without it the frame would hide a jump at either end


def protocol(
    protocol: ControlPath, *, duration: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draws each control against scaled time, or against time if there is a `duration`.

    A Schedule has its own duration, and its jumps are drawn upright, with a dot at either end.
    Curves that coincide share a style and a legend entry. Controls of very different size are
    shifted and divided by powers of ten, as the legend then states.

    >>> ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1)
    >>> lw.plot.protocol(ramp, duration=10).figure.savefig("ramp.png")
    """
    if not isinstance(protocol, ControlPath):
        raise InputError(f"this plot takes a Protocol or a Schedule, not {protocol!r:.60}")
    span = protocol.duration_or(duration, 0.0)
    time = span or 1.0
    s, u = protocol.trace(sample_times(protocol))
    curves, labels = _legible(u.T, protocol.controls)
    jumps = len(protocol.jumps[0]) > 0
    dots: dict[str, Any] = {}
    if jumps:
        dots = {"marker": "o", "markersize": 4, "markevery": [0, len(s) - 1]}
    margin = _MARGIN * time * jumps
    ax = _style.axes(ax)
    entries = []
    for index, group in enumerate(_coinciding(curves)):
        lines = ax.plot(s * time, curves[group].T, **_style.line_style(index), **dots)
        for line, i in zip(lines, group, strict=True):
            _style.tag(line, protocol.controls[i])
        entries.append((lines[0], ", ".join(labels[i] for i in group)))
    if len(entries) > _MOST_ENTRIES:
        blank = ax.plot([], [], linestyle="none")[0]
        entries[_MOST_ENTRIES:] = [(blank, f"and {len(entries) - _MOST_ENTRIES} more")]
    ax.set(xlim=(-margin, time + margin), xlabel="time" if span else "scaled time")
    _style.write(ax.yaxis.label, labels[0] if len(labels) == 1 else "control")
    if len(labels) > 1:
        _style.legend(ax, entries)
    return ax


def sample_times(protocol: ControlPath) -> Array:
    """Scaled times that resolve the curve, also where its elements are very short."""
    breaks = protocol.breaks
    inside = np.interp(np.arange(4 * len(breaks) - 3) / 4, np.arange(len(breaks)), breaks)
    return np.union1d(inside, np.linspace(0, 1, 401))


def _legible(curves: Array, controls: tuple[str, ...]) -> tuple[Array, list[str]]:
    """The (m, k) curves on a common scale, and labels that say what was done to each."""
    names = [_style.shorten(name) for name in controls]
    size, span = np.abs(curves).max(axis=1), np.ptp(curves, axis=1)
    travel = np.abs(curves[:, -1] - curves[:, 0])
    driven = travel > 1e-12 * size
    # A control that returns to its start and hardly leaves it may be the solver's residue on a
    # constant. Magnified it would mislead, so the label gives its range instead.
    least = _LEGIBLE * span[driven].min() if driven.any() else 0.0
    moving = driven | (span > least + 1e-12 * size)
    faint = ~moving & (span > 1e-12 * np.maximum(size, least / _LEGIBLE))
    labels = [name + bool(faint[i]) * f" (varies by {span[i]:.0e})" for i, name in enumerate(names)]
    flat = moving & (span < np.where(driven, _LEGIBLE_IF_DRIVEN, _LEGIBLE) * np.ptp(curves))
    if not flat.any():
        return curves, labels
    scaled = np.empty_like(curves)
    for i, curve in enumerate(curves):
        offset = 0.0
        if moving[i] and span[i] < size[i] / 5:
            offset = round(float(curve[0]), -int(np.floor(np.log10(span[i]))))
        reach = np.abs(curve - offset).max()
        if not moving[i] and reach <= least:
            reach = span[driven].min() if driven.any() else 1.0
        unit = 10.0 ** np.round(np.log10(reach))
        scaled[i] = (curve - offset) / unit
        term = f"{names[i]} {'-' if offset > 0 else '+'} {abs(offset):.15g}" if offset else names[i]
        if unit != 1 and size[i]:
            term = f"({term}) / {unit:g}" if offset else f"{term} / {unit:g}"
        labels[i] = term + labels[i][len(names[i]) :]
    return scaled, labels


def _coinciding(curves: Array) -> list[list[int]]:
    reach = _COINCIDENT * np.ptp(curves)
    groups: list[list[int]] = []
    for i, curve in enumerate(curves):
        for group in groups:
            if np.abs(curves[group[0]] - curve).max() <= reach:
                group.append(i)
                break
        else:
            groups.append([i])
    return groups

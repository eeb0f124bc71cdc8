"""The controls against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.plot import _style
from leastwork.protocols.protocol import Protocol

_LEGIBLE = 1 / 40  # the least part of the axis on which a curve still shows its shape
_LEGIBLE_IF_DRIVEN = 1 / 8  # and for a control whose two ends differ, which matters more
_COINCIDENT = 1e-3  # the part of the axis within which two curves are one to the eye
_MOST_ENTRIES = 36


def protocol(protocol: Protocol, *, duration: float | None = None, ax: Axes | None = None) -> Axes:
    """Draws each control against scaled time, or against time if a `duration` is given.

    Curves that coincide share a style and a legend entry. Controls of very different size are
    shifted and divided by powers of ten, as the legend then states.

    >>> ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1)
    >>> lw.plot.protocol(ramp, duration=10).figure.savefig("ramp.png")
    """
    if not isinstance(protocol, Protocol):
        raise InputError(f"this plot takes a Protocol, not {protocol!r:.60}")
    time = 1.0 if duration is None else _checks.positive(duration, "duration")
    s = sample_times(protocol)
    curves, labels = _legible(protocol(s).T, protocol.controls)
    ax = _style.axes(ax)
    entries = []
    for index, group in enumerate(_coinciding(curves)):
        lines = ax.plot(s * time, curves[group].T, **_style.line_style(index))
        for line, i in zip(lines, group, strict=True):
            line.set_gid(protocol.controls[i])
        entries.append((lines[0], ", ".join(labels[i] for i in group)))
    if len(entries) > _MOST_ENTRIES:
        blank = ax.plot([], [], linestyle="none")[0]
        entries[_MOST_ENTRIES:] = [(blank, f"and {len(entries) - _MOST_ENTRIES} more")]
    ax.set(xlim=(0, time), xlabel="scaled time" if duration is None else "time")
    _style.write(ax.yaxis.label, labels[0] if len(labels) == 1 else "control")
    if len(labels) > 1:
        _style.legend(ax, entries)
    return ax


def sample_times(protocol: Protocol) -> Array:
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

"""The relaxation modes along a protocol."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from leastwork import _checks
from leastwork.analysis.modes.power import ModePower
from leastwork.errors import InputError
from leastwork.plot import _style

_LABELS = {
    "power": "excess power at unit duration",
    "times": "relaxation time",
    "drive": "power / relaxation time",
}
_LEAST_SHARE = 1e-3
_MOST_NAMED = 8
_MOST_FAINT = 40


def mode_power(modes: ModePower, *, quantity: str = "power", ax: Axes | None = None) -> Axes:
    """Draws the result of `lw.mode_power` against scaled time, with each mode's share of the cost.

    `quantity` is the "power", or one of its two factors: the relaxation "times", or the "drive",
    which is beta times the squared projection of the velocity on the mode. Minor modes are grey.

    >>> model = lw.spin_model(2, {"h": [(0,), (1,)]}, fixed={(0, 1): 1.0})
    >>> modes = lw.mode_power(model, lw.geodesic(model, -1, 1))
    >>> lw.plot.mode_power(modes).figure.savefig("modes.png")
    """
    if not isinstance(modes, ModePower):
        raise InputError(f"this plot takes the result of lw.mode_power, not {modes!r:.60}")
    _checks.choice(quantity, "quantity", _LABELS)
    values = {"power": modes.power, "times": modes.times, "drive": modes.power / modes.times}[
        quantity
    ]
    leading = np.sort(np.argsort(-modes.shares, kind="stable")[:_MOST_NAMED])
    named = leading[modes.shares[leading] >= _LEAST_SHARE]
    minor = np.setdiff1d(np.arange(len(modes.shares)), named)
    last = np.cumsum(modes.multiplicity)

    ax = _style.axes(ax)
    entries: list[tuple[Artist, str]] = []
    for index, column in enumerate(named):
        first = last[column] - modes.multiplicity[column] + 1
        name = f"mode {first}" if first == last[column] else f"modes {first}-{last[column]}"
        line = ax.plot(modes.s, values[:, column], zorder=3, **_style.line_style(index))[0]
        entries.append((line, f"{name}: {modes.shares[column]:.1%}"))
    if quantity == "power":
        others = (modes.total - modes.power[:, named].sum(axis=1))[:, None]
    else:
        others = values[:, minor[:_MOST_FAINT]]
    rest = max(1 - modes.shares[named].sum(), 0.0) if modes.total.any() else 0.0
    if others.size and (minor.size or rest >= _LEAST_SHARE):
        lines = ax.plot(modes.s, others, color="0.6", linewidth=0.8)
        entries.append((lines[0], f"others: {rest:.1%}"))
    if quantity == "power":
        entries.append((ax.plot(modes.s, modes.total, color="black", linewidth=1)[0], "total"))
    ax.set(xlim=(0, 1), xlabel="scaled time", ylabel=_LABELS[quantity])
    if quantity == "times":
        _style.log_if_wide(ax, values[:, np.append(named, minor[:_MOST_FAINT])])
    _style.legend(ax, entries, beside=True)
    return ax

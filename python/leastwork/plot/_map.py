"""The plane of two controls."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array
from leastwork.analysis.modes.directions import driven_directions, slowest_times
from leastwork.errors import InputError
from leastwork.geometry import friction
from leastwork.models.base import Model, require_model
from leastwork.paths.path import ControlPath, require_path
from leastwork.plot import _style
from leastwork.plot._protocol import sample_times
from leastwork.runtime import Progress
from leastwork.sampling.friction import sampled_map

_LABELS = {"metric": "√det(friction)", "time": "slowest relaxation time"}
_HEIGHT = 0.8  # of the axes, over their width; fixed, since the marks' angles depend on it
_MODE_COLORS = ("black", "#e8262d", "#e08bd9", "#ff9d1c")
_MODE_NAMES = ("slowest", "second", "third", "fourth")
_MARKS = 13
_ELLIPSES = 7
_ELLIPSE_RADIUS, _MARK_RADIUS = 0.035, 0.04  # of the axes' width
_CONSTANT = 1e-6  # a relative change that the solver's error could explain


def control_map(
    model: Model,
    protocol: ControlPath | None = None,
    *,
    quantity: str = "metric",
    limits: Mapping[str, ArrayLike] | None = None,
    modes: int = 2,
    resolution: int = 41,
    progress: Progress = None,
    ax: Axes | None = None,
) -> Axes:
    """Maps the plane of a model with two controls, and draws a Protocol or Schedule on it.

    quantity: "metric" colours by sqrt(det(friction)), with ellipses that are long in the cheap
        direction; it is blank where a table or sampling gives none. "time" colours by the
        slowest relaxation time.
    limits: maps a control's name to (low, high). The default surrounds the protocol.
    modes: how many of the slowest driven modes to mark along the protocol, up to 4. Moving at a
        right angle to a mark does not drive its mode.
    resolution: the number of points along each axis.

    >>> model = lw.spin_model(2, {"h": [(0,), (1,)], "J": [(0, 1)]})
    >>> best = lw.geodesic(model, [-1, 1], [1, 1])
    >>> lw.plot.control_map(model, best, quantity="time").figure.savefig("map.png")
    """
    controls = require_model(model).controls
    if len(controls) != 2:
        raise InputError(
            f"a map needs two controls, but the model has {_checks.listing(controls)}; "
            "build one in which all but two are fixed"
        )
    _checks.choice(quantity, "quantity", _LABELS)
    modes = _checks.integer(modes, "modes", 0, len(_MODE_COLORS))
    resolution = _checks.integer(resolution, "resolution", 2, 2000)
    path = None
    if protocol is not None:
        protocol = require_path(protocol, model)
        path = protocol.trace(sample_times(protocol))[1]
    low, high = _window(model, path, limits)
    x, y = np.linspace(low, high, resolution).T
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    if quantity == "time":
        values = slowest_times(model, grid, progress)
    else:
        zeta = _friction_where_known(model, grid, progress)
        known = np.isfinite(zeta.sum(axis=(-2, -1)))
        values = np.full(known.shape, np.nan)
        values[known] = np.exp(np.linalg.slogdet(zeta[known]).logabsdet / 2)

    ax = _style.axes(ax)
    _shade(ax, x, y, values, _LABELS[quantity])
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), box_aspect=_HEIGHT)
    _style.write(ax.xaxis.label, _style.shorten(controls[0]))
    _style.write(ax.yaxis.label, _style.shorten(controls[1]))
    unit = (high - low) / [1, _HEIGHT]  # what one width of the axes measures, along each
    if quantity == "metric":
        picks = np.unique(((np.arange(_ELLIPSES) + 0.5) * resolution / _ELLIPSES).astype(int))
        cells = np.ix_(picks, picks)
        _ellipses(ax, grid[cells][known[cells]], zeta[cells][known[cells]], unit)
    if protocol is not None and path is not None:
        entries: list[tuple[Artist, str]] = [(_curve(ax, path), "protocol")]
        if modes and model.can("modes"):
            entries += _mode_marks(ax, model, path, modes, unit)
        _style.legend(ax, entries, above=True)
    return ax


def _friction_where_known(model: Model, grid: Array, progress: Progress) -> Array:
    """NaN outside a model's table, and where sampling cannot tell."""
    zeta = np.full((*grid.shape, 2), np.nan)
    inside = model.is_defined(grid)
    if model.domain is not None:
        inside &= ((model.domain[0] <= grid) & (grid <= model.domain[1])).all(axis=-1)
    evaluate = friction if model.can("metric") else sampled_map
    zeta[inside] = evaluate(model, grid[inside], progress=progress)
    if np.isnan(zeta).all():
        raise InputError("the friction is known nowhere within these limits; choose others")
    return zeta


def _window(model: Model, path: Array | None, limits: Mapping[str, ArrayLike] | None) -> Array:
    """The low and the high corner."""
    controls = model.controls
    window = np.full((2, 2), np.nan)
    if path is not None:
        low, high = path.min(axis=0), path.max(axis=0)
        size = np.maximum(np.abs(low), np.abs(high))
        margin = np.where(high - low > _CONSTANT * size, (high - low) / 5, size / 2 + (size == 0))
        # A control that keeps its sign, like a stiffness, may make no sense with the other one.
        window[0] = np.where(low > 0, np.maximum(low - margin, low / 2), low - margin)
        window[1] = np.where(high < 0, np.minimum(high + margin, high / 2), high + margin)
    if model.domain is not None:
        window = np.where(np.isnan(window), model.domain, np.clip(window, *model.domain))
    given = {} if limits is None else _checks.intervals(limits, controls, "limits")
    for name, ends in given.items():
        if not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(f"limits[{name!r}] must be finite, with low < high, not {ends}")
        window[:, controls.index(name)] = ends
    if not np.isfinite(window).all():
        raise InputError(f"give a protocol, or limits for both {controls[0]!r} and {controls[1]!r}")
    return window


def _shade(ax: Axes, x: Array, y: Array, values: Array, label: str) -> None:
    top = np.nanmax(values)
    least = values[values > 0].min(initial=top)
    if top > _style.WIDE * least:
        norm: Normalize = LogNorm(least, top)
    elif top - least > _CONSTANT * top:
        norm = Normalize(least, top)
    else:  # a constant, whose rounding error must not be painted
        norm = Normalize(0, 2 * top or 1)
    shown = np.ma.masked_invalid(np.maximum(values, least))
    mesh = ax.pcolormesh(x, y, shown, norm=norm, cmap="YlGnBu", shading="gouraud", rasterized=True)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    _style.write(bar.ax.yaxis.label, label)
    if isinstance(norm, LogNorm):
        _style.plain_log_ticks(bar.ax.yaxis, top / least)


def _ellipses(ax: Axes, centres: Array, zeta: Array, unit: Array) -> None:
    """The shapes of the steps of equal cost, all drawn equally long."""
    values, axes = np.linalg.eigh(zeta * unit * unit[:, None])
    tiny = np.finfo(float).tiny
    radii = np.sqrt(np.maximum(values[..., :1], tiny) / np.maximum(values, tiny))
    angle = np.linspace(0, 2 * np.pi, 41)
    outline = (axes * radii[..., None, :]) @ np.array([np.cos(angle), np.sin(angle)])
    points = centres[..., None, :] + _ELLIPSE_RADIUS * unit * outline.swapaxes(-1, -2)
    rings = LineCollection(list(points.reshape(-1, len(angle), 2)), colors="0.5", linewidths=0.8)
    ax.add_collection(rings, autolim=False)


def _curve(ax: Axes, path: Array) -> Line2D:
    """The protocol, from a circle to a square."""
    edged = [withStroke(linewidth=4, foreground="white")]
    line = ax.plot(*path.T, color="#1450c8", linewidth=2, path_effects=edged)[0]
    for point, marker in ((path[0], "o"), (path[-1], "s")):
        ax.plot(*point, marker, color="#1450c8", markeredgecolor="white", markersize=8, zorder=4)
    return line


def _mode_marks(
    ax: Axes, model: Model, path: Array, count: int, unit: Array
) -> list[tuple[Artist, str]]:
    distance = np.append(0, np.linalg.norm(np.diff(path, axis=0) / unit, axis=1).cumsum())
    places = path[np.unique(np.searchsorted(distance, np.linspace(0, distance[-1], _MARKS)))]
    found = [driven_directions(model, place, count) for place in places]
    entries: list[tuple[Artist, str]] = []
    for rank in range(max(map(len, found))):
        segments = []
        for place, directions in zip(places, found, strict=True):
            if rank < len(directions):
                normal = directions[rank] * unit  # a covector scales against the coordinates
                half = _MARK_RADIUS * unit * normal / np.linalg.norm(normal)
                segments.append([place - half, place + half])
        marks = LineCollection(segments, colors=_MODE_COLORS[rank], linewidths=1.5, zorder=3)
        marks.set_path_effects([withStroke(linewidth=2.7, foreground="white")])
        ax.add_collection(marks, autolim=False)
        entries.append((marks, f"{_MODE_NAMES[rank]} driven mode"))
    return entries

"""Summaries of a search over control sets."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from leastwork.errors import InputError
from leastwork.plot import _style

if TYPE_CHECKING:
    from leastwork.survey.result import Row, SearchResult

_UNSEEN = 1e-5  # a saving that the five digits of the legend would not show
_MARKERS = "osD^vP*X"
_MOST_NUMBERED = 24  # cells across, beyond which their counts no longer fit


def search_costs(result: SearchResult, *, ax: Axes | None = None) -> Axes:
    """Draws each problem's cost against its number of controls, for the result of `lw.search`.

    It names the problems that are cheaper than any other with as few controls.

    >>> result = lw.search({"dot": lw.Problem(lw.quantum_dot(), -1, 1)})
    >>> lw.plot.search_costs(result).figure.savefig("costs.png")
    """
    rows = _rows(result)
    ax = _style.axes(ax)
    costs = np.array([row.cost for row in rows])
    ax.scatter([row.controls for row in rows], costs, s=18, color="0.45", alpha=0.4, linewidths=0)
    best: list[Row] = []
    for row in sorted(rows, key=lambda row: (row.controls, row.cost)):
        if not best or row.cost < best[-1].cost * (1 - 2 * (row.error + best[-1].error) - _UNSEEN):
            best.append(row)
    entries: list[tuple[Artist, str]] = []
    # Where there are too many to name, the cheapest is still among them.
    for index, row in enumerate(best[:-1][: len(_MARKERS) - 1] + best[-1:]):
        color = _style.line_style(index)["color"]
        mark = ax.plot(row.controls, row.cost, _MARKERS[index], color=color, markersize=7)[0]
        entries.append((mark, f"{_style.shorten(str(row.name))}: {row.cost:.5g}"))
    ax.set(xlabel="controls available", ylabel="cost = duration * excess work")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if rows:
        _style.log_if_wide(ax, costs)
        _style.legend(ax, entries)
    return ax


def search_controls(result: SearchResult, *, ax: Axes | None = None) -> Axes:
    """Draws how many problems vary so many controls independently, out of so many available.

    >>> result = lw.search({"dot": lw.Problem(lw.quantum_dot(), -1, 1)})
    >>> lw.plot.search_controls(result).figure.savefig("controls.png")
    """
    counts = Counter((row.controls, row.used) for row in _rows(result))
    ax = _style.axes(ax)
    ax.set(xlabel="controls available", ylabel="controls varied independently")
    if not counts:
        return ax
    cells = np.array(list(counts))
    low, high = cells.min(axis=0), cells.max(axis=0)
    table = np.zeros(high - low + 1)
    table[tuple((cells - low).T)] = list(counts.values())
    edges = [np.arange(a, b + 2) - 0.5 for a, b in zip(low, high, strict=True)]
    shade = Normalize(-0.15 * table.max(), table.max())  # so that a count of 1 is not white
    mesh = ax.pcolormesh(*edges, np.ma.masked_equal(table, 0).T, cmap="Blues", norm=shade)
    if max(table.shape) <= _MOST_NUMBERED:
        for (available, used), count in counts.items():
            ink = "white" if count > table.max() / 2 else "black"
            ax.text(available, used, str(count), ha="center", va="center", color=ink, size="small")
    else:
        ax.figure.colorbar(mesh, ax=ax, label="problems").ax.set_ylim(0, table.max())
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    return ax


def _rows(result: SearchResult) -> tuple[Row, ...]:
    if not hasattr(result, "rows"):
        raise InputError(f"this plot takes the result of lw.search, not {result!r:.60}")
    return result.rows

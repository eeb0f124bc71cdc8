"""The excess work against the duration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array
from leastwork.analysis.dynamics import exact_excess_work
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.optimize.guesses import slow_protocols
from leastwork.paths.path import ControlPath, require_path
from leastwork.paths.problem import Problem
from leastwork.paths.protocol import Protocol
from leastwork.paths.schedule import Schedule
from leastwork.plot import _style
from leastwork.runtime import Progress

_RTOL = 1e-3  # finer than the eye can tell
_SPAN = np.geomspace(1e-3, 1e3, 37)  # of the default durations, about the crossover
_CYCLE = 1e-9  # a jump to the end that costs this little of the dearest jump is none


def excess_work(
    model: Model,
    protocol: ControlPath,
    durations: ArrayLike | None = None,
    *,
    progress: Progress = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the exact excess work against the duration, between its two limits.

    Slow driving costs `protocol.cost / duration`, and a sudden switch costs kT times the relative
    entropy of the two equilibria. By default the durations span the crossover between the two.
    A Schedule is stretched to each duration, and has no limit of linear response.

    >>> dot = lw.quantum_dot()
    >>> lw.plot.excess_work(dot, lw.geodesic(dot, -3, 3)).figure.savefig("work.png")
    """
    protocol = require_path(protocol, model)
    cost = protocol.cost if isinstance(protocol, Protocol) else None
    _, (start, *later) = protocol.trace(np.linspace(0, 1, 8))
    if cost == 0 or ((protocol.coefficients == start).all() and (protocol.end == start).all()):
        raise InputError("this protocol does not move, so it does no work at any duration")
    jumps = [model.sudden_work(start, u) for u in [*later[:: 1 + len(later) // 16], protocol.end]]
    sudden = jumps[-1] if jumps[-1] > _CYCLE * max(jumps) else 0.0
    if durations is None:
        crossover = cost / (max(jumps) or 1 / model.beta) if cost else protocol.duration_or(None)
        durations = crossover * _SPAN
    times = np.unique(_checks.finite_array(durations, "durations"))
    if len(times) < 2:
        raise InputError("durations must hold two or more different values")
    work = exact_excess_work(model, protocol, times, rtol=_RTOL, progress=progress)

    ax = _style.axes(ax)
    entries: list[tuple[Artist, str]] = [
        (ax.loglog(times, work, color="C3", marker=".", zorder=3)[0], "exact")
    ]
    if cost:
        line = ax.loglog(times, cost / times, color="C0", linestyle="--")[0]
        entries.append((line, "linear response"))
    # Linear response diverges for short durations, and is let run off the top.
    return _finish(ax, entries, times, np.r_[work, (cost or 0) / times[-1]], sudden)


def least_work(
    model: Model,
    schedules: Sequence[Schedule],
    *,
    progress: Progress = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the least work against the duration, beside the geodesic's and the linear ramp's.

    `schedules` is what `optimal_protocol` returns for a list of durations. All the works are exact.

    >>> dot = lw.quantum_dot()
    >>> best = lw.optimal_protocol(dot, -3, 3, [0.1, 1, 10, 100])
    >>> lw.plot.least_work(dot, best).figure.savefig("least.png")
    """
    if not isinstance(schedules, Sequence) or not all(isinstance(s, Schedule) for s in schedules):
        raise InputError(
            "this plot takes the list of Schedules that optimal_protocol gives for a list of "
            f"durations, not {schedules!r:.60}"
        )
    ordered = sorted((s.for_model(model) for s in schedules), key=lambda s: s.duration)
    times = np.array([s.duration for s in ordered])
    if len(set(times)) < 2:
        raise InputError("the schedules must have two or more different durations")
    first = ordered[0]
    if not all(np.array_equal(s.ends, first.ends) for s in ordered):
        raise InputError("the schedules must share their start and their end")
    sudden = model.sudden_work(first.start, first.end)
    if not sudden:
        raise InputError("the start and the end have the same equilibrium, so no work is needed")
    rivals = slow_protocols(Problem(model, first.start, first.end, first.bounds), 0, progress)
    dense = np.geomspace(times[0], times[-1], len(_SPAN))
    works = {
        name: exact_excess_work(model, protocol, dense, rtol=_RTOL, progress=progress)
        for name, protocol in rivals.items()
    }

    ax = _style.axes(ax)
    least = np.array([s.excess_work for s in ordered])
    entries: list[tuple[Artist, str]] = [
        (ax.loglog(times, least, color="C3", marker=".", zorder=3)[0], "optimum")
    ]
    for index, (name, work) in enumerate(works.items()):
        line = ax.loglog(dense, work, color=f"C{2 * index}", linestyle=("--", "-.")[index])[0]
        entries.append((line, "linear ramp" if name == "ramp" else name))
    return _finish(ax, entries, times, np.concatenate([least, *works.values()]), sudden)


def _finish(
    ax: Axes, entries: list[tuple[Artist, str]], times: Array, work: Array, sudden: float
) -> Axes:
    """Adds the sudden switch, the labels and the legend, with room for all of `work`."""
    if sudden:
        entries.append((ax.axhline(sudden, color="black", linestyle=":"), "sudden switch"))
    shown = np.r_[work[work > 0], sudden or work.max()]
    ax.set(xlabel="duration", ylabel="excess work", xlim=times[[0, -1]])
    ax.set_ylim(shown.min() / 1.5, shown.max() * 4)
    _style.legend(ax, entries)
    return ax

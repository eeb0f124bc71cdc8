"""The excess work against the duration."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array
from leastwork.dynamics import exact_excess_work
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.models.builtin import HarmonicTrap
from leastwork.plot import _style
from leastwork.protocols.protocol import Protocol, require_protocol
from leastwork.runtime import Progress

_RTOL = 1e-3  # finer than the eye can tell


def excess_work(
    model: Model,
    protocol: Protocol,
    durations: ArrayLike | None = None,
    *,
    progress: Progress = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the exact excess work against the duration, between its two limits.

    Slow driving costs `protocol.cost / duration`, and a sudden switch costs kT times the relative
    entropy of the two equilibria. By default the durations span the crossover between the two.

    >>> dot = lw.quantum_dot()
    >>> lw.plot.excess_work(dot, lw.geodesic(dot, -3, 3)).figure.savefig("work.png")
    """
    protocol = require_protocol(protocol, model)
    if not protocol.cost:
        raise InputError("this protocol does not move, so it does no work at any duration")
    start, *later = protocol(np.linspace(0, 1, 8))
    jumps = [_sudden_work(model, np.array([start, u])) for u in later]
    sudden = jumps[-1] if jumps[-1] > 1e-9 * max(jumps) else 0.0  # a cycle has no such limit
    if durations is None:
        crossover = protocol.cost / (max(jumps) or 1 / model.beta)
        durations = crossover * np.geomspace(1e-3, 1e3, 37)
    times = np.unique(_checks.finite_array(durations, "durations"))
    if len(times) < 2:
        raise InputError("durations must hold two or more different values")
    work = exact_excess_work(model, protocol, times, rtol=_RTOL, progress=progress)

    ax = _style.axes(ax)
    entries: list[tuple[Artist, str]] = [
        (ax.loglog(times, work, color="C3", marker=".", zorder=3)[0], "exact"),
        (ax.loglog(times, protocol.cost / times, color="C0", linestyle="--")[0], "linear response"),
    ]
    if sudden:
        entries.append((ax.axhline(sudden, color="black", linestyle=":"), "sudden switch"))
    # Linear response diverges for short durations, and is let run off the top.
    shown = np.r_[work[work > 0], protocol.cost / times[-1], sudden or work.max()]
    ax.set(xlabel="duration", ylabel="excess work", xlim=times[[0, -1]])
    ax.set_ylim(shown.min() / 1.5, shown.max() * 4)
    _style.legend(ax, entries)
    return ax


def _sudden_work(model: Model, ends: Array) -> float:
    """<V1 - V0> in the first equilibrium, less the change of free energy."""
    if isinstance(model, HarmonicTrap):
        shift, growth = ends[1, 0] - ends[0, 0], ends[1, 1] / ends[0, 1] - 1
        return float(ends[1, 1] * shift**2 + (growth - np.log1p(growth)) / model.beta) / 2
    from scipy.special import log_softmax

    before, after = log_softmax(-model.beta * model.energies(ends), axis=1)
    return max(float(np.exp(before) @ (before - after)) / model.beta, 0.0)

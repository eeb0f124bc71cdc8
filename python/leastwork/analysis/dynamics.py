"""Exact dynamics under a protocol of any duration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork.errors import InputError
from leastwork.models.base import Model, require_model, require_states
from leastwork.paths.path import ControlPath, check_along, require_path
from leastwork.paths.protocol import checked_durations
from leastwork.paths.schedule import dynamics_rtol
from leastwork.runtime import Progress, Watching


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Immutable):
    """What `evolve` returns, at k times.

    `t` has shape (k,) and `probabilities` (k, n). `excess_work` has shape (k,): the work done up
    to each time, less the change of the equilibrium free energy.
    """

    t: Array
    probabilities: Array
    excess_work: Array

    def __repr__(self) -> str:
        k, n = self.probabilities.shape
        return (
            f"<Evolution: {n} states at {k} times, "
            f"excess work {self.excess_work[-1]:.7g} at t = {self.t[-1]:g}>"
        )


def exact_excess_work(
    model: Model,
    protocol: ControlPath,
    duration: ArrayLike | None = None,
    *,
    rtol: float = 1e-6,
    progress: Progress = None,
) -> Any:
    """The mean work less the change of free energy, starting from equilibrium, in energy units.

    `protocol` is a Protocol or a Schedule. `duration` is a number, or an array whose shape the
    result takes; by default it is a schedule's own. Nothing is assumed about the speed: for a
    Protocol the result tends to `protocol.excess_work(duration)` at long durations, and to kT times
    the relative entropy of the first equilibrium to the last at short ones. Each value is right
    to `rtol`, or ConvergenceError is raised.

    >>> model = lw.spin_model(1, {"h": [(0,)]})
    >>> ramp = lw.linear_protocol(model, -1, 1)
    >>> lw.exact_excess_work(model, ramp, [0.001, 1000]).round(5)  # 2 tanh(1), and cost / 1000
    array([1.52271, 0.00304])
    """
    require_model(model).require("dynamics", "the work at a finite speed")
    path = require_path(protocol, model)
    durations = checked_durations(path.duration_or(None) if duration is None else duration)
    tolerance = dynamics_rtol(rtol)
    check_along(model, path)
    with Watching(progress) as watcher:
        work = _core.excess_work(
            model.native_dynamics, path.native_path, durations.ravel(), tolerance, watcher
        )
    return work.reshape(durations.shape) if durations.ndim else float(work[0])


def evolve(
    model: Model,
    protocol: ControlPath,
    duration: float | None = None,
    *,
    times: int | ArrayLike = 101,
    rtol: float = 1e-6,
    progress: Progress = None,
) -> Evolution:
    """The probabilities and the excess work along a protocol, starting from equilibrium.

    `times` is how many evenly spaced times to report, or the times themselves, rising within 0 to
    `duration`. The result has `.t` (k,), `.probabilities` (k, n) and `.excess_work` (k,), which
    is the excess up to each time. The errors of one row of probabilities add up to at most `rtol`,
    and the excess is right to `rtol` of its largest value. A Schedule needs no `duration`. The work
    of a jump counts from just after it, and that of the last jump counts at the last instant.

    >>> model = lw.spin_model(1, {"h": [(0,)]})
    >>> run = lw.evolve(model, lw.linear_protocol(model, -1, 1), 10.0, times=3)
    >>> run.t, run.probabilities[:, 1].round(4)
    (array([ 0.,  5., 10.]), array([0.1192, 0.4066, 0.825 ]))
    """
    states = require_states(model, "probabilities")
    path = require_path(protocol, model)
    span = path.duration_or(duration)
    tolerance = dynamics_rtol(rtol)
    check_along(model, path)
    t = _times(times, span, states.n_states)
    with Watching(progress) as watcher:
        unlumped = _core.Dynamics.master_equation(states.native_system, states.native_solver)
        work, p = _core.trajectory(unlumped, path.native_path, span, t / span, tolerance, watcher)
    p = p[:, : states.n_states]  # the core's system may hold auxiliary states after these
    return Evolution(t, np.clip(p, 0, 1, out=p), work)


def _times(times: Any, duration: float, n: int) -> Array:
    t = _checks.finite_array(times, "times")
    if t.ndim > 1 or not t.size:
        raise InputError(f"times must be a count or a list of times, not of shape {t.shape}")
    count = len(t) if t.ndim else _checks.integer(times, "times, unless it is a list,", 2)
    _core.require_memory(
        8.0 * count * (n + 4),
        f"keeping {n} probabilities at {count} times",
        "ask for fewer times, or use exact_excess_work",
    )
    if not t.ndim:
        return np.linspace(0, duration, count)
    outside = (t < 0) | (t > duration * (1 + 1e-9))  # a computed last time may round past the end
    if outside.any():
        raise InputError(
            f"times must lie between 0 and the duration {duration:g}, not at {t[outside][0]:g}"
        )
    if (np.diff(t) < 0).any():
        raise InputError(f"times fall after times[{np.argmax(np.diff(t) < 0)}]; sort them")
    return np.minimum(t, duration)

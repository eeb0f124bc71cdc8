"""The friction tensor from equilibrium traces of the forces."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError, SamplingWarning
from leastwork.estimate import Estimate
from leastwork.measured.diagnosis import complaints
from leastwork.measured.integral import Integral, Integrator
from leastwork.measured.runs import require_same_step, runs_of, step_of
from leastwork.measured.summary import LAGS, TraceSummary
from leastwork.runtime import Progress, Watcher, Watching, ticker

_FEWEST_SAMPLES = 8
_MOST_FORCES = 64  # the time grows as their square
_CONSTANT = 4 * np.finfo(float).eps  # a spread, relative to the mean, that rounding alone gives


@dataclass(frozen=True)
class Spectrum:
    """The evidence for one force's friction: beta / 2 times its power spectrum.

    `power` is the mean of `count` ordinates at each `frequency`, and `fitted` is the model at the
    lowest of them. The friction is its limit at zero frequency, less the `white` noise.
    """

    frequency: Array
    power: Array
    count: Array
    fitted: Array
    white: float


@dataclass(frozen=True, eq=False, repr=False)
class TraceEstimate(Estimate):
    """A friction from traces, with what it rests on.

    `names`, `correlation_times` and `spectra` have an entry for each force. `duration` is that of
    all runs together, and `warnings` holds the text of each SamplingWarning.
    """

    names: tuple[str, ...]
    dt: float
    duration: float
    correlation_times: Array
    spectra: tuple[Spectrum, ...]
    warnings: tuple[str, ...]


def estimate_friction(
    forces: Any, dt: ArrayLike, *, beta: float = 1.0, progress: Progress = None
) -> TraceEstimate:
    """The friction tensor at one setting of the controls, and its standard error, both (m, m).

    forces: the forces -dV/du in equilibrium, of shape (samples,) or (samples, m), or a DataFrame;
        or a list of such runs. A column named t, time, step or frame must rise evenly, and is
        left out.
    dt: the time between samples, or the times of the samples.
    beta: 1/kT, in the energy unit of the forces.

    The friction is beta times the integral of the forces' covariance over all lags, in the unit
    energy * time / (u_i * u_j). White detector noise is left out of it. A trace that is saved too
    rarely, is too short, or drifts gets a SamplingWarning.

    >>> from scipy.signal import lfilter
    >>> kicks = np.random.default_rng(1).normal(size=100_000)
    >>> force = lfilter([np.sqrt(1 - np.exp(-0.2))], [1, -np.exp(-0.1)], kicks)
    >>> zeta = lw.estimate_friction(force, dt=0.1)  # variance 1 and correlation time 1
    >>> bool(abs(zeta.value[0, 0] - 1) < 2 * zeta.error[0, 0] < 0.2)
    True
    """
    is_number = _checks.real_array(dt, "dt").ndim == 0
    step = _checks.positive(dt, "dt") if is_number else step_of(dt, "dt")
    beta = _checks.positive(beta, "beta")
    runs = runs_of(forces)
    if not is_number and any(len(run) != np.size(dt) for run in runs):
        raise InputError(
            f"dt holds {np.size(dt)} times; give one number, or a time for each sample"
        )
    require_same_step(runs, step)
    names = next((run.names for run in runs if run.names), None)
    summary = new_summary(len(runs[0].columns))
    with Watching(progress) as watcher:
        tick = ticker(watcher, "samples", sum(map(len, runs)))
        for run in runs:
            summary.start_run()
            for part in run.parts(names):
                with np.errstate(over="ignore", invalid="ignore"):  # the totals are checked
                    summary.add(part)
                tick(summary.samples)
        estimate = estimate_from(summary, step, beta, names, watcher)
    for message in estimate.warnings:
        warnings.warn(message, SamplingWarning, stacklevel=2)
    return estimate


def new_summary(forces: int) -> TraceSummary:
    if forces > _MOST_FORCES:
        raise InputError(
            f"there are {forces} columns of forces, and the limit is {_MOST_FORCES}; pick those of "
            "the controls, with one row for each sample"
        )
    return TraceSummary(forces)


def estimate_from(
    summary: TraceSummary,
    dt: float,
    beta: float,
    names: Sequence[str] | None,
    watcher: Watcher | None = None,
) -> TraceEstimate:
    """The estimate from summarised traces. It holds its warnings, but does not issue them."""
    m = len(summary.origin)
    labels = [repr(name) for name in names] if names else [f"force {k}" for k in range(m)]
    subjects = [f"the trace of {label}" for label in labels] if names or m > 1 else ["the trace"]
    if summary.samples < _FEWEST_SAMPLES or max(summary.run_lengths) <= LAGS:
        raise InputError(
            f"the trace is too short, with {max(summary.run_lengths)} samples in a run; a friction "
            "takes hundreds of correlation times, each of several samples"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        is_finite = np.isfinite([summary.covariance, *summary.variogram]).all()
    if not is_finite:
        raise InputError("the squares of the forces overflow; use a larger unit of force")
    integrator = Integrator(summary)
    constant = np.sqrt(summary.variogram[0].diagonal()) <= _CONSTANT * abs(summary.mean)
    if constant.any():
        k = int(constant.argmax())
        raise InputError(
            f"{subjects[k]} is constant, at {summary.mean[k]:g}, so it shows no friction; "
            "record the force and not the control, with enough digits, and until it has changed"
        )
    tick = ticker(watcher, "spectra", m + m * m * (m > 1))
    singles, messages = [], []
    for k, weights in enumerate(np.eye(m)):
        tick(k)
        singles.append(integrator.along(weights))
        for complaint in complaints(summary, integrator.means[k], singles[k], dt):
            messages.append(f"{subjects[k]} {complaint}")
    value, error = integrator.tensor(singles, tick)
    return TraceEstimate(
        value=beta * dt * value,
        error=beta * dt * error,
        names=tuple(names or labels),
        dt=dt,
        duration=dt * summary.samples,
        correlation_times=dt * np.array([single.time for single in singles]),
        spectra=tuple(_spectrum(single, summary.block * dt, dt, beta) for single in singles),
        warnings=tuple(messages),
    )


def _spectrum(integral: Integral, block: float, dt: float, beta: float) -> Spectrum:
    fit, unit = integral.fit, beta * block / 2
    white = beta * dt * integral.white
    return Spectrum(fit.frequency / block, unit * fit.power, fit.count, unit * fit.fitted, white)

"""The relaxation modes at one control point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork._immutable import Immutable
from leastwork.analysis.modes import solve
from leastwork.analysis.modes.generator import Generator
from leastwork.analysis.modes.tails import left_and_right
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model, StateModel, require_model, require_states
from leastwork.models.descriptions import ClosedForms
from leastwork.runtime import Progress, Watcher, Watching

_FREE = 1e-10  # at a unit diagonal, a direction with less friction is a redundancy of the controls


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Immutable):
    """k relaxation modes, slowest first, along the last axis. Equilibrium is not among them.

    times      (k,)    relaxation times: `W @ right = -right / times`
    right      (n, k)  the shapes in which a deviation from equilibrium decays
    left       (n, k)  `right / pi`, normalised so that `left.T @ right` is the identity
    conjugate  (m, k)  `-forces.T @ right`: the direction in control space that drives each mode
    friction   (m, m)  `beta * (conjugate * times) @ conjugate.T`, these modes' part of the friction
    missing            the largest fraction of the exact power that `friction` misses, over all
                       directions of driving
    """

    times: Array
    right: Array
    left: Array
    conjugate: Array
    friction: Array
    missing: float

    def __repr__(self) -> str:
        times = _checks.listing((f"{time:.6g}" for time in self.times), 5)
        return f"<Spectrum: times {times}; misses up to {self.missing:.2%} of the power>"


def spectrum(
    model: Model,
    u: Point,
    k: int | None = None,
    *,
    x: ArrayLike | None = None,
    progress: Progress = None,
) -> Spectrum:
    """The k slowest relaxation modes at the control point u; by default all n - 1 of them.

    The result has `.times` (k,), `.right` and `.left` (n, k), `.conjugate` (m, k), their part
    `.friction` (m, m) of the friction, and the fraction `.missing` of the power that this misses.
    Each time is right to a relative 1e-8, and a repeated one is listed as often as it occurs.

    For `harmonic_trap`, k defaults to the two modes that its controls drive, and `.right` and
    `.left` hold the eigenfunctions at the positions `x`.

    >>> modes = lw.spectrum(lw.spin_model(2, {"h": [(0,), (1,)]}), 0.0)
    >>> modes.times
    array([1. , 1. , 0.5])
    >>> modes.friction
    array([[2.]])
    """
    at = _checks.point(u, require_model(model).controls)
    model.check_points(at)
    if forms := model.closed_forms:
        return _closed_form_spectrum(model, forms, at, k, x)
    states = require_states(model, "relaxation modes")
    if x is not None:
        raise InputError("x applies to harmonic_trap alone; this model's modes are given by state")
    count = solve.mode_count(states.n_states, k)
    solve.require_room(states, count)
    with Watching(progress) as watcher:
        return _state_spectrum(states, at, count, watcher)


def _state_spectrum(model: StateModel, u: Array, k: int, watcher: Watcher | None) -> Spectrum:
    generator = Generator(model, u)
    rates, vectors = solve.eigenpairs(generator, k, watcher)
    forces = solve.weighted_forces(generator)
    vectors = vectors * _signs(vectors, forces)
    times, conjugate = 1 / rates, forces.T @ vectors
    friction = _spectral_friction(model, times, conjugate)
    missing = 0.0
    if k < generator.n - 1:
        try:
            exact = model.native_metric.friction(u, watcher)
        except ConvergenceError:  # bound it instead: no other mode is slower than the last
            rest = forces - vectors @ conjugate.T
            exact = friction + model.beta * times[-1] * rest.T @ rest
        missing = _missed_fraction(friction, exact)
    left, right = left_and_right(generator, rates, vectors)
    return Spectrum(times, right, left, conjugate, friction, missing)


def _closed_form_spectrum(
    model: Model, forms: ClosedForms, u: Array, k: int | None, x: ArrayLike | None
) -> Spectrum:
    count = solve.closed_form_count(forms, k)
    positions = np.empty(0) if x is None else _checks.finite_array(x, "x")
    exact = model.native_metric.friction(u)
    times, conjugate = forms.modes(u, count)
    left, right = forms.eigenfunctions(u, count, positions)
    friction = _spectral_friction(model, times, conjugate)
    missing = _missed_fraction(friction, exact) if count < forms.driven_modes else 0.0
    return Spectrum(times, right, left, conjugate, friction, missing)


def _spectral_friction(model: Model, times: Array, conjugate: Array) -> Array:
    factor = conjugate * np.sqrt(model.beta * times)
    return factor @ factor.T


def _signs(vectors: Array, forces: Array) -> Array:
    """Makes the first control that drives a mode do so positively; failing that, a large entry."""
    spread = np.linalg.norm(forces, axis=0)
    correlation = (forces / np.where(spread > 0, spread, 1.0)).T @ vectors
    marks = np.vstack([correlation, vectors])
    clear = np.vstack(
        [np.abs(correlation) > solve.DRIVEN, np.abs(vectors) > 0.4 * np.abs(vectors).max(axis=0)]
    )
    return np.sign(marks[clear.argmax(axis=0), np.arange(vectors.shape[1])])


def _missed_fraction(part: Array, exact: Array) -> float:
    """The maximum of 1 - v.part.v / v.exact.v, over the directions v that cost anything."""
    scale = np.sqrt(np.where(exact.diagonal() > 0, exact.diagonal(), np.inf))
    values, axes = np.linalg.eigh(exact / scale / scale[:, None])
    costly = values > _FREE
    whitening = axes[:, costly] / np.sqrt(values[costly]) / scale[:, None]
    kept = np.linalg.eigvalsh(whitening.T @ part @ whitening).min(initial=1.0)
    return float(np.clip(1 - kept, 0.0, 1.0))

"""The evidence for a measured friction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.measured.friction import TraceEstimate
from leastwork.plot import _style

_VISIBLE_NOISE = 0.01  # of the friction; less white noise than this is not worth a line
_DEPTH = 1e-4  # of the friction; a filtered spectrum falls on without end


def friction_spectrum(estimate: TraceEstimate, *, ax: Axes | None = None) -> Axes:
    """Draws what a result of `estimate_friction` rests on: beta / 2 times each force's spectrum.

    The friction is its plateau at low frequencies, less any white noise. The band is two standard
    errors on either side. Points that still rise at the left tell of a trace that is too short or
    drifts, and points that never fall at the right of one that is saved too rarely.

    >>> from scipy.signal import lfilter
    >>> force = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=20_000))
    >>> lw.plot.friction_spectrum(lw.estimate_friction(force, 0.1)).figure.savefig("evidence.png")
    """
    if not isinstance(estimate, TraceEstimate):
        raise InputError(f"this plot needs a result of estimate_friction, not {estimate!r:.60}")
    ax = _style.axes(ax)
    entries: list[tuple[Artist, str]] = []
    for k, (name, spectrum) in enumerate(zip(estimate.names, estimate.spectra, strict=True)):
        color = _style.line_style(k)["color"]
        value, error = estimate.value[k, k], estimate.error[k, k]
        spread = np.exp(spectrum.count**-0.5)
        bars = spectrum.power * [1 - 1 / spread, spread - 1]
        ax.errorbar(spectrum.frequency, spectrum.power, bars, fmt=".", color=color, alpha=0.5)
        (fit,) = ax.loglog(spectrum.frequency[: len(spectrum.fitted)], spectrum.fitted, color=color)
        _style.tag(fit, name)
        ax.axhspan(max(value - 2 * error, value / 10), value + 2 * error, color=color, alpha=0.15)
        entries.append((fit, f"{name}: {value:.4g} ± {error:.2g}"))
        if spectrum.white > _VISIBLE_NOISE * value:
            line = ax.axhline(spectrum.white, color=color, linestyle=":")
            entries.append((line, f"white noise in {name}"))
    ax.set(xlabel="frequency", ylabel="friction at that frequency")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], _DEPTH * estimate.value.diagonal().min()))
    _style.legend(ax, entries)
    return ax


def friction_profile(
    controls: Sequence[str], points: Array, estimates: Sequence[TraceEstimate], ax: Axes
) -> None:
    """The diagonal of the measured frictions: against the one control, or else by setting."""
    x = points[:, 0] if len(controls) == 1 else np.arange(1.0, len(points) + 1)
    values = np.array([estimate.value.diagonal() for estimate in estimates])
    errors = np.array([estimate.error.diagonal() for estimate in estimates])
    entries: list[tuple[Artist, str]] = []
    for k, name in enumerate(controls):
        color = _style.line_style(k)["color"]
        entries.append((ax.errorbar(x, values[:, k], errors[:, k], fmt="o", color=color)[0], name))
    doubtful = np.array([bool(estimate.warnings) for estimate in estimates])
    if doubtful.any():
        marks = ax.plot(x[doubtful], values[doubtful], "x", color="black", markersize=12)
        entries.append((marks[0], "with a warning"))
    _style.log_if_wide(ax, values)
    _style.write(ax.set_xlabel(""), controls[0] if len(controls) == 1 else "setting")
    ax.set_ylabel("friction")
    if len(entries) > 1:
        _style.legend(ax, entries)

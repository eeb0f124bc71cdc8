"""How models, protocols and results look in a notebook: small HTML tables, and a protocol's plot.

The displays are attached from here, so that the classes need not import the plots. None of them
solves anything or lists a model's states.
"""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from leastwork.analysis.modes import Spectrum
from leastwork.analysis.simulation import Simulation
from leastwork.errors import InputError
from leastwork.estimate import Estimate
from leastwork.models.base import Model, has_states
from leastwork.paths.path import ControlPath
from leastwork.paths.protocol import Protocol
from leastwork.paths.schedule import Schedule
from leastwork.survey.result import SearchResult, reason

_MOST_ROWS = 20  # about one screen
_LONGEST_TEXT = 400  # characters in a cell; enough for an error message
_CALLS = {
    "metric": "friction",
    "modes": "spectrum",
    "dynamics": "exact_excess_work, optimal_protocol",
    "sampling": "simulate",
}


def add_displays() -> None:
    """Gives each class the method that IPython and Jupyter look for."""
    displays: dict[Any, Callable[[Any], str]] = {
        Model: _model,
        Protocol: _protocol,
        Schedule: _schedule,
        Estimate: _estimate,
        SearchResult: _search,
        Simulation: _simulation,
        Spectrum: _spectrum,
    }
    for kind, display in displays.items():
        kind._repr_html_ = display


def _model(model: Model) -> str:
    facts: dict[str, object] = {"controls": ", ".join(model.controls), "beta": model.beta}
    if has_states(model):
        facts["rates"] = model.rates
    calls = [call for ability, call in _CALLS.items() if ability in model.abilities]
    if not model.can("metric"):
        calls.insert(0, "sample_friction")
    facts["works with"] = ", ".join(["geodesic", *calls])
    return _block(repr(model)[1:-1], _facts(facts))


def _protocol(protocol: Protocol) -> str:
    facts: dict[str, object] = {
        "cost (duration \N{MULTIPLICATION SIGN} excess work)": f"{protocol.cost:.8g}",
        "relative error": f"{protocol.error:.1e}",
        "thermodynamic length": protocol.length,
    }
    if len(protocol.minima) > 1:
        facts["higher minima"] = ", ".join(f"{cost:.6g}" for cost in protocol.minima[1:])
    ends = {"start": protocol.start, "end": protocol.end}
    return _block("Protocol", _facts(facts), _controls(protocol, ends), _picture(protocol))


def _schedule(schedule: Schedule) -> str:
    facts: dict[str, object] = {"duration": schedule.duration}
    try:
        facts["excess work"] = f"{schedule.excess_work:.8g}"
        facts["relative error"] = f"{schedule.error:.1e}"
    except InputError:
        facts["excess work"] = "not known exactly; simulate estimates it"
    ends = {
        "start": schedule.start,
        "just after": schedule(0),
        "just before the end": schedule(1),
        "end": schedule.end,
    }
    return _block("Schedule", _facts(facts), _controls(schedule, ends), _picture(schedule))


def _estimate(estimate: Estimate) -> str:
    *batch, m, _ = estimate.value.shape
    names = getattr(estimate, "names", range(m))
    title = "Estimate \N{PLUS-MINUS SIGN} one standard error"
    if batch:
        pairs = [(i, j) for i in range(m) for j in range(i, m)][:_MOST_ROWS]
        rows = (
            [", ".join(map(str, at))]
            + [_with_error(estimate.value[at][pair], estimate.error[at][pair]) for pair in pairs]
            for at in np.ndindex(*batch)
        )
        header = ["point", *(f"[{names[i]}, {names[j]}]" for i, j in pairs)]
        return _block(title, _table(header, rows, int(np.prod(batch))))
    header = ["", *map(str, names)]
    tensor: list[list[object]] = [
        [str(name), *map(_with_error, values, errors)]
        for name, values, errors in zip(names, estimate.value, estimate.error, strict=True)
    ]
    if (times := getattr(estimate, "correlation_times", None)) is not None:
        header.append("correlation time")
        tensor = [[*row, f"{time:.3g}"] for row, time in zip(tensor, times, strict=True)]
    warnings = [f"<p>Warning: {_text(text)}</p>" for text in getattr(estimate, "warnings", ())]
    return _block(title, _table(header, tensor, m), *warnings[:_MOST_ROWS])


def _search(result: SearchResult) -> str:
    timings = result.timings
    timed = ["duration", "excess work"] if timings else []
    rows = (
        [str(r.name), f"{r.cost:.8g}", f"{r.error:.1e}", r.controls, r.used, r.group]
        + (list(timings[r.name].values()) if r.name in timings else [""] * len(timed))
        for r in result.rows
    )
    parts = [
        _table(["name", "cost", "error", "controls", "used", "group", *timed], rows, len(result))
    ]
    if result.failures:
        failures = ([str(name), reason(error)] for name, error in result.failures.items())
        parts.append(_table(["failed", "why"], failures, len(result.failures)))
    return _block(repr(result)[1:-1], *parts)


def _simulation(runs: Simulation) -> str:
    facts = {
        "controls": ", ".join(runs.controls),
        "replicas": len(runs.work),
        "duration": runs.t[-1],
        "mean work": _with_error(runs.mean_work, runs.error),
        "standard deviation of the work": runs.work.std(),
    }
    return _block("Simulation", _facts(facts))


def _spectrum(modes: Spectrum) -> str:
    rows = (
        [k, time, ", ".join(f"{x:.3g}" for x in direction)]
        for k, (time, direction) in enumerate(zip(modes.times, modes.conjugate.T, strict=True))
    )
    table = _table(["mode", "relaxation time", "conjugate direction"], rows, len(modes.times))
    return _block(f"Spectrum: misses up to {modes.missing:.2%} of the power", table)


def _controls(path: ControlPath, columns: dict[str, Any]) -> str:
    if path.bounds:
        columns = columns | {"lower bound": path.limits[0], "upper bound": path.limits[1]}
    rows = zip(path.controls, *columns.values(), strict=True)
    return _table(["control", *columns], rows, len(path.controls))


def _picture(path: Protocol | Schedule) -> str:
    from matplotlib.figure import Figure

    from leastwork import plot

    figure = Figure(figsize=(6, 3), layout="constrained")  # unknown to pyplot, so it is shown once
    plot.protocol(path, ax=figure.add_subplot())
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img src="data:image/png;base64,{data}" alt="The controls against time">'


def _with_error(value: float, error: float) -> str:
    return f"{value:.6g} \N{PLUS-MINUS SIGN} {error:.2g}"


def _block(title: str, *parts: str) -> str:
    # These classes keep MathJax from reading the dollar signs in a name as a formula.
    plain = 'class="tex2jax_ignore mathjax_ignore"'
    return f"<div {plain}><p><strong>{_text(title)}</strong></p>{''.join(parts)}</div>"


def _facts(facts: dict[str, Any]) -> str:
    return _table([], facts.items(), len(facts))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], count: int) -> str:
    """The first of the `count` rows. Each begins with its heading."""
    head = "".join(f"<th>{_text(cell)}</th>" for cell in header)
    body = "".join(
        f"<tr><th>{_text(name)}</th>{''.join(f'<td>{_text(cell)}</td>' for cell in cells)}</tr>"
        for _, (name, *cells) in zip(range(_MOST_ROWS), rows, strict=False)
    )
    head = f"<thead><tr>{head}</tr></thead>" if header else ""
    more = f"<p>and {count - _MOST_ROWS} more</p>" if count > _MOST_ROWS else ""
    return f"<table>{head}<tbody>{body}</tbody></table>{more}"


def _text(value: object) -> str:
    """Every name and number passes through here, so that none is read as markup."""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    if len(text) > _LONGEST_TEXT:
        text = text[:_LONGEST_TEXT] + "..."
    return html.escape("".join(c if c.isprintable() else repr(c)[1:-1] for c in text))

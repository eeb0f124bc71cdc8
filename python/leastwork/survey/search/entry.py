"""One distinct problem of a search, and the best that is known about it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model
from leastwork.paths.problem import Problem
from leastwork.sampling import pricing
from leastwork.survey.execution.task import Outcome, Solution, Task
from leastwork.survey.optimum import Optimum, cost_of
from leastwork.survey.store.fingerprint import Fingerprint, digest, fingerprint

# Part of the key of every stored solve. Change it only when stored solves have become wrong.
_KEY_VERSION = "0.1.0"
# The default tolerances of `geodesic` and of `optimal_protocol`.
_GEODESIC_RTOL, _SCHEDULE_RTOL = 1e-6, 1e-5
FORMER_STARTS = 8  # the default of version 0.1.0


class Request(NamedTuple):
    """A solve of an entry, from the `initial` curves or else from starts of its own.

    `former_starts` is the number of starts that version 0.1.0 took in place of "auto". A solve that
    it stored still answers the request. An `optional` request is answered only from the store.
    """

    entry: Entry
    rtol: float
    starts: int | str = 1
    initial: Sequence[Optimum] = ()
    former_starts: int = 0
    optional: bool = False


class Entry:
    """`rank` orders entries by content. `key` also covers the model's functions, where it can."""

    def __init__(
        self, problem: Problem, model: Model, known: Fingerprint, rtol: float | None
    ) -> None:
        self.problem, self.model, self.fingerprint = problem, model, known
        timing = [] if problem.duration is None else [problem.duration]
        usual = _GEODESIC_RTOL if model.can("metric") else pricing.DEFAULT_RTOL
        self.rtol = rtol or (_SCHEDULE_RTOL if timing else usual)
        self.rank = digest(known.data, problem.start, problem.end, problem.limits, *timing)
        self.key = digest(known.whole, self.rank) if known.has_functions else self.rank
        self.names: list[Hashable] = []
        self.solution: Solution | None = None
        self.failure: Exception | None = None

    @property
    def cost(self) -> float:
        return self.solution.cost if self.solution else math.inf

    @property
    def is_exact_geodesic(self) -> bool:
        """Whether it has no duration, and a friction that needs no sampling."""
        return self.problem.duration is None and self.model.can("metric")

    def task(
        self, index: int, request: Request, seed: int, samples: Path | None, stored: bool
    ) -> Task:
        """Only a task that is to be `stored` gets a key."""
        one_curve = self.is_exact_geodesic and len(self.model.controls) == 1
        arguments: dict[str, Any] = {
            "start": self.problem.start,
            "end": self.problem.end,
            "bounds": self.problem.bounds or None,
            "rtol": request.rtol,
            "seed": int(digest(self.rank, hex(seed))[:16], 16),
            "starts": 1 if one_curve else request.starts,
            "initial": list(request.initial) or None,
        }
        if self.problem.duration is not None:
            arguments["duration"] = self.problem.duration
        elif samples and not self.model.can("metric"):
            arguments["samples"] = samples
        key = former_key = None
        if stored and self.fingerprint.whole:
            curves = [(curve.breaks, curve.coefficients) for curve in request.initial]
            rtol, seed, starts = (arguments[name] for name in ("rtol", "seed", "starts"))
            key = digest(_KEY_VERSION, self.key, [rtol, seed, starts], curves)
            if starts == "auto" and request.former_starts > 1:
                options = [rtol, seed, request.former_starts]
                former_key = digest(_KEY_VERSION, self.key, options, curves)
        return Task(index, key, self.fingerprint.has_functions, arguments, former_key)

    def offer(self, outcome: Outcome) -> None:
        """Keeps the cheapest solution, and the failure that came to the cheapest curve."""
        if isinstance(outcome, Solution):
            if outcome.cost < self.cost:
                self.solution = outcome
        elif self.failure is None or _reached(outcome) < _reached(self.failure):
            self.failure = outcome

    def final_failure(self) -> Exception | None:
        """Why there is no answer. A solution is none if a start that failed did better."""
        if self.failure and (
            self.solution is None or _reached(self.failure) < self.cost * (1 - 2 * self.rtol)
        ):
            return self.failure
        return None

    @property
    def unsolvable(self) -> bool:
        """Whether it failed in a way that no other start can mend."""
        if self.failure is None or isinstance(self.failure, ConvergenceError):
            return False
        return self.solution is None or not isinstance(self.failure, InputError)


def entries_of(problems: Mapping[Any, Problem], rtol: float | None = None) -> list[Entry]:
    """The distinct problems, in an order that depends on their content alone."""
    prints: dict[int, Fingerprint] = {}
    models: dict[str | int, Model] = {}
    entries: dict[tuple[str, int], Entry] = {}
    for name, problem in problems.items():
        if id(problem.model) not in prints:
            prints[id(problem.model)] = fingerprint(problem.model)
        known = prints[id(problem.model)]
        model = models.setdefault(known.whole or id(problem.model), problem.model)
        entry = Entry(problem, model, known, rtol)
        entries.setdefault((entry.key, id(model)), entry).names.append(name)
    return sorted(entries.values(), key=lambda entry: (entry.rank, min(map(str, entry.names))))


def _reached(failure: Exception) -> float:
    """The cost that a failure came to. One that is not the solver's outranks every solution,
    since the answer would otherwise depend on luck."""
    if isinstance(failure, ConvergenceError):
        return cost_of(failure.protocol) if failure.protocol else math.inf
    return math.inf if isinstance(failure, InputError) else -math.inf

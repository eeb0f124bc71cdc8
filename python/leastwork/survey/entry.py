"""One distinct problem of a search, and the best that is known about it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import leastwork
from leastwork._checks import Array
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model
from leastwork.protocols.problem import Problem
from leastwork.protocols.protocol import Protocol
from leastwork.survey.fingerprint import Fingerprint, digest, fingerprint
from leastwork.survey.task import Outcome, Solution, Task


class Request(NamedTuple):
    """A solve of an entry, from the `initial` curves or else from the line and its bends."""

    entry: Entry
    rtol: float
    starts: int = 1
    initial: Sequence[Protocol] = ()


class Entry:
    """`rank` orders entries by content. `key` also covers the model's functions, where it can."""

    __slots__ = ("failure", "fingerprint", "key", "model", "names", "problem", "rank", "solution")

    def __init__(self, problem: Problem, model: Model, known: Fingerprint) -> None:
        self.problem, self.model, self.fingerprint = problem, model, known
        self.rank = digest(known.data, problem.start, problem.end, problem._limits)
        self.key = digest(known.whole, self.rank) if known.has_functions else self.rank
        self.names: list[Hashable] = []
        self.solution: Solution | None = None
        self.failure: Exception | None = None

    @property
    def ends(self) -> Array:
        return np.array([self.problem.start, self.problem.end])

    @property
    def limits(self) -> Array:
        return self.problem._limits

    @property
    def cost(self) -> float:
        return self.solution.protocol.cost if self.solution else math.inf

    def task(self, index: int, request: Request, seed: int) -> Task:
        arguments: dict[str, Any] = {
            "start": self.problem.start,
            "end": self.problem.end,
            "bounds": self.problem.bounds or None,
            "rtol": request.rtol,
            "seed": int(digest(self.rank, hex(seed))[:16], 16),
            "starts": request.starts if len(self.model.controls) > 1 else 1,
            "initial": list(request.initial) or None,
        }
        key = None
        if self.fingerprint.whole:
            curves = [(curve.breaks, curve.coefficients) for curve in request.initial]
            options = [arguments[name] for name in ("rtol", "seed", "starts")]
            key = digest(leastwork.__version__, self.key, options, curves)
        return Task(index, key, self.fingerprint.has_functions, arguments)

    def offer(self, outcome: Outcome) -> None:
        """Keeps the cheapest solution, and the failure that came to the cheapest curve."""
        if isinstance(outcome, Solution):
            if outcome.protocol.cost < self.cost:
                self.solution = outcome
        elif self.failure is None or _reached(outcome) < _reached(self.failure):
            self.failure = outcome

    def curve(self, breaks: Array, coefficients: Array, like: Protocol) -> Protocol:
        """A curve in this problem's controls, with the cost and error of `like`."""
        return dataclasses.replace(
            like,
            controls=self.model.controls,
            breaks=breaks,
            coefficients=coefficients,
            _limits=self.limits if self.problem.bounds else None,
        )

    def verdict(self, rtol: float) -> Exception | None:
        """Why there is no answer. A solution is none if a start that failed did better."""
        if self.failure and (
            self.solution is None or _reached(self.failure) < self.cost * (1 - 2 * rtol)
        ):
            return self.failure
        return None

    @property
    def hopeless(self) -> bool:
        """Whether it failed in a way that no other start can mend."""
        if self.failure is None or isinstance(self.failure, ConvergenceError):
            return False
        return self.solution is None or not isinstance(self.failure, InputError)


def entries_of(problems: Mapping[Any, Problem]) -> list[Entry]:
    """The distinct problems, in an order that depends on their content alone."""
    prints: dict[int, Fingerprint] = {}
    models: dict[str | int, Model] = {}
    entries: dict[tuple[str, int], Entry] = {}
    for name, problem in problems.items():
        if id(problem.model) not in prints:
            prints[id(problem.model)] = fingerprint(problem.model)
        known = prints[id(problem.model)]
        model = models.setdefault(known.whole or id(problem.model), problem.model)
        entry = Entry(problem, model, known)
        entries.setdefault((entry.key, id(model)), entry).names.append(name)
    return sorted(entries.values(), key=lambda entry: (entry.rank, min(map(str, entry.names))))


def _reached(failure: Exception) -> float:
    """The cost that a failure came to. One that is not the solver's outranks every solution,
    since the answer would otherwise depend on luck."""
    if isinstance(failure, ConvergenceError):
        return failure.protocol.cost if failure.protocol else math.inf
    return math.inf if isinstance(failure, InputError) else -math.inf

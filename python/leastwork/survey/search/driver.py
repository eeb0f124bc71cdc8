"""Runs a search: seeded starts for every problem, then rounds of exchange within families."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from typing import Any, Literal

from leastwork import _checks
from leastwork._output import FilePath
from leastwork.errors import ConvergenceError, InputError
from leastwork.optimize.geodesic import checked_rtol, checked_starts
from leastwork.paths.problem import Problem
from leastwork.runtime import Progress, Watching
from leastwork.survey.execution import dimension, workers
from leastwork.survey.execution.task import Solution
from leastwork.survey.result import SearchResult
from leastwork.survey.search.entry import FORMER_STARTS, Entry, Request, entries_of
from leastwork.survey.search.exchange import Exchange
from leastwork.survey.search.families import families
from leastwork.survey.search.solver import Solver
from leastwork.survey.store.solves import Store

# Beyond this, solving a problem more closely only to count its controls would take too long.
_MOST_REFINED_STATES = 512


def search(
    problems: Mapping[Any, Problem | InputError],
    *,
    rtol: float | None = None,
    out: FilePath | None = None,
    executor: Executor | Any = None,
    seed: int = 0,
    starts: int | Literal["auto"] = "auto",
    progress: Progress = None,
) -> SearchResult:
    """The least-work protocol of each named problem, ranked and compared.

    Problems are solved as by `geodesic`, with its `starts` and `seed`, and also from each other's
    protocols, even after a symmetry. A set of controls never does worse than a set that it
    contains. A problem that fails goes to the result's `.failures`, and so does an InputError that
    is given in a problem's place.

    A Problem with a duration gives a Schedule, and ranks by duration times exact excess work.

    rtol: by default 1e-6; with a duration 1e-5; and 0.01 for a sampled model.
    out: a folder that keeps every solve as it finishes. A later search there does only what is
        missing.
    executor: a `concurrent.futures.Executor` or a Dask Client, in place of this machine's threads.
        The results do not depend on it.

    >>> h, J = {"h": [(0,), (1,)]}, {"J": [(0, 1)]}
    >>> result = lw.search({
    ...     "h": lw.Problem(lw.spin_model(2, h, fixed={(0, 1): 1.0}), -1, 1),
    ...     "h, J": lw.Problem(lw.spin_model(2, h | J), [-1, 1], [1, 1]),
    ... })
    >>> [(row.name, round(row.cost, 2), row.used) for row in result.rows]
    [('h, J', 12.43, 2), ('h', 22.65, 1)]
    """
    problems = _checks.as_mapping(problems, "problems")
    _check_problems(problems)
    rtol = None if rtol is None else checked_rtol(rtol)
    seed = _checks.integer(seed, "seed", 0)
    given = checked_starts(starts)
    workers.check_executor(executor)
    store = None if out is None else Store(out)
    posed = {name: problem for name, problem in problems.items() if isinstance(problem, Problem)}
    entries = entries_of(posed, rtol)
    if store and (unknown := [repr(e.names[0]) for e in entries if e.fingerprint.whole is None]):
        warnings.warn(
            f"the solves of {_checks.listing(unknown, 3)} cannot be resumed: their functions read "
            "files or the environment, or use an object that cannot be inspected, so a change "
            "could go unnoticed; load such data into arrays beforehand",
            stacklevel=2,
        )
    related = list(families(entries))
    with Watching(progress) as watcher:
        solver = Solver(seed, store, executor, watcher)
        in_families = {member.entry for family in related for member in family.members}
        # Related geodesics take one start each at first; their exchange decides who needs more.
        solver.improve(
            "search",
            [
                Request(e, e.rtol)
                if e in in_families and e.is_exact_geodesic
                else Request(e, e.rtol, given, former_starts=FORMER_STARTS)
                for e in entries
            ],
        )
        exchanges = [Exchange(family, given) for family in related]
        for number in itertools.count(2):
            requests = [request for exchange in exchanges for request in exchange.requests()]
            if not requests:
                break
            solver.improve(f"round {number}", requests)
        groups = [group for exchange in exchanges for group in exchange.conclude()]
        groups += [[entry] for entry in entries if entry.solution and entry not in in_families]
        used = _count_controls(groups, solver)

    failures: dict[Any, Exception] = {
        name: error for name, error in problems.items() if isinstance(error, InputError)
    }
    for entry in entries:
        if failure := entry.final_failure():
            failures |= dict.fromkeys(entry.names, failure)
    solved = [
        (name, entry.solution.protocol, used[number], number)
        for number, group in enumerate(groups)
        for entry in group
        for name in entry.names
        if entry.solution and name not in failures
    ]
    result = SearchResult(solved, failures)
    if store:
        result.save(store.folder)
    return result


def _check_problems(problems: Any) -> None:
    if not isinstance(problems, Mapping):
        raise InputError(
            "problems must map names to problems, as in {'h': Problem(model, start, end)}, "
            f"not {problems!r:.60}"
        )
    written: dict[str, Hashable] = {}
    for name, problem in problems.items():
        if not isinstance(problem, Problem | InputError):
            raise InputError(
                f"problems[{name!r:.60}] must be a Problem(model, start, end), not {problem!r:.60}"
            )
        if (twin := written.setdefault(str(name), name)) is not name:
            raise InputError(f"the names {twin!r} and {name!r} read the same; rename one")


def _count_controls(groups: list[list[Entry]], solver: Solver) -> list[int]:
    """How many controls each group's curve uses. Noise can only add to the count."""
    counts = []
    doubts = {}
    for number, group in enumerate(groups):
        solved = [(entry.solution, entry) for entry in group if entry.solution]
        best, entry = min(solved, key=lambda pair: len(pair[0].extents))
        counts.append(dimension.likely_count(best.extents, entry.rtol))
        small = (entry.model.n_states or 0) <= _MOST_REFINED_STATES
        if small and entry.is_exact_geodesic and dimension.is_doubtful(best.extents, entry.rtol):
            doubts[number] = Request(entry, dimension.FLAT**2, initial=[best.protocol])
    for number, outcome in zip(doubts, solver.solve("counting", [*doubts.values()]), strict=True):
        if isinstance(outcome, Solution):
            counts[number] = len(outcome.extents)
        elif not isinstance(outcome, ConvergenceError):
            doubts[number].entry.offer(outcome)
    return counts

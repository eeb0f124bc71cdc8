"""Hands out solves to this machine's threads, to an Executor or to Dask, and collects them."""

from __future__ import annotations

import contextlib
import copy
import queue
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeAlias

from leastwork import _core
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.survey.execution import cluster
from leastwork.survey.execution.backend import Backend, Retry
from leastwork.survey.execution.pool import Pool
from leastwork.survey.execution.task import Outcome, Task, solve

Batches: TypeAlias = Sequence[tuple[Model, Sequence[Task]]]
Results: TypeAlias = Generator[tuple[Task, Outcome], None, None]

# From this size on, one solve keeps every thread busy, and several at once would multiply memory.
_LARGE_STATES = 1 << 14
# From this size on, one solve has a use for threads that would otherwise idle.
_MEDIUM_STATES = 1 << 8
_WAIT_SECONDS = 0.2  # a wait without a timeout can miss Ctrl-C


def check_executor(executor: Any) -> None:
    if client := cluster.client_of(executor):
        cluster.check_client(client)
    elif not (executor is None or isinstance(executor, Executor)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.60}"
        )


def run(batches: Batches, executor: Any) -> Results:
    """Each task with its outcome, as it finishes. Closing the generator stops the rest."""
    if executor is None:
        return _run_here(batches)
    backend = cluster.Cluster(executor) if cluster.client_of(executor) else Pool(executor)
    return _run_on(backend, batches)


def _run_here(batches: Batches) -> Results:
    threads = _core.thread_count()
    few = 2 * sum(len(tasks) for _, tasks in batches) <= threads
    limit = _MEDIUM_STATES if few else _LARGE_STATES
    together = [batch for batch in batches if (batch[0].n_states or 0) < limit]
    if threads > 1 and sum(len(tasks) for _, tasks in together) > 1:
        with ThreadPoolExecutor(threads, thread_name_prefix="leastwork") as pool:
            yield from _run_on(Pool(pool), together)
        batches = [batch for batch in batches if (batch[0].n_states or 0) >= limit]
    for model, task in _jobs(batches):
        yield task, solve(model, task, False)


def _jobs(batches: Batches) -> Iterator[tuple[Model, Task]]:
    """A sizeable model is copied, so that its solver's tables do not outlive its tasks."""
    for original, tasks in batches:
        sizeable = (original.n_states or 0) >= _MEDIUM_STATES
        unbuilt = "native_metric" not in vars(original)
        model = copy.copy(original) if sizeable and unbuilt else original
        yield from ((model, task) for task in tasks)


def _run_on(backend: Backend, batches: Batches) -> Results:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: dict[int, tuple[Any, Model, Task]] = {}
    to_isolate: list[tuple[Model, Task]] = []

    def submit(model: Model, task: Task) -> None:
        future = backend.submit(model, task)
        pending[id(future)] = future, model, task
        future.add_done_callback(finished.put)

    def next_finished() -> Any:
        while True:
            with contextlib.suppress(queue.Empty):
                return finished.get(timeout=_WAIT_SECONDS)
            backend.check()

    jobs, alone = _jobs(batches), False
    try:
        while True:
            while len(pending) < backend.capacity and (job := next(jobs, None)):
                submit(*job)
            if not pending:
                if not to_isolate:
                    return
                alone = True
                submit(*to_isolate.pop())
            future, model, task = pending.pop(id(next_finished()))
            outcome = backend.outcome(future, task, alone)
            if outcome is Retry.NOW:
                submit(model, task)
            elif outcome is Retry.ALONE:
                to_isolate.append((model, task))
            else:
                yield task, outcome
    finally:
        backend.cancel([future for future, _, _ in pending.values()])

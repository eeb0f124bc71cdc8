"""Answers requests from the store, and from the workers where it must."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

from leastwork.models.base import Model
from leastwork.runtime import Watcher
from leastwork.survey.execution import cluster, workers
from leastwork.survey.execution.task import Outcome, Solution, Task, matches_model
from leastwork.survey.search.entry import Request
from leastwork.survey.store.solves import Store


class Solver:
    def __init__(
        self, seed: int, store: Store | None, executor: Any, watcher: Watcher | None
    ) -> None:
        self._seed, self._store, self._executor = seed, store, executor
        self._watcher = watcher or (lambda *_: None)
        # The workers of a cluster may not see this machine's disk.
        self._samples = store.samples if store and not cluster.client_of(executor) else None

    def improve(self, stage: str, requests: Sequence[Request]) -> None:
        """Offers each outcome to its entry, in the order of the requests."""
        requests = [r for r in requests if not r.optional or self._is_stored(r)]
        for request, outcome in zip(requests, self.solve(stage, requests), strict=True):
            request.entry.offer(outcome)

    def _is_stored(self, request: Request) -> bool:
        if self._store is None:
            return False
        task = request.entry.task(0, request, self._seed, self._samples, stored=True)
        return self._store.load(request.entry.model, task) is not None

    def solve(self, stage: str, requests: Sequence[Request]) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        missing: dict[Model, list[Task]] = {}
        for index, request in enumerate(requests):
            model = request.entry.model
            task = request.entry.task(index, request, self._seed, self._samples, bool(self._store))
            if self._store and (stored := self._store.load(model, task)):
                outcomes[index] = stored
            else:
                missing.setdefault(model, []).append(task)
        if missing:
            self._watcher(stage, len(outcomes), len(requests))
            # The longest solves go first, so that the workers finish together.
            batches = sorted(missing.items(), key=lambda batch: -len(batch[0].controls))
            with contextlib.closing(workers.run(batches, self._executor)) as results:
                for task, outcome in results:
                    outcomes[task.index] = self._kept(requests[task.index], task, outcome)
                    self._watcher(stage, len(outcomes), len(requests))
        return [outcomes[index] for index in range(len(requests))]

    def _kept(self, request: Request, task: Task, outcome: Outcome) -> Outcome:
        if not isinstance(outcome, Solution):
            return outcome
        if not matches_model(request.entry.model, outcome):
            return RuntimeError(
                "the model's functions give other values here than they gave the solver; make "
                "them depend on their arguments alone, and restart any workers that hold an "
                "older version"
            )
        if self._store:
            self._store.save(task, outcome)
        return outcome

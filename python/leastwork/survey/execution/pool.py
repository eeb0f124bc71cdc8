"""Runs solves on a `concurrent.futures.Executor`, of threads or of processes.

A worker process keeps the models that it last used. A large one is left out of a task until the
worker replies that it lacks it.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import threading
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from typing import Any, NamedTuple

from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.survey.execution.backend import Backend, Retry, solve_on_one_thread, solve_remotely
from leastwork.survey.execution.task import Outcome, Task

_SMALL_BYTES = 1 << 14  # a model that pickles to less than this travels with every task
_MODELS_KEPT = 4
_TASKS_PER_WORKER = 8  # enough that no worker waits for the next


class Pool(Backend):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        if workers := getattr(executor, "_max_workers", None):
            self.capacity = _TASKS_PER_WORKER * workers
        self._stop = threading.Event()
        self._current: _SerializedModel | None = None
        self._models: dict[Task, _SerializedModel] = {}
        self._misses: dict[Task, int] = defaultdict(int)
        self._with_model: set[Task] = set()

    def submit(self, model: Model, task: Task) -> Future[Any]:
        if task not in self._models:
            if self._current is None or self._current.model is not model:
                # The standard pool has plain pickle alone, and breaks if a task fails to load.
                plain = not task.has_functions or isinstance(self._executor, ProcessPoolExecutor)
                self._current = _SerializedModel(model, plain)
            self._models[task] = self._current
        call = _Call(task, self._models[task], task in self._with_model, self._stop)
        try:
            return self._executor.submit(call)
        except RuntimeError as error:
            raise BrokenExecutor(f"the executor took no task: {error}") from error
        except Exception as error:  # it serialises at once, and could not
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def outcome(self, future: Any, task: Task, alone: bool) -> Outcome | Retry:
        try:
            reply = future.result()
        except (BrokenExecutor, CancelledError):
            raise
        except Exception as error:  # a solve returns its errors, so this one arose on the way
            reply = InputError(
                f"the model cannot be sent to another process ({error}); define its functions "
                "at the top level of a module, or use threads, loky or Dask"
            )
        if not isinstance(reply, _ModelMissing):
            del self._models[task]
            return reply
        # Many tasks may miss in one worker before the first brings it the model. So only that one
        # brings it, and any that misses twice.
        self._misses[task] += 1
        supplied = self._models[task].supplied
        if reply not in supplied or self._misses[task] > 1:
            self._with_model.add(task)
        supplied.add(reply)
        return Retry.NOW

    def cancel(self, futures: Sequence[Any]) -> None:
        self._stop.set()
        for future in futures:
            future.cancel()


class _ModelMissing(NamedTuple):
    """A worker's reply that it does not hold the model."""

    host: str
    process: int


class _SerializedModel:
    """A model that is pickled at most once, and only if it has to leave this process.

    Unless it is `plain`, it is left to the executor's own serialiser, which may know lambdas.
    """

    def __init__(self, model: Model, plain: bool) -> None:
        self.model, self.plain = model, plain
        self.supplied: set[_ModelMissing] = set()

    @cached_property
    def payload(self) -> bytes | Model:
        return pickle.dumps(self.model) if self.plain else self.model

    @cached_property
    def token(self) -> bytes:
        """What the workers know it by."""
        pickled = self.payload
        return hashlib.sha256(pickled).digest() if isinstance(pickled, bytes) else os.urandom(32)

    @property
    def small(self) -> bool:
        return isinstance(self.payload, bytes) and len(self.payload) < _SMALL_BYTES


class _Call:
    """A task as a callable. Pickling turns it into a _RemoteCall."""

    def __init__(
        self, task: Task, source: _SerializedModel, with_model: bool, stop: threading.Event
    ) -> None:
        self._task, self._source, self._with_model, self._stop = task, source, with_model, stop

    def __call__(self) -> Outcome:
        return solve_on_one_thread(self._source.model, self._task, self._check_stop)

    def _check_stop(self, *_: object) -> None:
        if self._stop.is_set():
            raise CancelledError

    def __reduce__(self) -> tuple[Any, ...]:
        source = self._source
        payload = source.payload if self._with_model or source.small else None
        return _RemoteCall, (self._task, source.token, payload)


class _RemoteCall:
    _models: OrderedDict[bytes, Model] = OrderedDict()  # noqa: RUF012

    def __init__(self, task: Task, token: bytes, payload: bytes | Model | None) -> None:
        self._task, self._token, self._payload = task, token, payload

    def __call__(self) -> Outcome | _ModelMissing:
        found = self._models.pop(self._token, None) or self._payload
        if found is None:
            return _ModelMissing(platform.node(), os.getpid())
        model = self._models[self._token] = (
            pickle.loads(found) if isinstance(found, bytes) else found
        )
        while len(self._models) > _MODELS_KEPT:
            self._models.popitem(last=False)
        return solve_remotely(model, self._task)

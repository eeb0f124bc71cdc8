"""Runs solves on this machine's threads, on an Executor, or on Dask."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import os
import pickle
import platform
import queue
import sys
import threading
import warnings
from collections import OrderedDict
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from leastwork import _core
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.survey.task import Outcome, Task, solve

Results: TypeAlias = Generator[tuple[Task, Outcome], None, None]

# From this size on, one solve keeps every thread busy, and several at once would multiply memory.
_LARGE_STATES = 1 << 14
# From this size on, one solve has a use for threads that would otherwise idle.
_MEDIUM_STATES = 1 << 8
# A model that pickles to less than this travels with every task.
_SMALL_BYTES = 1 << 14
_MOST_PENDING = 2048
_MODELS_KEPT = 4


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or _dask_client(executor)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.60}"
        )


def run(batches: Sequence[tuple[Model, Sequence[Task]]], executor: Any) -> Results:
    """Each task with its outcome, as it finishes. Closing the generator stops the rest."""
    if executor is None:
        return _run_here(batches)
    if client := _dask_client(executor):
        return _run_on(_Dask(client), batches, max(_MOST_PENDING, 4 * _dask_threads(client)))
    workers = getattr(executor, "_max_workers", None)
    return _run_on(_Pool(executor), batches, 4 * workers if workers else _MOST_PENDING)


def _run_here(batches: Sequence[tuple[Model, Sequence[Task]]]) -> Results:
    threads = _core.thread_count()
    few = 2 * sum(len(tasks) for _, tasks in batches) <= threads
    limit = _MEDIUM_STATES if few else _LARGE_STATES
    together = [batch for batch in batches if (batch[0].n_states or 0) < limit]
    if threads > 1 and sum(len(tasks) for _, tasks in together) > 1:
        with ThreadPoolExecutor(threads, thread_name_prefix="leastwork") as pool:
            yield from _run_on(_Pool(pool), together, 8 * threads)
        batches = [batch for batch in batches if (batch[0].n_states or 0) >= limit]
    for original, tasks in batches:
        model = _disposable(original)
        for task in tasks:
            yield task, solve(model, task, False)


def _disposable(model: Model) -> Model:
    """A copy if the model is sizeable, so that its solver's tables do not outlive its tasks."""
    sizeable = (model.n_states or 0) >= _MEDIUM_STATES
    return copy.copy(model) if sizeable and "_metric" not in vars(model) else model


def _run_on(
    backend: _Pool | _Dask, batches: Sequence[tuple[Model, Sequence[Task]]], most_pending: int
) -> Results:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending: dict[int, tuple[Any, _Errand]] = {}
    stop = threading.Event()

    def submit(errand: _Errand) -> None:
        future = backend.submit(errand)
        pending[id(future)] = future, errand
        future.add_done_callback(finished.put)

    errands = _errands(batches, stop)
    try:
        while True:
            while len(pending) < most_pending and (fresh := next(errands, None)):
                submit(fresh)
            if not pending:
                return
            future, errand = pending.pop(id(_next_finished(finished)))
            outcome = backend.outcome(future)
            if isinstance(outcome, _Missing):
                submit(errand.after(outcome))
            else:
                yield errand.task, outcome
    finally:
        stop.set()
        backend.cancel([future for future, _ in pending.values()])


def _next_finished(finished: queue.SimpleQueue[Any]) -> Any:
    while True:  # a wait without a timeout can miss Ctrl-C
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=0.2)


def _errands(
    batches: Iterable[tuple[Model, Sequence[Task]]], stop: threading.Event
) -> Iterator[_Errand]:
    for model, tasks in batches:
        cargo = _Cargo(_disposable(model))
        for task in tasks:
            yield _Errand(task, cargo, stop)


class _Missing(NamedTuple):
    """A worker's reply that it does not hold the model."""

    worker: tuple[str, int]


class _Cargo:
    """A model, pickled at most once, and only if it has to leave this process."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.asked: set[tuple[str, int]] = set()

    @cached_property
    def pickled(self) -> bytes:
        try:
            return pickle.dumps(self.model)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the model cannot be sent to another process ({error}); define its functions "
                "at the top level of a module, or use threads or Dask"
            ) from None

    @cached_property
    def token(self) -> bytes:
        return hashlib.sha256(self.pickled).digest()


class _Errand:
    """A task as a callable. Pickling it leaves a large model behind until a worker asks."""

    def __init__(self, task: Task, cargo: _Cargo, stop: threading.Event) -> None:
        self.task, self.cargo, self.stop = task, cargo, stop
        self.returned = self.loaded = False

    def __call__(self) -> Outcome:
        return _solve_on_one_thread(self.cargo.model, self.task, self._check_stop)

    def _check_stop(self, *_: object) -> None:
        if self.stop.is_set():
            raise CancelledError

    def after(self, missing: _Missing) -> _Errand:
        """The errand to send next. A worker's first request is met, and a task's second."""
        self.loaded = self.returned or missing.worker not in self.cargo.asked
        self.returned = True
        self.cargo.asked.add(missing.worker)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = self.cargo.pickled
        carried = pickled if self.loaded or len(pickled) < _SMALL_BYTES else None
        return _RemoteErrand, (self.task, self.cargo.token, carried)


class _RemoteErrand:
    """What an errand becomes in another process, which keeps the models that it last used."""

    _models: OrderedDict[bytes, Model] = OrderedDict()  # noqa: RUF012

    def __init__(self, task: Task, token: bytes, pickled: bytes | None) -> None:
        self.task, self.token, self.pickled = task, token, pickled

    def __call__(self) -> Outcome | _Missing:
        model = self._models.pop(self.token, None)
        if model is None:
            if self.pickled is None:
                return _Missing((platform.node(), os.getpid()))
            model = pickle.loads(self.pickled)
        self._models[self.token] = model
        while len(self._models) > _MODELS_KEPT:
            self._models.popitem(last=False)
        return _solve_remotely(model, self.task)


def _solve_on_one_thread(model: Model, task: Task, progress: Any) -> Outcome:
    limit = _core.exchange_thread_limit(1)
    try:
        return solve(model, task, progress)
    finally:
        _core.exchange_thread_limit(limit)


def _solve_remotely(model: Model, task: Task) -> Outcome:
    outcome = _solve_on_one_thread(model, task, False)
    if isinstance(outcome, Exception):
        try:
            pickle.loads(pickle.dumps(outcome))
        except Exception:  # sending it back would break the whole pool
            return RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return outcome


class _Pool:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, errand: _Errand) -> Any:
        return self._executor.submit(errand)

    def outcome(self, future: Any) -> Outcome | _Missing:
        try:
            return future.result()
        except (BrokenExecutor, CancelledError):
            raise
        except Exception as error:
            return error

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()


class _Dask:
    """A model is a task of its own, which the scheduler runs again if its worker is lost."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._cargo: _Cargo | None = None
        self._model: Any = None

    def submit(self, errand: _Errand) -> Any:
        if errand.cargo is not self._cargo:
            from distributed.protocol.pickle import dumps

            self._cargo = errand.cargo
            try:
                pickled = dumps(errand.cargo.model)
            except Exception as error:
                pickled = pickle.dumps(InputError(f"the model cannot be sent to Dask: {error}"))
            with warnings.catch_warnings():  # scattering, which Dask advises, would not survive
                warnings.filterwarnings("ignore", "Sending large graph")
                self._model = self._submit(_unpack, pickled)
        return self._submit(_solve_remotely, self._model, errand.task)

    def _submit(self, function: Any, *arguments: Any) -> Any:
        try:
            return self._client.submit(function, *arguments, pure=False)
        except Exception as error:
            raise BrokenExecutor(f"the Dask cluster took no task: {error}") from error

    def outcome(self, future: Any) -> Outcome:
        try:
            return future.result()
        except Exception as error:
            if future.status != "error":  # the cluster is gone, which is not the problem's fault
                raise BrokenExecutor(f"the Dask cluster dropped a task: {error}") from error
            return error

    def cancel(self, futures: list[Any]) -> None:
        if futures and self._client.status == "running":
            self._client.cancel(futures)


def _unpack(pickled: bytes) -> Model:
    model = pickle.loads(pickled)
    if isinstance(model, Exception):
        raise model
    return model


def _dask_client(executor: Any) -> Any:
    """The Client, if the executor is one or came from `Client.get_executor`."""
    distributed = sys.modules.get("distributed")
    client = getattr(executor, "_client", executor)
    return client if distributed and isinstance(client, distributed.Client) else None


def _dask_threads(client: Any) -> int:
    return sum(client.nthreads().values())

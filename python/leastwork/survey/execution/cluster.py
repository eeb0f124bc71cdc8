"""Runs solves on a Dask cluster."""

from __future__ import annotations

import pickle
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.survey.execution.backend import Backend, Retry, solve_remotely
from leastwork.survey.execution.task import Outcome, Task

_TASKS_PER_THREAD = 4


def client_of(executor: Any) -> Any:
    """The Client, if the executor is one or came from `Client.get_executor`."""
    distributed = sys.modules.get("distributed")
    client = getattr(executor, "_client", executor)
    return client if distributed and isinstance(client, distributed.Client) else None


def check_client(client: Any) -> None:
    if client.status in ("closing", "closed"):
        raise InputError("the Dask client is closed; call search inside its `with` block")
    if client.asynchronous:
        raise InputError("search waits for its results; pass a Client with asynchronous=False")


class Cluster(Backend):
    """A model is a task of its own, which the scheduler runs again if its worker is lost."""

    def __init__(self, executor: Any) -> None:
        self._client = client_of(executor)
        options = {} if executor is self._client else executor._kwargs
        # A pure task that is submitted again would get the answer that it got before.
        self._options = options | {"pure": False}
        self._model: Model | None = None
        self._model_future: Any = None
        threads = sum(self._ask(self._client.nthreads).values())
        self.capacity = max(self.capacity, _TASKS_PER_THREAD * threads)

    def submit(self, model: Model, task: Task) -> Any:
        if model is not self._model:
            from distributed.protocol.pickle import dumps

            try:
                pickled = dumps(model)
            except Exception as error:
                pickled = pickle.dumps(InputError(f"the model cannot be sent to Dask: {error}"))
            with warnings.catch_warnings():  # scattering, which Dask advises, would not survive
                warnings.filterwarnings("ignore", "Sending large graph")
                self._model, self._model_future = model, self._submit(_unpack, pickled)
        return self._submit(solve_remotely, self._model_future, task)

    def outcome(self, future: Any, task: Task, alone: bool) -> Outcome | Retry:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            # The scheduler blames all that the worker held, which may include the model's task.
            self._model = None
            return error if alone else Retry.ALONE
        except Exception as error:
            self.check()
            if future.status != "error":  # the cluster is gone, which is not the problem's fault
                raise BrokenExecutor(f"the Dask cluster dropped a task: {error}") from error
            return error

    def check(self) -> None:
        if self._client.status in ("closing", "closed"):
            raise BrokenExecutor("the Dask client was closed during the search")

    def cancel(self, futures: Sequence[Any]) -> None:
        if futures and self._client.status == "running":
            self._client.cancel(futures)

    def _submit(self, function: Any, *arguments: Any) -> Any:
        return self._ask(self._client.submit, function, *arguments, **self._options)

    def _ask(self, method: Any, *arguments: Any, **keywords: Any) -> Any:
        self.check()
        try:
            return method(*arguments, **keywords)
        except Exception as error:
            raise BrokenExecutor(f"the Dask cluster took no task: {error}") from error


def _unpack(pickled: bytes) -> Model:
    model = pickle.loads(pickled)
    if isinstance(model, Exception):
        raise model
    return model

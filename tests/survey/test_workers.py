"""The same results wherever they are computed."""

import multiprocessing
import os
import pickle
import threading
from concurrent.futures import (
    BrokenExecutor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import pytest

import leastwork as lw
import surveys
from leastwork.survey.execution import task
from leastwork.survey.execution.cluster import _unpack
from leastwork.survey.execution.pool import _SMALL_BYTES
from surveys import Remote


def mixed_problems():
    redundant = lw.spin_model(1, {"a": [(0,)], "b": [(0,)]})
    return surveys.problems() | {"bad": lw.Problem(redundant, [0, 0], [1, 0])}


def sweep(count):
    """One model that is too large to travel with every task."""
    x = np.linspace(-1, 1, 60)
    edges = [(i, j) for j in range(60) for i in range(j)]
    model = lw.jump_model(x**2, edges, {"tilt": x})
    assert len(pickle.dumps(model)) > _SMALL_BYTES
    return {k: lw.Problem(model, 0, 1 + k / count) for k in range(count)}


@pytest.fixture(scope="module")
def expected():
    lw.set_num_threads(1)
    return surveys.everything(lw.search(mixed_problems()))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with surveys.local_cluster(2) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_and_order(expected, threads):
    lw.set_num_threads(threads)
    assert surveys.everything(lw.search(dict(reversed(mixed_problems().items())))) == expected


def test_a_process_pool(expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert surveys.everything(lw.search(mixed_problems(), executor=pool)) == expected
        remote = lw.search(sweep(12), executor=pool)
    assert surveys.everything(remote) == surveys.everything(lw.search(sweep(12)))


def test_a_large_model_is_sent_once_to_a_worker():
    executor = Remote()
    assert len(lw.search(sweep(40), executor=executor)) == 40
    assert sum(len(message) > _SMALL_BYTES for message in executor.sent) == 1


def test_a_worker_uses_one_thread(monkeypatch):
    seen = set()
    geodesic = task.geodesic

    def spy(*arguments, **keywords):
        seen.add(lw.get_num_threads())
        return geodesic(*arguments, **keywords)

    monkeypatch.setattr(task, "geodesic", spy)
    lw.set_num_threads(3)
    lw.search(sweep(3))
    lw.search(sweep(3), executor=Remote())
    with ThreadPoolExecutor(1) as pool:
        lw.search(sweep(3), executor=pool)
        assert pool.submit(lw.get_num_threads).result() == 3
    assert seen == {1}
    lw.search(sweep(1))
    assert seen == {1, 3}


def test_an_interruption_stops_the_solves_under_way():
    def interrupt(stage, done, total):
        if done:
            raise KeyboardInterrupt

    quick = {"quick": lw.Problem(lw.spin_model(1, {"h": [(0,)]}), 0, 1)}
    endless = surveys.problems(surveys.SMALL[:1])
    lw.set_num_threads(2)
    with pytest.raises(KeyboardInterrupt):
        lw.search(endless | quick, starts=10**4, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if "leastwork" in thread.name]


def test_a_broken_pool_is_not_blamed_on_the_problems(expected, tmp_path):
    class Breaking(Remote):
        def submit(self, function):
            if len(self.sent) < 4:
                return super().submit(function)
            future = Future()
            future.set_exception(BrokenExecutor("a worker died"))
            return future

    with pytest.raises(BrokenExecutor):
        lw.search(mixed_problems(), executor=Breaking(), out=tmp_path)
    assert len(list((tmp_path / "solves").iterdir())) == 4
    assert surveys.everything(lw.search(mixed_problems(), out=tmp_path)) == expected


def test_dask(expected, client):
    assert surveys.everything(lw.search(mixed_problems(), executor=client)) == expected


def test_dask_receives_a_model_once(client, monkeypatch):
    submitted = []
    submit = client.submit

    def spy(function, *arguments, **keywords):
        submitted.append(function)
        return submit(function, *arguments, **keywords)

    monkeypatch.setattr(client, "submit", spy)
    assert len(lw.search(sweep(10), executor=client.get_executor())) == 10
    assert submitted.count(_unpack) == 1


def test_a_lost_dask_worker_loses_nothing(client):
    before = set(client.run(os.getpid).values())

    def kill_a_busy_worker(stage, done, total):
        if done == 2:
            address = max(client.processing().items(), key=lambda item: len(item[1]))[0]
            client.cluster.sync(nannies[address].process.process.kill)

    nannies = {nanny.worker_address: nanny for nanny in client.cluster.workers.values()}
    result = lw.search(sweep(60), executor=client, progress=kill_a_busy_worker)
    assert surveys.everything(result) == surveys.everything(lw.search(sweep(60)))
    assert before - set(client.run(os.getpid).values())

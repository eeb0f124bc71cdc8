"""Executors that die, close, carry options, or serialise in their own way."""

import os
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pytest

import leastwork as lw
import surveys

SPIN = lw.spin_model(1, {"h": [(0,)]})
RAMPS = {k: lw.Problem(SPIN, 0, k) for k in range(1, 9)}


def two_states(before=lambda: None):
    """One spin, as a local function that plain pickle cannot send."""

    def energies(h):
        before()
        return [h, -h]

    return lw.jump_model(energies, [(0, 1)], ["h"])


@pytest.fixture(scope="module")
def distributed():
    return pytest.importorskip("distributed")


@pytest.fixture
def client(distributed):
    """Two workers, named 0 and 1, in this process."""
    with surveys.local_cluster(2, processes=False) as cluster, distributed.Client(cluster) as own:
        yield own


def test_problems_that_shared_a_dying_worker_are_not_blamed(distributed, tmp_path):
    home, running, died = os.getpid(), tmp_path / "running", tmp_path / "died"

    def stay_until_the_worker_dies():
        while os.getpid() != home and not (died.exists() and died.read_text() != str(os.getpid())):
            running.touch()
            time.sleep(0.01)

    def kill_the_worker():
        if os.getpid() != home:
            while not running.exists():
                time.sleep(0.01)
            running.with_name("pid").write_text(str(os.getpid()))
            running.with_name("pid").replace(died)
            os._exit(1)

    problems = {
        "healthy": lw.Problem(two_states(stay_until_the_worker_dies), 0, 1),
        "fatal": lw.Problem(two_states(kill_the_worker), 0, 2),
    }
    with (
        surveys.local_cluster(1, threads=2, allowed_failures=0) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = lw.search(problems, executor=client)
    assert list(result) == ["healthy"]
    assert result["healthy"].cost == pytest.approx(lw.geodesic(SPIN, 0, 1).cost, rel=1e-6)
    assert isinstance(result.failures["fatal"], distributed.KilledWorker)


def test_the_options_of_get_executor_apply(client):
    ran_on = []

    class Spy:
        def transition(self, key, start, finish, *_, worker=None, **__):
            if (start, finish) == ("processing", "memory"):
                ran_on.append(worker)

    scheduler = client.cluster.scheduler
    scheduler.plugins["spy"] = Spy()
    for address in list(scheduler.workers):
        ran_on.clear()
        assert len(lw.search(RAMPS, executor=client.get_executor(workers=[address]))) == len(RAMPS)
        assert set(ran_on) == {address}
    del scheduler.plugins["spy"]


def test_a_client_that_closes_stops_the_search_and_loses_nothing(client, tmp_path, solves):
    def close(stage, done, total):
        if done == 1:
            client.close()

    executor = client.get_executor()
    with pytest.raises(BrokenExecutor, match="Dask"):
        lw.search(RAMPS, executor=client, progress=close, out=tmp_path)
    assert len(list((tmp_path / "solves").iterdir())) >= 1
    for closed in (client, executor):
        with pytest.raises(lw.InputError, match="client is closed"):
            lw.search(RAMPS, executor=closed)


def test_an_executor_that_was_shut_down_is_named():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(BrokenExecutor, match="after shutdown"):
        lw.search(RAMPS, executor=pool)


def test_an_executor_with_cloudpickle_takes_local_functions():
    loky = pytest.importorskip("loky")
    problems = {k: lw.Problem(two_states(), 0, k) for k in (1, 2)} | {"spin": RAMPS[3]}
    with loky.ProcessPoolExecutor(1) as pool:
        remote = lw.search(problems, executor=pool)
    assert not remote.failures
    assert surveys.everything(remote) == surveys.everything(lw.search(problems))


def test_an_executor_with_plain_pickle_fails_only_what_it_cannot_send():
    problems = {"local": lw.Problem(two_states(), 0, 1), "spin": RAMPS[3]}
    result = lw.search(problems, executor=surveys.Remote())
    assert list(result) == ["spin"]
    assert "top level of a module" in str(result.failures["local"])

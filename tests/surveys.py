"""What the tests of `search` share."""

import csv
import itertools
import pickle
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import pytest

import leastwork as lw
import systems
from leastwork.survey.execution import task

with open(Path(__file__).parent / "data" / "four_spin.csv") as _file:
    TABLE = {tuple(row[k] for k in "hJKL"): float(row["cost"]) for row in csv.DictReader(_file)}

# Eight sets in which some single starts miss the minimum.
SMALL = list(itertools.product(["h_rows", "h_diagonals"], ["none"], ["none", "K"], ["none", "L"]))


def problems(sets=SMALL):
    return {groups: lw.Problem(*systems.four_spin(*groups)) for groups in sets}


def everything(result):
    """All of a result, to the last bit."""
    return (
        [(str(row.name), *row[1:]) for row in result.rows],
        [protocol.to_record() for protocol in result.values()],
        {str(name): str(error) for name, error in result.failures.items()},
    )


class Remote(Executor):
    """Runs each task at once, after the trip through pickle that another process would need."""

    def __init__(self):
        self.sent = []

    def submit(self, function):
        self.sent.append(pickle.dumps(function))
        future = Future()
        future.set_result(pickle.loads(self.sent[-1])())
        return future


def local_cluster(workers, threads=1, processes=True, **scheduler):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", **scheduler},
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def spy_on_solves(monkeypatch):
    """A list that receives the arguments of every solve in this process."""
    calls = []
    geodesic = task.geodesic

    def counted(model, **arguments):
        calls.append(arguments)
        return geodesic(model, **arguments)

    monkeypatch.setattr(task, "geodesic", counted)
    return calls

"""What the tests of `search` share."""

import csv
import itertools
import time
from pathlib import Path

import pytest

import leastwork as lw
import systems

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
        [protocol._record() for protocol in result.values()],
        {str(name): str(error) for name, error in result.failures.items()},
    )


def local_cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)

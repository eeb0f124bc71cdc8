import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import leastwork as lw
from leastwork import _core
from systems import FIFTEEN, four_spin, model_of, random_network

PROBLEM = four_spin(*FIFTEEN)
POINTS = np.random.default_rng(0).normal(size=(3001, 15)) / 4


def results(_=None):
    return lw.friction(PROBLEM[0], POINTS), lw.geodesic(*PROBLEM).coefficients


def assert_all_equal(found, expected):
    for result in found:
        for a, b in zip(result, expected, strict=True):
            assert_array_equal(a, b)


def python(code, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=environment | variables, text=True).strip()


def test_results_do_not_depend_on_the_thread_count():
    found = []
    for count in (1, 2, 5):
        lw.set_num_threads(count)
        found.append(results())
    assert_all_equal(found[1:], found[0])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_pool_after_a_threaded_solve():
    lw.set_num_threads(3)
    expected = results()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_all_equal(pool.map_async(results, range(3)).get(timeout=120), expected)
    assert_all_equal([results()], expected)


def test_python_threads_share_a_model():
    lw.set_num_threads(2)
    with ThreadPoolExecutor(4) as pool:
        assert_all_equal(list(pool.map(results, range(8))), results())


def test_thread_count_from_the_environment():
    code = "import leastwork as lw; print(lw.get_num_threads())"
    assert python(code, OMP_NUM_THREADS="3") == "3"
    assert python(code, OMP_NUM_THREADS="3", LEASTWORK_NUM_THREADS="5") == "5"
    with pytest.raises(lw.InputError, match="at least 1"):
        lw.set_num_threads(0)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_thread_count_respects_affinity():
    pin = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    assert python(f"{pin}; import leastwork as lw; print(lw.get_num_threads())") == "1"


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("groups", "files", "cpus", "memory"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": 4096}, 1.5, 4096),
        ("0::/a", {"a/cpu.max": "max 100000", "a/memory.max": "max"}, np.inf, np.inf),
        ("0::/a/b:c", {"a/cpu.max": "1000 2000", "a/b:c/cpu.max": "8000 2000"}, 0.5, np.inf),
        ("3:cpu,cpuacct:/job\n0::/", version_1("cpu,cpuacct/job", 300000), 3, np.inf),
        ("3:cpu:/not/mounted/here", version_1("cpu", 200000), 2, np.inf),
        ("3:cpu:/", version_1("cpu", -1), np.inf, np.inf),
        ("2:cpuset:/a\n1:cpu:/b", version_1("cpu/a", 100000), np.inf, np.inf),
        ("4:memory:/a/b", {"memory/a/memory.limit_in_bytes": 8192}, np.inf, 8192),
        ("", {}, np.inf, np.inf),
    ],
)
def test_limits_of_a_control_group(tmp_path, groups, files, cpus, memory):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert _core.control_group_limits(str(tmp_path)) == (cpus, memory)


def test_the_default_thread_count_is_within_the_quota():
    count = int(python("import leastwork as lw; print(lw.get_num_threads())"))
    assert 1 <= count <= np.ceil(_core.control_group_limits("")[0])


# Each thread is at another of the places where the core asks for the GIL. Python ends the threads
# before it clears the modules, so `linger` gives them time to ask.
EXIT_DURING_SOLVES = """
import sys, threading, time, types
import numpy as np
import leastwork as lw
from leastwork import _core

def wait(*_):
    ready.release()
    while True:
        time.sleep(0.001)

def return_often():
    ready.release()
    while True:
        lw.friction(spins, np.zeros((2000, 2)))

def solve_silently():
    ready.release()
    while True:
        lw.geodesic(spins, [-1, 1], [1, 1], starts=10_000, progress=False)

class Linger:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

ready = threading.Semaphore(0)
spins = lw.ising_lattice(3)
graph = _core.hypercube(1, _core.RateLaw.glauber)
system = _core.System(graph, _core.Landscape.from_function(2, 1, wait), 1.0)
tasks = [
    (return_often,),
    (solve_silently,),
    (lambda: lw.geodesic(spins, [-1, 1], [1, 1], starts=10_000, progress=wait),),
    (_core.system_metric(system, _core.Solver.auto).friction, [0.0]),
    (_core.tensor_metric(1, wait).friction, [0.0]),
]
for task, *args in tasks:
    threading.Thread(target=task, args=args, daemon=True).start()
    assert ready.acquire(timeout=60)
sys.modules["linger"] = types.ModuleType("linger")
sys.modules["linger"].linger = Linger()
print("done")
"""


def test_the_interpreter_exits_while_daemon_threads_are_in_solves():
    assert python(EXIT_DURING_SOLVES) == "done"


def test_the_bindings_take_the_gil_only_in_ways_that_survive_an_exit():
    for path in (Path(__file__).parents[1] / "cpp").rglob("*pp"):
        assert "gil_scoped" not in path.read_text(encoding="utf-8"), f"{path}: see bindings/gil.hpp"


def test_instruction_set_from_the_environment():
    code = "from leastwork import _core; print(_core.instruction_set())"
    assert python(code, LEASTWORK_SIMD="portable") == "portable"


def test_import_is_light():
    heavy = "{'matplotlib', 'click', 'tqdm', 'dask', 'distributed', 'scipy'}"
    assert python(f"import sys, leastwork; print({heavy} & set(sys.modules))") == "set()"


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_an_endless_call_and_leaves_the_model_usable(threads):
    lw.set_num_threads(threads)
    before = results()
    running = threading.Event()
    sender = threading.Thread(
        target=lambda: running.wait(60) and os.kill(os.getpid(), signal.SIGINT)
    )
    sender.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            lw.geodesic(*PROBLEM, starts=10_000, progress=lambda *_: running.set())
    finally:
        sender.join()
    assert_all_equal([results()], before)


def test_progress_reports_and_can_stop_a_call():
    reports = []

    def watch(*report):
        reports.append(report)
        if len(reports) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        lw.geodesic(
            model_of(random_network(0)), [0, 0, 0], [1, 1, 1], starts=10_000, progress=watch
        )
    assert {stage for stage, _, _ in reports} == {"geodesic"}
    assert reports[0][1] < reports[2][1]

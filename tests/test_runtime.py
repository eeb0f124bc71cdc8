import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import leastwork as lw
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
            lw.geodesic(*PROBLEM, starts=10**9, progress=lambda *_: running.set())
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
        lw.geodesic(model_of(random_network(0)), [0, 0, 0], [1, 1, 1], starts=10**9, progress=watch)
    assert {stage for stage, _, _ in reports} == {"geodesic"}
    assert reports[0][1] < reports[2][1]

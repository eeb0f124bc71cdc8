"""Shared by the benchmarks: equal threads on both sides, and one table of ratios at the end."""

import subprocess
import sys
import textwrap
import time

import pytest
from threadpoolctl import threadpool_limits

import leastwork as lw

_ROWS = []


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the cases that take minutes")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes minutes, and runs only with --long")


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--long"):
        pytest.skip("needs --long")


@pytest.fixture(autouse=True)
def _one_thread():
    """A case that wants more calls lw.set_num_threads itself."""
    lw.set_num_threads(1)
    with threadpool_limits(1):
        yield
    lw.set_num_threads(None)


@pytest.fixture
def report(benchmark):
    """report(case, result) adds a row to the closing table, and to --benchmark-json."""

    def add(case, result):
        _ROWS.append((case, result))
        benchmark.extra_info[case] = result

    return add


@pytest.fixture
def best_time():
    """best_time(function, repeats) gives the least seconds, and the last result. For peers."""

    def measure(function, repeats=3):
        times = []
        for _ in range(repeats):
            began = time.perf_counter()
            result = function()
            times.append(time.perf_counter() - began)
        return min(times), result

    return measure


@pytest.fixture
def peak_memory():
    """peak_memory(code) gives the peak resident bytes that the code adds to a fresh process."""

    def measure(code):
        peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024"
        script = "\n".join(
            [
                "import numpy as np, leastwork as lw",
                f"_before = {peak}",
                textwrap.dedent(code),
                f"print({peak} - _before)",
            ]
        )
        return int(subprocess.check_output([sys.executable, "-c", script], text=True).split()[-1])

    return measure


def pytest_terminal_summary(terminalreporter):
    if _ROWS:
        terminalreporter.section("results")
        width = max(len(case) for case, _ in _ROWS)
        for case, result in _ROWS:
            terminalreporter.write_line(f"{case:{width}}  {result}")

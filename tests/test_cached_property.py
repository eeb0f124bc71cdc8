"""A cached value is built once, and building it holds up no other instance."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from leastwork._immutable import cached_property

PATIENCE = 60  # seconds; only a failing test waits so long


class Lazy:
    def __init__(self, build):
        self.build = build

    @cached_property
    def value(self):
        return self.build()


def test_two_instances_are_built_at_the_same_time():
    both_inside = threading.Barrier(2, timeout=PATIENCE)
    with ThreadPoolExecutor(2) as pool:
        arrivals = pool.map(lambda _: Lazy(both_inside.wait).value, range(2))
        assert sorted(arrivals) == [0, 1]


def test_threads_that_share_an_instance_build_it_once():
    builds, ready = [], threading.Barrier(4, timeout=PATIENCE)

    def build():
        builds.append(object())
        threading.Event().wait(0.02)  # lets the other threads arrive
        return builds[-1]

    def read(_):
        ready.wait()
        return shared.value

    shared = Lazy(build)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, range(4))) == builds * 4


def test_a_failure_is_not_kept_and_leaves_nothing_behind():
    divisors = [2, 0]
    lazy = Lazy(lambda: 1 / divisors.pop())
    with pytest.raises(ZeroDivisionError):
        _ = lazy.value
    assert lazy.value == lazy.value == 0.5
    assert set(vars(lazy)) == {"build", "value"}

import os
import signal

import pytest

import leastwork as lw
from leastwork import _core

os.environ["MPLBACKEND"] = "Agg"
# A run in the background inherits an ignored SIGINT, and would pass that on to its children.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=_core.available_instruction_sets())
def instruction_set(request):
    """Runs a test once per instruction set. A model keeps the one under which it was first used."""
    before = _core.instruction_set()
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(before)


@pytest.fixture(autouse=True)
def _default_threads():
    yield
    lw.set_num_threads(None)

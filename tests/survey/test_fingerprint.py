import subprocess
import sys
import threading
import types

import numpy as np
import pytest

import leastwork as lw
from leastwork.survey.store.fingerprint import fingerprint

# Each program defines f, and depends on VALUE in another way.
PROGRAMS = {
    "constant": "def f(x): return VALUE * x",
    "nested code": "def f(x): return [VALUE * y for y in x]",
    "global": "k = VALUE\ndef f(x): return k * x",
    "default": "def f(x, k=VALUE): return k * x",
    "keyword default": "def f(x, *, k=VALUE): return k * x",
    "closure": "f = (lambda k: lambda x: k * x)(VALUE)",
    "helper": "k = VALUE\ndef g(x): return k * x\ndef f(x): return g(x)",
    "recursion": "def f(x): return f(x - 1) if x else VALUE",
    "array": "import numpy as np\nt = np.zeros(5000)\nt[2500] = VALUE\ndef f(x): return t[x]",
    "dict": "p = {'k': [VALUE]}\ndef f(x): return p['k'][0]",
    "set": "p = {'a', 'b', VALUE}\ndef f(x): return x in p",
    "attribute": "def f(x): return f.k\nf.k = VALUE",
    "partial": "import functools\nf = functools.partial(lambda k, x: k * x, VALUE)",
    "cache": "import functools\nk = VALUE\n@functools.cache\ndef f(x): return k * x",
    "vectorize": "import numpy as np\nk = VALUE\nf = np.vectorize(lambda x: k * x)",
    "class attribute": "class A:\n k = VALUE\n def __call__(s, x): return s.k\nf = A()",
    "base class": "class A:\n def v(s): return VALUE\nclass B(A): pass\nf = B().v",
    "property": "class A:\n @property\n def k(s): return VALUE\na = A()\ndef f(x): return a.k",
    "slots": "class A:\n __slots__ = ('k',)\na = A()\na.k = VALUE\ndef f(x): return a.k",
    "namespace": "import types\np = types.SimpleNamespace(k=VALUE)\ndef f(x): return p.k",
    "a motor's load": "import types\nload = types.SimpleNamespace(load=VALUE)\n"
    "def f(x): return load.load",
    "module": "import types\nm = types.ModuleType('m')\nm.k = VALUE\ndef f(x): return m.k",
    "module as argument": "import types\nm = types.ModuleType('m')\nm.k = VALUE\n"
    "def g(p): return p.k\ndef f(x): return g(m)",
    "computed attribute": "import types\nm = types.ModuleType('m')\nm.k1 = VALUE\n"
    "def f(x): return getattr(m, 'k' + x)",
    "library function": "import numpy as np\ng = [np.sin, np.cos][VALUE]\ndef f(x): return g(x)",
    "interpolant": "from scipy.interpolate import CubicSpline\n"
    "c = CubicSpline([0, 1, 2], [0, VALUE, 0])\ndef f(x): return c(x)",
}


def whole(program, value):
    namespace = {"__name__": "__main__"}
    exec(program.replace("VALUE", str(value)), namespace)
    return fingerprint(namespace["f"]).whole


@pytest.mark.parametrize("kind", PROGRAMS)
def test_a_function_is_identified_by_all_that_it_reaches(kind):
    first = whole(PROGRAMS[kind], 0)
    assert first is not None
    assert whole("\n\n" + PROGRAMS[kind], 0) == first
    assert whole(PROGRAMS[kind], 1) not in (first, None)


def test_a_module_imported_inside_the_function(monkeypatch):
    module = types.ModuleType("trap_settings")
    monkeypatch.setitem(sys.modules, "trap_settings", module)
    program = "def f(x):\n from trap_settings import k\n return k"
    seen = set()
    for module.k in (1, 2):
        seen.add(whole(program, 0))
    assert len(seen - {None}) == 2


@pytest.mark.parametrize(
    "program",
    [
        "def f(x): return float(open('k.txt').read())",
        "import numpy as np\ndef f(x): return np.loadtxt('k.txt')",
        "import numpy as np\ndef f(x): return np.load('k.npy')",
        "from numpy import load as get\ndef f(x): return get('k.npy')",
        "import os\ndef f(x): return float(os.environ['K'])",
        "def f(x): return globals()['k']",
        "def f(x):\n import not_imported_yet\n return 1",
    ],
)
def test_what_cannot_be_seen_has_no_fingerprint(program):
    assert whole(program, 0) is None


def test_an_opaque_object_has_no_fingerprint():
    assert fingerprint(threading.Lock()).whole is None


def test_every_argument_of_a_model_counts():
    base = {"energies": [0, 1, 2], "edges": [(0, 1), (1, 2)], "controls": {"u": [0, 1, 0]}}
    changes = [
        {},
        {"energies": [0, 1, np.nextafter(2, 3)]},
        {"edges": [(0, 1), (0, 2)]},
        {"controls": {"v": [0, 1, 0]}},
        {"controls": {"u": [0, 2, 0]}},
        {"attempt_rates": 2},
        {"rates": "arrhenius"},
        {"rates": "arrhenius", "load_sharing": 0.4},
        {"beta": 2},
        {"solver": "dense"},
    ]
    prints = [fingerprint(lw.jump_model(**base | change)).whole for change in changes]
    assert len(set(prints) - {None}) == len(changes)
    used = lw.jump_model(**base)
    lw.friction(used, 0.0)
    assert fingerprint(used).whole == prints[0]


def test_fingerprints_are_the_same_in_another_process(monkeypatch):
    program = "import numpy as np\np = {'a', 'b', 'c'}\ndef f(x): return np.exp(x) * (x in p)"
    script = (
        f"{program}\nfrom leastwork.survey.store.fingerprint import *\nprint(fingerprint(f).whole)"
    )
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == whole(
        program, 0
    )

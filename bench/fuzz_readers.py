"""Damages valid data and problem files at random, and reads them.

    python bench/fuzz_readers.py SECONDS [SEED]

SECONDS counts processor time. Each must give a model or an InputError, and quickly. Any other
outcome is printed with its input.
"""

import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import leastwork as lw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import dialects

SLOW = 1.0  # seconds of processor time
PIECES = [
    *(bytes([byte]) for byte in b"0123,;\t |\n\"'#%@&.-+eED()[]{}=/\\\0\xff"),
    *(
        b"from",
        b"to",
        b"state",
        b"k-",
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 30,
        b" # ",
        b"\n\n",
        b"1,250",
    ),
    *(b"#! FIELDS a b\n", b'@ s0 legend "x"\n', b"sep=;\n", b",0,1\n", "²٣−".encode(), b"(1/s)"),  # noqa: RUF001
]
OPTIONS = ["column = 2", 'column = "pull"', "columns = [1, 2, 3]", "header = true", "rate = 3"]
OPTIONS += ["header = false", "labels = true", "labels = false", 'decimal = ","', 'delimiter = " "']


def saved(write, value):
    stream = io.BytesIO()
    write(stream, value)
    return stream.getvalue()


def in_another_format(rng, case):
    sparse = scipy.sparse.coo_array(case.rates).asformat(rng.choice(["coo", "csr", "dia", "bsr"]))
    table = "".join(f"{k} {value}\n" for k, value in enumerate(case.force)).encode()
    matrices = [(np.save, case.rates), (scipy.sparse.save_npz, sparse)]
    matrices += [(scipy.io.mmwrite, m) for m in (case.rates, sparse.tocoo(), sparse + sparse.T)]
    forces = [
        b"#! FIELDS time pull\n" + table,
        b'@ s0 legend "pull"\n' + table,
        gzip.compress(table),
    ]
    forces += [saved(np.save, case.force), saved(scipy.io.mmwrite, case.force[:, None])]
    forces += [saved(np.save, np.rec.fromarrays([case.names, case.force], names="state,pull"))]
    problem = (
        b'start = 0\nend = 1\n[model]\nkind = "rate_matrix"\nmatrix = "w"\ncontrols.pull = "f"'
    )
    return {"problem.toml": problem, "w": saved(*rng.choice(matrices)), "f": rng.choice(forces)}


def in_columns(rng, names, table):
    """A table as a laboratory, GROMACS, PLUMED or NumPy would write it."""
    separator = rng.choice([",", ";", "\t", " "])
    legends = "".join(f'@ s{k} legend "{name}"\n' for k, name in enumerate(names[1:]))
    settings = f"#! SET min_{names[0]} -pi\n#! SET max_{names[0]} pi\n" * rng.randint(0, 1)
    header, separator = rng.choice(
        [
            ("", separator),
            (separator.join(names) + "\n", separator),
            (f"# This file was created\n@TYPE xy\n{legends}", "\t"),
            (f"#! FIELDS {' '.join(names)}\n{settings}", " "),
        ]
    )
    rows = [separator.join(f"{value:.5f}" for value in row) + "\n" for row in table]
    text = header + "".join(rows)
    restarted = header + "".join(rows[:-5]) + header + "".join(rows[-9:])
    arrays = [saved(np.save, table), saved(np.savez, table)]
    arrays += [saved(np.save, np.rec.fromarrays(table.T, names=names))]
    return rng.choice(
        [text.encode()] * 9 + [restarted.encode(), gzip.compress(text.encode()), *arrays]
    )


def measured_files(rng):
    x, noise = np.linspace(0, 1, 12), np.random.default_rng(rng.getrandbits(32)).normal(size=60)
    a, b = np.mgrid[:4, :4].reshape(2, -1) / 3
    traces = (
        'kind = "traces"\ncontrols = ["u"]\ntraces = [{at = 0, file = "w"}, {at = 1, file = "f"}]'
    )
    table = 'kind = "friction_table"\ntable = "w"\ncontrols = '
    landscape = 'kind = "landscape"\ntable = "w"\ntemperature = 300\nenergy_unit = "kJ/mol"\n'
    trap = landscape + 'controls = ["center"]\nstiffness = 9\n'
    model, columns = rng.choice(
        [
            (traces, {"time": np.arange(60) / 10, "force": noise.cumsum()}),
            (table + '["u"]', {"u": x, "friction": 1 + x, "error": 0.1 + 0 * x}),
            (table + '["a", "b"]', {"a": a, "b": b, "z_aa": 1 + a, "z_ab": a / 9, "z_bb": 1 + b}),
            (landscape + 'controls = ["force"]\ndiffusion = "f"', {"x": x, "energy": 1 + x * x}),
            (trap + "diffusion = [1, 2]", {"x": a, "y": b, "energy": a * b}),
        ]
    )
    ends = "start = [0, 0]\nend = [1, 1]" if "z_ab" in columns else "start = 0\nend = 1"
    values = np.column_stack(list(columns.values()))
    files = {name: in_columns(rng, list(columns), values) for name in "wf"}
    return files | {"problem.toml": f"{ends}\n[model]\n{model}\n".encode()}


def damaged(rng, content):
    if content.startswith(b"\xff\xfe") and rng.random() < 0.9:
        content = content.decode("utf-16").encode()
    for _ in range(rng.choice([1, 1, 2, 4, 10])):
        at, span = rng.randint(0, len(content)), rng.choice([0, 0, 1, 1, 3, 20, 200])
        piece = rng.choice([rng.choice(PIECES)] * 4 + [b"", content[rng.randint(0, at) : at][:80]])
        content = content[:at] + piece * rng.choice([1] * 30 + [2, 3000]) + content[at + span :]
    return content


def random_files(rng):
    case = dialects.written(rng.getrandbits(32))
    draw = rng.random()
    files = case.files if draw < 0.4 else in_another_format(rng, case)
    files = measured_files(rng) if draw > 0.6 else files
    for name in ("w", "f"):
        if rng.random() < 0.15:
            table = f'{{file = "{name}", {rng.choice(OPTIONS)}}}'
            files["problem.toml"] = files["problem.toml"].replace(
                f'"{name}"'.encode(), table.encode()
            )
    if rng.random() < 0.1:
        files["w"], files["f"] = files["f"], files["w"]
    name = rng.choice(["w"] * 5 + ["f"] * 4 + ["problem.toml"])
    return files | {name: damaged(rng, files[name])}


def outcome(path):
    began = time.process_time()
    try:
        with warnings.catch_warnings(action="error"):
            warnings.filterwarnings("ignore", category=UserWarning)
            problem = lw.load_problem(path)
            model, end = problem.model, problem.end
            values = model.energies(end) if model.can("states") else lw.friction(model, end)
        result = "not a number" if np.isnan(values).any() else "read"
    except lw.InputError:
        result = "refused"
    except Exception:
        result = "".join(traceback.format_exc().splitlines(True)[-5:])
    return "slow" if time.process_time() - began > SLOW else result


def main(seconds, seed=0):
    rng, counts = random.Random(seed), Counter()
    with tempfile.TemporaryDirectory() as folder:
        end = time.process_time() + seconds
        while time.process_time() < end:
            files = random_files(rng)
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            result = outcome(Path(folder, "problem.toml"))
            counts[result] += 1
            if result not in ("read", "refused") and (counts[result] == 1 or result == "slow"):
                print(result, {name: content[:400] for name, content in files.items()}, flush=True)
    read, refused = counts.pop("read", 0), counts.pop("refused", 0)
    print(f"{read} read, {refused} refused, {counts.total()} failed")
    return bool(counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

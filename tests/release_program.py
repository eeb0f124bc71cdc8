"""A program written against release 0.1.0 (commit 566db85), which must go on working.

With that release installed, `python tests/release_program.py` writes the samples in
tests/data/release_0_1_0 that test_release.py compares with. Never write them with a later build.
"""

import contextlib
import inspect
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import leastwork as lw
from leastwork.cli import main

SAMPLES = Path(__file__).parent / "data" / "release_0_1_0"
FIELD, BOND = {"h": [(0,), (1,)]}, {"J": [(0, 1)]}
RING = [(0, 1), (1, 2), (2, 0)]


def well(x, center):
    return (x - center) ** 2 / 2


def levels(a):
    return [0 * a, a, a * a / 2]


def level_forces(a):
    return {"a": [0 * a, -1 + 0 * a, -a]}


def polar(u):
    return [[1.0, 0.0], [0.0, u[0] ** 2]]


def models():
    """Every kind of model, with a start and an end."""
    rates = [[-1, 2, 0], [1, -3, 1], [0, 1, -1]]
    steps = [[0.9, 0.1], [0.2, 0.8]]
    tilt = {"tilt": [0, 1, 2]}
    options = {"rates": "arrhenius", "load_sharing": 0.3, "attempt_rates": [1, 2, 3], "beta": 2}
    named = lw.jump_model([0, 1, 0.5], RING, tilt, state_names="abc", **options)
    return {
        "spins": (lw.spin_model(2, FIELD | BOND), [-1, 1], [1, 1]),
        "metropolis": (lw.spin_model(2, FIELD, {(0, 1): 0.5}, rates="metropolis"), 1, 2),
        "lattice": (lw.ising_lattice((2, 3), controls="h", J=0.3, solver="iterative"), -1, 1),
        "clusters": (lw.cluster_expansion(2), [-1, -1, 0], [1, 0.5, 0.2]),
        "jumps": (named, 0, 1),
        "complete": (lw.complete_controls(named), [0, 0], [1, -1]),
        "function": (lw.jump_model(levels, RING, ["a"], forces=level_forces), 0, 1),
        "rates": (lw.from_rate_matrix(rates, tilt), 0, 1),
        "transitions": (lw.from_transition_matrix(steps, 0.5, {"f": [0, 1]}), 0, 1),
        "diffusion": (lw.diffusion_model(well, np.linspace(-7, 7, 71), ["center"], gamma=2), 0, 1),
        "dot": (lw.quantum_dot(2.0, beta=0.5), -2, 2),
        "trap": (lw.harmonic_trap(2.0, beta=0.5), [0, 1], [1, 4]),
        "metric": (lw.metric_model(polar, ["r", "angle"]), [1, 0], [1, 1]),
    }


def problems():
    """Relatives, twins under a symmetry, bounds, problems that stand alone, and a failure."""
    fixed, each = {(0, 1): 1.0}, {"h0": [(0,)], "h1": [(1,)]}
    both = lw.spin_model(2, FIELD | BOND)
    alone = {name: lw.Problem(*models()[name]) for name in ("jumps", "dot", "trap", "complete")}
    return alone | {
        "h": lw.Problem(lw.spin_model(2, FIELD, fixed), -1, 1),
        "h back": lw.Problem(lw.spin_model(2, FIELD, fixed), 1, -1),
        "each": lw.Problem(lw.spin_model(2, each, fixed), [-1, -1], [1, 1]),
        "h, J": lw.Problem(both, [-1, 1], [1, 1]),
        "h, bounded J": lw.Problem(both, [-1, 1], [1, 1], {"J": (0.8, None)}),
        "each, J": lw.Problem(lw.spin_model(2, each | BOND), [-1, -1, 1], [1, 1, 1]),
        "redundant": lw.Problem(lw.spin_model(1, {"a": [(0,)], "b": [(0,)]}), [0, 0], [1, 0]),
    }


def results():
    """One of every kind of object that a call returns or raises."""
    model, start, end = models()["spins"]
    ramp = lw.linear_protocol(model, start, end)
    try:
        lw.geodesic(model, start, end, max_iterations=1, starts=1)
    except lw.ConvergenceError as error:
        failure = error
    return {
        "problem": problems()["h, bounded J"],
        "ramp": ramp,
        "bounded": lw.geodesic(model, start, end, bounds={"J": (0.8, None)}),
        "spectrum": lw.spectrum(model, [0.3, 0.2]),
        "mode_power": lw.mode_power(model, ramp),
        "evolution": lw.evolve(model, ramp, 2.0, times=3),
        "search": lw.search({name: problems()[name] for name in ("h", "h back", "redundant")}),
        "failure": failure,
        "refusal": lw.InputError("no"),
    }


def functions():
    return {name: getattr(lw, name) for name in lw.__all__ if callable(getattr(lw, name))}


def plain(value):
    """The value as JSON holds it. An object becomes its public attributes."""
    if isinstance(value, lw.SearchResult):
        return plain({"rows": value.rows, "groups": value.groups, "failures": value.failures})
    if isinstance(value, Exception):
        return [type(value).__name__, str(value), plain(getattr(value, "protocol", None))]
    if hasattr(value, "_asdict"):
        return {"items": plain(tuple(value)), "fields": list(value._fields)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, lw.Model):
        return plain({"controls": value.controls, "beta": value.beta, "n_states": value.n_states})
    names = interface_of(type(value))["members"] if RECORDING else members(type(value).__name__)
    found = {name: getattr(value, name) for name in names}
    return {name: plain(item) for name, item in found.items() if not callable(item)}


def members(name):
    return json.loads((SAMPLES / "interface.json").read_text())["names"][name]["members"]


def answers(model, start, end):
    """What one model gives. A refusal is an answer too."""
    ramp = lw.linear_protocol(model, start, end)
    u = ramp(0.3)
    calls = {
        "attributes": lambda: model,
        "energies": lambda: model.energies(u)[:4],
        "equilibrium": lambda: model.equilibrium(u)[:4],
        "rate_matrix": lambda: model.rate_matrix(u).toarray()[:2, :2],
        "friction": lambda: lw.friction(model, u),
        "friction_gradient": lambda: lw.friction_gradient(model, u),
        "christoffel": lambda: lw.christoffel(model, u),
        "fisher_information": lambda: lw.fisher_information(model, u),
        "relaxation_times": lambda: np.diag(lw.integral_relaxation_times(model, u)),
        "full_friction": lambda: lw.full_friction(model, u)[:2, :2],
        "is_complete": lambda: lw.is_complete(model, u),
        "force_generator": lambda: lw.force_generator(model, u),
        "spectrum": lambda: lw.spectrum(model, u, 1).times,
        "ramp": lambda: [ramp.cost, ramp.length, ramp.excess_work(4), ramp.velocity(0.5)],
        "geodesic": lambda: lw.geodesic(model, start, end, starts=1).cost,
        "exact_excess_work": lambda: lw.exact_excess_work(model, ramp, [2.0]),
        "evolve": lambda: lw.evolve(model, ramp, 2.0, times=2).excess_work,
    }
    found = {}
    for name, call in calls.items():
        try:
            found[name] = plain(call())
        except lw.InputError:
            found[name] = "refused"
    return found


def other_answers():
    model, start, end = models()["spins"]
    best = lw.geodesic(model, start, end, starts=2, seed=1, rtol=1e-8)
    bent = lw.Protocol.from_points(model, [start, [0, 0.5], end])
    relaxed = lw.geodesic(model, start, end, method="relaxation", rtol=1e-5, initial=bent)
    modes = lw.spectrum(lw.harmonic_trap(), [0, 2], x=[0.5])
    return plain(
        {
            "costs": [best.cost, bent.cost, relaxed.cost],
            "saddle_index": lw.saddle_index(model, best),
            "drazin": lw.drazin([[-1, 1], [3, -3]], convention="rows"),
            "probabilities": lw.probabilities_from_forces(lw.cluster_expansion(1), 0.5),
            "spectrum": lw.spectrum(model, [0.3, 0.2], 2),
            "trap_spectrum": modes,
            "shares": lw.mode_power(model, bent).shares.round(3),
            "evolution": lw.evolve(model, bent, 2.0, times=[0, 1, 2]),
            "problem": lw.load_problem(SAMPLES / "inputs" / "bounded.toml"),
        }
    )


COMMANDS = [
    "solve bounded.toml --json --plot none",
    "solve bounded.toml --json --plot svg --out o --duration 10 --rtol 1e-7 --starts 2 --seed 1",
    "solve trap.toml --json --plot none --method relaxation --rtol 1e-5",
    "solve hairpin.toml --json --plot none",
    "solve markov_model.toml --json --plot none",
    "friction bounded.toml --json --at h=0.5 --at end",
    "friction trap.toml --json --grid stiffness=1:2:2 --out grid.csv",
    "search survey.toml --json --out s --no-plot --rtol 1e-7 --seed 1 --starts 2 --top 2",
    "plot s --json --problem both --duration 3 --out p.svg",
    "plot bounded.json --json --out q.svg",
    "solve unfinished.toml --plot none",
    "solve missing.toml",
    "solve trap.toml --no-such-option",
    "friction trap.toml --at depth=1",
    "search trap.toml",
    "plot missing.json",
    "--version",
]


def session(folder):
    """Each command's exit code and JSON, and the header of each table that was written."""
    shutil.copytree(SAMPLES / "inputs", folder)
    record = {}
    with contextlib.chdir(folder):
        for command in COMMANDS:
            outcome = CliRunner().invoke(main, command.split(), catch_exceptions=False)
            printed = json.loads(outcome.stdout) if "--json" in command else None
            record[command] = {"exit": outcome.exit_code, "json": printed}
        for path in sorted(path for path in Path().rglob("*.*") if "solves" not in path.parts):
            header = path.read_text().splitlines()[0] if path.suffix == ".csv" else None
            record[path.as_posix()] = {"columns": header and header.split(",")}
    return record


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def interface_of(value):
    if not isinstance(value, type):
        return {"parameters": parameters(value)}
    names = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
    public = sorted(name for name in names if not name.startswith("_"))
    methods = {name: getattr(value, name, None) for name in public}
    return {
        "parameters": parameters(value),
        "bases": [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"],
        "members": {
            name: parameters(item) if inspect.isfunction(item) or inspect.ismethod(item) else []
            for name, item in methods.items()
        },
    }


def interface():
    names = {name: getattr(lw, name) for name in lw.__all__}
    names |= {f"plot.{name}": getattr(lw.plot, name) for name in lw.plot.__all__}
    flags = {
        f"{name} {flag}": {
            "switch": getattr(option, "is_flag", False),
            "repeats": option.multiple,
            "required": option.required,
            "choices": list(getattr(option.type, "choices", ())),
        }
        for name, command in main.commands.items()
        for option in command.params
        for flag in [*option.opts, *option.secondary_opts]
    }
    return {"names": {name: interface_of(value) for name, value in names.items()}, "flags": flags}


def write_samples(scratch):
    def write(name, table):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        (SAMPLES / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")

    (SAMPLES / "interface.json").write_text(json.dumps(interface()).replace('}, "', '},\n"') + "\n")
    built, made = models(), results()
    write("answers.json", {name: answers(*case) for name, case in built.items()})
    write("other_answers.json", other_answers())
    write("results.json", plain(made))
    write("session.json", session(Path(scratch, "session")))
    for name, value in {"models": built, "results": made, "functions": functions()}.items():
        (SAMPLES / f"{name}.pickle").write_bytes(pickle.dumps(value))
    for name in ("ramp", "bounded"):
        made[name].save(SAMPLES / f"{name}.json")
    shutil.rmtree(SAMPLES / "search", ignore_errors=True)
    write("search.json", plain(lw.search(problems(), out=SAMPLES / "search")))


RECORDING = False

if __name__ == "__main__":
    import tempfile

    import release_program  # so that the pickles name this module, and not __main__

    assert not hasattr(lw.Model, "abilities"), "this is not release 0.1.0"
    release_program.RECORDING = True
    with tempfile.TemporaryDirectory() as temporary:
        release_program.write_samples(temporary)

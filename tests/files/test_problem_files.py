import copy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
import oracle
from leastwork.files.data import DataFiles
from leastwork.files.model_tables import build_model
from leastwork.files.problem import load_problem, read_problem_file

EXAMPLES = Path(__file__).parents[2] / "examples"
ENDS = "start = 0\nend = 1\n[model]\n"
SPIN = ENDS + 'kind = "spins"\nn_spins = 2\ncontrols.h = [[0], [1]]\n'

# One scheme on the states A, B and C, and the ways to write it.
RATES = np.array([[-2, 1, 0], [2, -4, 6], [0, 3, -6]])
FORCE = np.array([0, 1, 2.5])
DATA = {
    "plain.txt": "-2 1 0\n2 -4 6\n0 3 -6",
    "named.csv": ",A,B,C\nA,-2,2,0\nB,1,-4,3\nC,0,6,-6",
    "titled.txt": "Some good rates\n-2 1 0\n2 -4 6\n0 3 -6",
    "edges.csv": "A,B,2\nB,A,1\nB,C,3\nC,B,6",
    "both_ways.csv": "to,from,k_reverse,k\nB,A,1,2\nC,B,6,3",
    "numbered.txt": "2 3 3 6\n1 2 2 1",
    "ordered.csv": "f\n0\n1\n2.5",
    "labelled.csv": "state,f\nA,0\nB,1\nC,2.5",
    "shuffled.csv": "state;f;g\nC;2,5;7\nA;0;7\nB;1;7",
    "counted.csv": "state,f\n3,2.5\n1,0\n2,1",
    "links.csv": "from,to,attempt rate\nB,A,2\nB,C,6",
    "bare links.tsv": "A\tB\nB\tC",
    "errors.csv": "from,to,rate,error\nA,B,2,0.1\nB,A,1,0.1",
    "short.csv": "state,f\nA,0\nB,1",
    "typo.csv": "state,f\nA,0\nb,1\nC,2.5",
}
BY_NAME = 'controls = {file = "shuffled.csv", columns = ["f"]}'
MATRIX, EDGES = 'kind = "rate_matrix"\nmatrix = ', 'kind = "edge_list"\nedges = '
JUMP = 'kind = "jump"\nrates = "metropolis"\nenergies = {A = 0.6931471805599453, B = 0, C = 0.6931471805599453}\n'  # noqa: E501


@pytest.fixture
def write(tmp_path):
    (tmp_path / "sub").mkdir()
    for name, content in DATA.items():
        (tmp_path / name).write_text(content)
    np.save(tmp_path / "sub" / "force.npy", FORCE)
    np.savez(tmp_path / "all.npz", rates=RATES, f=FORCE)

    def write(text, encoding="utf-8"):
        (tmp_path / "problem.toml").write_bytes(text.encode(encoding))
        return tmp_path / "problem.toml"

    return write


@pytest.mark.parametrize(
    "model",
    [
        MATRIX + f"{RATES.tolist()}\ncontrols.f = [0, 1, 2.5]",
        MATRIX + f'{RATES.tolist()}\nstates = ["A", "B", "C"]\ncontrols.f = {{C = 2.5, B = 1}}',
        MATRIX + f"{RATES.tolist()}\ncontrols.f = {{2 = 2.5, 1 = 1}}",
        MATRIX + '"plain.txt"\ncontrols = "ordered.csv"',
        MATRIX + '"plain.txt"\ncontrols = "labelled.csv"',
        MATRIX + '"plain.txt"\ncontrols = "counted.csv"',
        MATRIX + '"titled.txt"\ncontrols = "labelled.csv"',
        MATRIX + "\"plain.txt\"\ncontrols.f = 'sub\\force.npy'",
        MATRIX + '"plain.txt"\ncontrols = {file = "sub/force.npy", columns = ["f"]}',
        MATRIX + '"all.npz"\ncontrols = "all.npz"',
        MATRIX + '"named.csv"\n' + BY_NAME,
        MATRIX + '"named.csv"\ncontrols.f = {file = "shuffled.csv", column = "f"}',
        EDGES + '"edges.csv"\n' + BY_NAME,
        EDGES + '"both_ways.csv"\n' + BY_NAME,
        EDGES + '"numbered.txt"\ncontrols = "counted.csv"',
        EDGES + '"numbered.txt"\ncontrols = "ordered.csv"',
        EDGES + '[["C", "B", 6, 3], ["A", "B", 2, 1]]\nstates = ["A", "B", "C"]\n' + BY_NAME,
        JUMP + 'edges = "links.csv"\n' + BY_NAME,
        JUMP + 'edges = "bare links.tsv"\nattempt_rates = [2, 6]\n' + BY_NAME,
        JUMP + 'edges = [["A", "B", 2], ["C", "B", 6]]\n' + BY_NAME,
        'kind = "transition_matrix"\nlag = 0.1\ncontrols = "ordered.csv"\n'
        "matrix = [[0.8, 0.2, 0], [0.1, 0.6, 0.3], [0, 0.6, 0.4]]",
    ],
)
def test_one_scheme_written_in_every_way(write, model):
    built = load_problem(write(ENDS + model)).model
    assert built.controls == ("f",)
    assert_allclose(built.rate_matrix(0.0).toarray(), RATES)
    assert_allclose(built.energies(0.0) - built.energies(1.0), FORCE, atol=1e-15)


def test_load_sharing_by_name(write):
    model = EDGES + '"edges.csv"\nload_sharing = [["A", "B", 1.0]]\n' + BY_NAME
    rates = load_problem(write(ENDS + model)).model.rate_matrix(1.0)
    assert_allclose([rates[1, 0], rates[0, 1]], [2 * np.e, 1])


def test_the_first_format_version_still_loads(write):
    source = read_problem_file(
        write("""
            version = 1
            start = [-1, 0.5]
            [model]
            kind = "spins"
            n_spins = 3
            rates = "arrhenius"
            beta = 0.7
            fixed = [{clusters = [[0, 1], [2, 1]], weight = -0.5}, {sites = [2], weight = 0.25}]
            [model.controls]
            h = [[0], [1], {sites = [2], weight = 2}]
            "J 02" = [[0, 2]]
            [end]
            "J 02" = 0
            h = 1
            [bounds]
            h = [-2, inf]
            [solver]
            rtol = 1e-4
            starts = 2
        """)
    )
    controls = {"h": [(0,), (1,), (2,), (2,)], "J": [(0, 2)]}
    fixed = {(0, 1): -0.5, (1, 2): -0.5, (2,): 0.25}
    truth = oracle.spins(3, controls, fixed, law="arrhenius", beta=0.7)
    problem = source.problem()
    assert_allclose(lw.friction(problem.model, problem.start), truth.friction([-1, 0.5]))
    assert (problem.end.tolist(), problem.bounds) == ([1, 0], {"h": (-2, np.inf)})
    assert source.options() == {"rtol": 1e-4, "starts": 2}


@pytest.mark.parametrize(
    ("model", "u", "friction"),
    [
        ('kind = "quantum_dot"\nrate = 2', 0, [[1 / 16]]),
        ('kind = "harmonic_trap"\ngamma = 3', [0, 1], [[3, 0], [0, 3 / 4]]),
        ('kind = "lattice"\nshape = [2, 3]\ncontrols = ["h"]\nJ = 0\nperiodic = false', 0, [[6]]),
    ],
)
def test_built_in_systems(write, model, u, friction):
    assert_allclose(lw.friction(read_problem_file(write(ENDS + model)).model, u), friction)


@pytest.mark.parametrize(
    ("unit", "kt"),
    [
        ("kT", 1),
        ("kJ/mol", 2.494339),
        ("kcal/mol", 0.5961613),
        ("pN*nm", 4.141947),
        ("meV", 25.852),
    ],
)
def test_a_temperature_in_place_of_beta(write, unit, kt):
    model = load_problem(write(SPIN + f'temperature = 300\nenergy_unit = "{unit}"')).model
    assert_allclose(1 / model.beta, kt, rtol=1e-6)


def test_a_duration_and_its_steps(write):
    source = read_problem_file(write("duration = 3\n" + SPIN + "[solver]\nsteps = 8\nseed = 1"))
    assert (source.problem().duration, source.steps, source.options()) == (3, 8, {"seed": 1})


def test_temperature_as_a_control_and_a_sampled_lattice(write):
    model = read_problem_file(write(SPIN + "temperature_control = true")).model
    assert model.controls == ("h", "T")
    assert_allclose(model.equilibrium([1, 2]), load_problem(write(SPIN)).model.equilibrium(0.5))
    lattice = ENDS + 'kind = "lattice"\nshape = [32, 32]\nsolver = "sampled"'
    source = read_problem_file(write(lattice + "\n[solver]\nmax_seconds = 5"))
    assert (source.model.can("metric"), source.options()) == (False, {"max_seconds": 5})


def test_starts_is_left_to_the_solver_unless_given(write):
    assert read_problem_file(write(SPIN)).options() == {}
    assert load_all(write(SPIN + '[solver]\nstarts = "auto"'))[1] == {"starts": "auto"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_problem_saved_on_windows(write, encoding):
    text = ("# Température\n" + SPIN).replace("\n", "\r\n").replace(" = ", "\u00a0= ")
    assert_array_equal(load_problem(write(text, encoding)).model.energies(1.0), [2, 0, 0, -2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\nnovelty = 1\n" + SPIN, "format version 2.*upgrade"),
        (SPIN.replace("n_spins", "nspins"), "did you mean 'n_spins'"),
        (SPIN.replace("kind", "knid"), "did you mean 'kind'"),
        (SPIN.replace('"spins"', '"spin"'), "did you mean 'spins'"),
        (SPIN.replace("[model]", "[Model]"), "did you mean 'model'"),
        (SPIN + "[bound]\nh = [0, 1]", "did you mean 'bounds'"),
        (SPIN + "[bounds]\nH = [0, 1]", "did you mean 'h'"),
        (SPIN + "[bounds]\nh = 1", r"must be \[low, high\]"),
        (SPIN + "[solver]\nrtoll = 1", "did you mean 'rtol'"),
        (SPIN + "[solver]\nstarts = 10001", "starts must be at most 10000"),
        (SPIN + '[solver]\nstarts = "Auto"', "did you mean 'auto'"),
        ("duration = -1\n" + SPIN, "duration must be positive"),
        (SPIN + "duration = 1", "move it above the first header"),
        (SPIN + "temperature_control = true\nbeta = 2", "leave beta"),
        (SPIN + "temperature = 300", "needs an energy_unit"),
        (SPIN + 'energy_unit = "kJ/mol"', "need a temperature"),
        (SPIN + 'energy_unit = "kT"\nbeta = 2', "not both"),
        (SPIN + 'symmetry = "false"', "symmetry must be true or false"),
        (SPIN + "beta = true", "where a number belongs"),
        (SPIN + "beta = 0,5", "line 7: .*decimals with a point"),
        (SPIN + "beta = .5", "line 7: .*digit on both sides"),
        (SPIN + "rates = glauber", "line 7: .*text in quotes"),
        (SPIN + "n_spins = 3", "line 7: .*each key once"),
        (SPIN.replace("[[0], [1]]", "[0, 1]"), r"as \[\[0\], \[1\]\]"),
        (SPIN.replace("end = 1\n", ""), "lacks 'end'"),
        (SPIN.replace("end = 1\n", "") + "end = 1", "move it above the first header"),
        (SPIN.replace("end = 1", "end = [1, 2]"), "one number for each of h"),
        (SPIN.replace("end = 1", "end = nan"), "end is NaN"),
        ("", "lacks 'model'"),
        (SPIN + "[choices]", "leastwork search"),
        (ENDS + MATRIX + "[[0.5, 0.5], [0.1, 0.9]]\ncontrols.f = [0, 1]", "'transition_matrix'"),
        ("a = " + "[" * 100_000, "line 1: .*more than 32 deep"),
        ("\n" + "a." * 100_000 + "a = 1", "line 2: .*more than 32 deep"),
        ("a = " + "9" * 10_000, "not valid TOML"),
        ("#" * (3 << 20), "limit of 2 MiB"),
        (ENDS + MATRIX + '"plane.txt"\n' + BY_NAME, "did you mean 'plain.txt'"),
        (ENDS + MATRIX + '"sub"\n' + BY_NAME, "not a regular file"),
        (ENDS + MATRIX + '{file = "plain.txt", decimals = ","}\n' + BY_NAME, "mean 'decimal'"),
        (ENDS + MATRIX + '{file = "plain.txt", encoding = "hex"}\n' + BY_NAME, "known encoding"),
        (ENDS + MATRIX + '"named.csv"\ncontrols = "short.csv"', "short.csv: .*no row for 'C'"),
        (ENDS + MATRIX + '"named.csv"\ncontrols = "typo.csv"', "typo.csv, line 3: .*mean 'B'"),
        (ENDS + MATRIX + '"plain.txt"\ncontrols = "short.csv"', "2 values for 3 states"),
        (ENDS + MATRIX + '"plain.txt"\ncontrols = "sub/force.npy"', "need a name each"),
        (ENDS + MATRIX + '"named.csv"\nstates = ["C", "B", "A"]\n' + BY_NAME, "states differs"),
        (ENDS + EDGES + '"edges.csv"\ncontrols = "ordered.csv"', "in no order"),
        (ENDS + EDGES + '"errors.csv"\n' + BY_NAME, "have 'rate' and 'error'"),
        (ENDS + EDGES + "[[0, 1, 2, 1], [1, 0, 1, 2]]\n" + BY_NAME, r"repeats edges\[0\]"),
        (ENDS + EDGES + '[["A", "B", 2, -1]]\n' + BY_NAME, "'A' to 'B' has a negative rate"),
        (ENDS + EDGES + '[["A", "B", 2, 1], ["B", "C", 2, 0]]\n' + BY_NAME, "'C' is absorbing"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named(write, text, cause):
    with pytest.raises(lw.InputError, match=f"problem.toml[,:] .*{cause}"):
        load_all(write(text))


def test_names_that_differ_in_case_alone_get_a_warning(write):
    model = EDGES + '[["A", "B", 2, 1], ["b", "A", 1, 1]]\ncontrols.f = {A = 1}'
    with pytest.warns(UserWarning, match="both 'B' and 'b'"):
        assert load_problem(write(ENDS + model)).model.n_states == 3


def load_all(path):
    source = read_problem_file(path)
    return source.problem(), source.options()


def places(value):
    for key, item in value.items() if isinstance(value, dict) else list(enumerate(value))[:3]:
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


@pytest.mark.parametrize(
    "model",
    [
        SPIN.removeprefix(ENDS) + "fixed = [{sites = [0], weight = 1}, {clusters = [[1]]}]",
        'kind = "lattice"\nshape = [2, 2]\ncontrols = ["h"]\nJ = 1\nperiodic = true',
        JUMP + 'edges = [["A", "B"], ["B", "C"]]\nattempt_rates = 1\ncontrols.f = [0, 1, 2]',
        EDGES + '[["A", "B", 1, 2], ["B", "C", 1, 2]]\nload_sharing = [["A", "B", 1]]\n' + BY_NAME,
        MATRIX + '[[-1, 1], [1, -1]]\nstates = ["A", "B"]\ncontrols.f.A = 1\nconvention = "rows"',
        MATRIX + '{file = "named.csv", encoding = "utf-8", delimiter = ","}\n' + BY_NAME,
    ],
)
def test_any_value_in_any_place_is_built_or_refused(write, model):
    table, files = tomllib.loads(model), DataFiles(write(""))
    refused = 0
    for holder, key in list(places(table)):
        original = holder[key]
        for odd in (True, -1, 0.5, np.nan, "", "\0", [], [[]], [1, "a"], {}, {"file": 1}):
            holder[key] = odd
            before = copy.deepcopy(table)
            try:
                build_model(table, files)
            except lw.InputError:
                refused += 1
            assert table == before
        holder[key] = original
    assert refused > 40


@pytest.mark.parametrize("name", ["hairpin", "lattice", "markov_model", "trap"])
def test_the_examples_beat_their_ramps(name):
    source = read_problem_file(EXAMPLES / f"{name}.toml")
    problem = source.problem()
    ends = (problem.model, problem.start, problem.end)
    best = lw.geodesic(*ends, bounds=problem.bounds, **source.options())
    assert best.cost < lw.linear_protocol(*ends).cost

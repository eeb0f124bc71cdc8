"""Problem files of measured data, and `leastwork estimate`."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import leastwork as lw
from leastwork.cli import main
from traces import relaxation

ROOT = Path(__file__).parents[2]
KT = 8.314462618e-3 * 300  # kJ/mol
THERMAL = 'temperature = 300\nenergy_unit = "kJ/mol"\n'


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(kind, keys, controls):
    point = [1] * len(controls)
    Path("p.toml").write_text(
        f'start = {point}\nend = {point}\n[model]\nkind = "{kind}"\n'
        f"controls = {json.dumps(controls)}\n{keys}"
    )
    return lw.load_problem("p.toml").model


def save(name, header, *columns, delimiter=" "):
    np.savetxt(name, np.column_stack(columns), "%.9g", delimiter, header=header, comments="")


def run(*arguments, code=0):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


H, J = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 4), np.linspace(0, 1, 3)))
HH, HJ, JJ = np.exp(H), 0.3 * J, 2 + H * J
AWH = "\n".join(f'@ s{k} legend "{name}"' for k, name in enumerate(["dim1", "0,0", "1,0", "1,1"]))


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("h J friction[h][h] friction[h][J] friction[J][J]", (H, J, HH, HJ, JJ), ""),
        ("zeta_JJ J zeta_hh h zeta_Jh", (JJ, J, HH, H, HJ), ""),
        ("x y z22 z11 z12 z21", (H, J, JJ, HH, HJ, HJ), ""),
        ("", (H, J, HH, HJ, JJ), ""),
        ("", (H, J, HH, HJ, HJ, JJ), ""),
        (AWH, (H, J, HH, HJ, JJ), THERMAL),
        ("n a b c p q", (H, JJ, HJ, HH, J, H), 'points = [6, "p"]\nfriction = ["c", "b", "a"]'),
    ],
)
def test_the_columns_of_a_friction_table(header, columns, keys):
    save("table", header, *columns)
    model = load("friction_table", f'table = "table"\n{keys}', ["h", "J"])
    expected = np.array([[HH, HJ], [HJ, JJ]]).T
    assert lw.friction(model, np.column_stack([H, J])) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("header", ["u,friction,error", "u,zeta,zeta_err", ""])
def test_a_table_with_errors(header):
    u = np.linspace(0, 1, 25)
    save("table", header, u, 4 + 0 * u, 0.4 + 0 * u, delimiter=",")
    found = lw.geodesic(load("friction_table", 'table = "table"', ["u"]), 0, 1)
    assert (found.cost, found.error) == pytest.approx((4, 0.1 / 5), rel=0.05)


def test_points_that_awh_has_not_visited_are_left_out():
    save("friction.xvg", '@ s0 legend "0,0"', [0, 1, 2, 3], [0, 2, 2, 2])
    with pytest.warns(lw.SamplingWarning, match="1 points have no friction.*line 2"):
        model = load("friction_table", 'table = "friction.xvg"', ["x"])
    assert model.domain.ravel().tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,f\n0,1\n1,-2\n2,1", r"table, line 3: the friction is -2.0, at u = 1.*positive def"),
        ("u,f\n0,1\n\n1,nan\n2,1", "table, line 4: f is NaN; drop that row"),
        ("u,f\n0,1\n1,2\n0,3", "lines 2 and 4 are duplicates"),
        ("u,a,b\n0,1,1\n1,2,1", "pick them with the keys"),
        ('@ s0 legend "PMF"\n@ s1 legend "Friction metric"\n0 1 1\n1 1 1\n', "-fric"),
    ],
)
def test_bad_friction_tables(text, message):
    Path("table").write_text(text)
    with pytest.raises(lw.InputError, match=message):
        load("friction_table", 'table = "table"', ["u"])


X = np.linspace(-3, 3, 241)
FES = "#! FIELDS d file.free der_d\n#! SET min_d -3\n#! SET max_d 3\n#! SET periodic_d false"


def test_a_harmonic_landscape_under_a_force_and_in_a_trap():
    """With the curvature a, the friction is gamma / a^2 and gamma (k / (a + k))^2."""
    save("fes.dat", FES, X, 20 * X**2 / 2, 20 * X)
    keys, gamma = f'table = "fes.dat"\ndiffusion = 0.5\n{THERMAL}', KT / 0.5
    pulled = load("landscape", keys, ["force"])
    assert lw.friction(pulled, 3.0).item() == pytest.approx(gamma / 400, rel=2e-3)
    trapped = load("landscape", keys + "stiffness = 10", ["center"])
    assert lw.friction(trapped, 1.0).item() == pytest.approx(gamma / 9, rel=2e-3)
    both = load("landscape", keys, ["center", "stiffness"])
    expected = np.diag([gamma / 9, gamma * KT / (4 * 30**3)])
    assert lw.friction(both, [0, 10]) == pytest.approx(expected, rel=5e-3, abs=1e-12)


@pytest.mark.parametrize("source", ['"D"', "{column = 3}", '"D.csv"'])
def test_a_diffusion_coefficient_that_depends_on_position(source):
    energy, diffusion = np.where(abs(X) < 2.9, 3 * (X**2 - 1) ** 2, np.inf), np.exp(X / 2)
    save(
        "fes.csv",
        "x (nm),G (kT),D (nm^2/ps)",
        X[::-1],
        energy[::-1],
        diffusion[::-1],
        delimiter=",",
    )
    save("D.csv", "", X[::20], diffusion[::20], delimiter=",")
    model = load("landscape", f'table = "fes.csv"\ndiffusion = {source}', ["force"])
    x = np.linspace(-2, 2, 4001)
    density = np.exp(-3 * (x**2 - 1) ** 2 + 0.5 * x)
    density /= density.sum()
    flux = np.cumsum(density * (x - density @ x))
    exact = (flux**2 / density / np.exp(x / 2)).sum() * (x[1] - x[0]) ** 2
    assert lw.friction(model, 0.5).item() == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("closed", [False, True])
def test_a_periodic_surface_from_plumed(closed):
    phi, d = np.linspace(-np.pi, np.pi, 48 + closed, endpoint=closed), np.linspace(-3, 3, 25)
    lines = ["#! FIELDS d phi file.free", "#! SET min_d -3", "#! SET max_d 3"]
    lines += ["#! SET periodic_d false", "#! SET min_phi -pi", "#! SET max_phi pi"]
    lines += ["#! SET periodic_phi true"]
    for angle in phi:
        lines += [*(f"{x:14.9f} {angle:14.9f} {1.5 * x * x:14.9f}" for x in d), ""]
    Path("fes.dat").write_text("\n".join(lines))
    keys = 'table = "fes.dat"\ngamma = [7, 2]\nalong = "phi"\nstiffness = 4'
    model = load("landscape", keys, ["center"])
    assert model.n_states == 25 * 48
    assert lw.friction(model, [[0], [3.1], [9]]).ravel() == pytest.approx([2] * 3, rel=0.03)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0 1\n1 nan\n2 1", "gamma = 1", "line 2: column 2 is NaN; write inf"),
        ("0 1\n1 0\n1 1\n2 1", "gamma = 1", "lines 2 and 3 are duplicates"),
        ("0 1\n1 0\n3 1", "gamma = 1", "even steps"),
        ("x y F\n0 0 1\n0 1 1\n1 1 1\n1 0 1\n2 1 1\n0 2 1", "gamma = 1", "no row for x = 1, y = 2"),
        ("0 1\n1 0\n2 1", "", "either diffusion"),
        ("0 1\n1 0\n2 1", "gamma = 1\nstiffness = 1", "force or by a trap"),
        ("0 1\n1 0\n2 1", "gamma = 1\nperiodic = true", "no equilibrium"),
        ("0 1\n1 0\n2 1", "diffusion = -1", "diffusion must be positive"),
    ],
)
def test_bad_landscapes(text, keys, message):
    Path("table").write_text(text)
    with pytest.raises(lw.InputError, match=message):
        load("landscape", f'table = "table"\n{keys}', ["force"])


def write_trace(name, variance, seed=0, tau=4):
    force = relaxation(np.random.default_rng(seed), 4000, tau, variance)
    save(name, '@ xaxis label "Time (ps)"\n@ s0 legend "$f"', 0.25 * np.arange(4000), force)
    return force


def test_traces_at_several_settings_and_their_table():
    forces = [write_trace(f"{k}.xvg", 1 + k // 2, k) for k in range(6)]
    entries = ", ".join(f'{{at = {k // 2}, file = "{k}.xvg"}}' for k in range(6))
    model = load("traces", f"{THERMAL}traces = [{entries}]", ["x"])
    found = lw.geodesic(model, 0, 2)
    exact = (2 / 3 * (3**1.5 - 1)) ** 2 / KT
    assert abs(found.cost / exact - 1) < 2 * found.error < 0.2

    printed = json.loads(run("estimate", "p.toml", "--json", "--out", "table.csv").stdout)
    expected = lw.estimate_friction(forces[2:4], 0.25, beta=1 / KT).value
    assert printed["settings"][1]["friction"] == pytest.approx(expected, rel=1e-4)
    assert np.ptp(pyplot.imread("p_friction.png")) > 0.5
    again = load("friction_table", 'table = "table.csv"', ["x"])
    assert lw.geodesic(again, 0, 2).cost == pytest.approx(found.cost)


def test_a_poor_trace_is_named():
    write_trace("good.xvg", 1)
    write_trace("poor.xvg", 1, tau=0.1)
    keys = 'traces = [{at.x = 0, files = ["good.xvg"]}, {at.x = 1, file = "poor.xvg"}]'
    with pytest.warns(lw.SamplingWarning, match="poor.xvg, at x = 1: .*saved too rarely"):
        load("traces", keys, ["x"])
    assert "saved too rarely" in run("estimate", "poor.xvg", "--plot", "none").stderr


def test_estimate_prints_and_plots():
    expected = lw.estimate_friction(write_trace("pullf.xvg", 1), 0.25, beta=1 / KT)
    result = run("estimate", "pullf.xvg", "--temperature", "300", "--energy-unit", "kJ/mol")
    assert f"{expected.value.item():.4g} +- {expected.error.item():.2g}" in result.stdout
    assert np.ptp(pyplot.imread("pullf_friction.png")) > 0.5
    assert "an input" in run("estimate", "pullf.xvg", "--out", "pullf.xvg", code=2).stderr
    assert "energy_unit" in run("estimate", "pullf.xvg", "--temperature", "9", code=2).stderr
    assert "suffix" in run("estimate", "pullf.xvg", "--plot", "x.gif", code=2).stderr


def test_the_evidence_shows_the_fit_and_its_plateau():
    rng = np.random.default_rng(0)
    estimate = lw.estimate_friction(relaxation(rng, 20_000, 10) + 2 * rng.normal(size=20_000), 0.1)
    ax = lw.plot.friction_spectrum(estimate)
    (fit,) = [line for line in ax.lines if line.get_gid()]
    pyplot.close("all")
    assert fit.get_ydata()[0] == pytest.approx(estimate.value.item() + 0.2, rel=0.05)
    assert "white noise" in ax.get_legend().get_texts()[1].get_text()


def test_the_hairpin_tutorial(monkeypatch):
    page = (ROOT / "docs" / "hairpin.md").read_text(encoding="utf-8")
    names = {}
    for language, code in re.findall(r"^```(sh|py)\n(.*?)^```", page, re.M | re.S):
        if language == "py":
            exec(code, names)
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            if program == "python":
                monkeypatch.setattr(sys, "argv", arguments)
                runpy.run_path(str(ROOT / arguments[0]))
            else:
                assert not run(*arguments).stderr
    best = names["best"].cost
    assert best < names["true_cost"] < 1.05 * best
    assert names["ramp"].cost > 1.3 * best
    assert abs(names["measured"].cost / best - 1) < 2 * names["measured"].error

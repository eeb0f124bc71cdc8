import re
from pathlib import Path

import numpy as np
import pytest

import leastwork as lw
import systems
from leastwork.survey.file import read_survey
from surveys import TABLE

ROOT = Path(__file__).parents[2]
SPINS = '[model]\nkind = "spins"\nn_spins = 2\n'
FIELD = SPINS + "[choices.h.global]\ncontrols.h = [[0], [1]]\nstart = -1\nend = 1\n"


@pytest.fixture
def read(tmp_path):
    def problems(text):
        (tmp_path / "survey.toml").write_text(text)
        return read_survey(tmp_path / "survey.toml").problems

    return problems


def test_the_example_is_the_papers_200_sets():
    problems = read_survey(ROOT / "examples" / "four_spin_survey.toml").problems
    assert set(problems) == {", ".join(row) for row in TABLE if row[2] != "K_diagonals"}
    for name, problem in problems.items():
        model, start, end = systems.four_spin(*name.split(", "))
        assert sorted(problem.model.controls) == sorted(model.controls)
        order = [model.controls.index(control) for control in problem.model.controls]
        points = np.vstack([start, end, np.eye(len(start))])
        assert np.array_equal(problem.model.energies(points[:, order]), model.energies(points))
        assert np.array_equal([problem.start, problem.end], points[:2, order])


def test_the_manuals_file(read):
    problems = read(re.search("```toml(.*?)```", (ROOT / "docs/search.md").read_text(), re.S)[1])
    assert len(problems) == 8
    last = problems["each, driven, strong"]
    assert (last.start.tolist(), last.bounds) == ([-2, -2, 1], {"J": (0, 2)})
    assert problems["global, fixed, weak"].model.energies(0).tolist() == [-1, 1, 1, -1]


def test_alternatives_replace_shared_values_and_share_models(read):
    problems = read(
        """start.delta = -1
        end = 1
        model = { kind = "quantum_dot", rate = 2 }
        choices.ends = { near = {}, far = { start = -5, end.delta = 5 } }
        choices.rate = { shared = {}, slow.model.rate = 0.5 }"""
    )
    ends = {name: (*problem.start, *problem.end) for name, problem in problems.items()}
    assert ends["near, slow"] == (-1, 1)
    assert ends["far, shared"] == (-5, 5)
    assert problems["near, slow"].model is problems["far, slow"].model
    slow, fast = (lw.friction(problems[n].model, 0) for n in ("far, slow", "far, shared"))
    assert slow == pytest.approx(4 * fast)


def test_the_controls_of_a_lattice_add_up(read):
    problems = read(
        """model = { kind = "lattice", shape = [2, 3], J = 0.5 }
        start = { h = -1, J = 0.5 }
        end = { h = 1, J = 0.5 }
        choices.field = { off = {}, on.controls = "h" }
        choices.bond = { off = {}, on.controls = ["J"] }"""
    )
    controls = {name: problem.model.controls for name, problem in problems.items()}
    assert controls == {"off, on": ("J",), "on, off": ("h",), "on, on": ("h", "J")}


def test_an_invalid_combination_stands_as_its_error(read):
    problems = read(
        FIELD + "[choices.x]\nnone = {}\nfar.controls.g = [[7]]\nopen.controls.g = [[0]]"
    )
    assert isinstance(problems["global, none"], lw.Problem)
    assert "at most 1" in str(problems["global, far"])
    assert "no value for 'g'" in str(problems["global, open"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPINS, "lacks 'choices'"),
        (SPINS + "[choice.h.a]", "did you mean 'choices'"),
        (SPINS + "[choices]", "is empty"),
        (SPINS + "[choices.h]", "no alternatives"),
        (SPINS + "[choices]\nh = [1]", "must be a table"),
        (SPINS + "[choices.h.a]\ncontrols = {}", "no combination has a control"),
        (FIELD + "bound = [0, 1]", "did you mean 'bounds'"),
        (FIELD + "model.controls.g = [[0]]", "both controls and model.controls"),
        (FIELD + "model.bta = 1", "no combination is a valid problem.*did you mean 'beta'"),
        (FIELD + "[bounds]\nH = [-2, 2]", "did you mean 'h'"),
        (FIELD + "[solver]\nmethod = 'newton'", "unknown key 'method'"),
        (FIELD + "[choices.x.a]\nstart.h = 0", "different values for start.h"),
        (FIELD + "[choices.x.a]\ncontrols.h = [[0]]", "defines 'h' a second time"),
        (FIELD + "[choices.x.a]\ncontrols = ['g']", "write them alike"),
        (FIELD.replace("-1", "[1, 2]"), "one for each of h"),
        (FIELD + '[choices]\nx = {a = {}, "a, b" = {}}\ny = {"b, c" = {}, c = {}}', "both named"),
        (
            FIELD + "[choices]\n" + "".join(f"c{k}={{a={{}},b={{}}}}\n" for k in range(99)),
            "100,000",
        ),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(lw.InputError, match=f"survey.toml: .*{message}"):
        read(text)

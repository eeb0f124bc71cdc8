"""Problems with a duration."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import leastwork as lw
import surveys
from leastwork.cli import main

FIELD, BOND, FIXED = {"h": [(0,), (1,)]}, {"J": [(0, 1)]}, {(0, 1): 1.0}
BOTH = lw.spin_model(2, FIELD | BOND)


def problems():
    def one_spin(site):
        return lw.Problem(lw.spin_model(2, {"h": [(site,)]}, FIXED), -1, 1, duration=2)

    return {
        "h": lw.Problem(lw.spin_model(2, FIELD, FIXED), -1, 1, duration=2),
        "h, J": lw.Problem(BOTH, [-1, 1], [1, 1], {"J": (-1, 3)}, duration=2),
        "slow": lw.Problem(BOTH, [-1, 1], [1, 1]),
        "first": one_spin(0),
        "there": lw.Problem(lw.quantum_dot(), 0, 3, duration=1),
        "back": lw.Problem(lw.quantum_dot(), 3, 0, duration=1),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("timed")


@pytest.fixture(scope="module")
def result(folder):
    return lw.search(problems(), out=folder)


def test_each_schedule_does_the_work_that_it_states_and_is_the_optimum(result):
    assert not result.failures
    for name, timing in result.timings.items():
        problem, schedule = problems()[name], result[name]
        assert (schedule.ends == problem.ends).all()
        assert timing == {"duration": problem.duration, "excess_work": schedule.excess_work}
        work = lw.exact_excess_work(problem.model, schedule)
        assert schedule.excess_work == pytest.approx(work, rel=1e-5)
        alone = lw.optimal_protocol(
            problem.model, *problem.ends, problem.duration, bounds=problem.bounds or None
        )
        assert work == pytest.approx(alone.excess_work, rel=1e-5)
    assert isinstance(result["slow"], lw.Protocol)
    assert result["h, J"].excess_work <= result["h"].excess_work


def test_a_schedule_is_not_shared_with_its_reverse(result):
    assert result["there"].excess_work != pytest.approx(result["back"].excess_work, rel=0.01)
    assert len(result.groups) == len(result)


def test_symmetric_and_nonlinear_relatives_share_a_schedule():
    each = {"h0": [(0,)], "h1": [(1,)]}
    twins = {
        site: lw.Problem(
            lw.spin_model(2, FIELD | {"g": each[site]}, FIXED), [-1, 0], [1, 0], duration=1
        )
        for site in each
    }
    curved = lw.jump_model(lambda a: [0 * a, np.sinh(a)], [(0, 1)], ["a"])
    straight = lw.jump_model([0, 0], [(0, 1)], {"e": [0, -1]})
    twins["curved"] = lw.Problem(curved, 0, np.arcsinh(2), duration=1)
    twins["straight"] = lw.Problem(straight, 0, 2, duration=1)
    result = lw.search(twins)
    assert {frozenset(group) for group in result.groups} == {
        frozenset(each),
        frozenset(["curved", "straight"]),
    }
    assert result["h0"].excess_work == result["h1"].excess_work


def test_resuming_and_executors_change_nothing(result, folder):
    assert surveys.everything(lw.load_search(folder)) == surveys.everything(result)
    idle = surveys.Remote()
    assert surveys.everything(lw.search(problems(), out=folder, executor=idle)) == (
        surveys.everything(result)
    )
    assert idle.sent == []
    assert surveys.everything(lw.search(problems(), executor=idle)) == surveys.everything(result)


def test_tables_and_plots(result, folder):
    header = (folder / "summary.csv").read_text().splitlines()[0]
    assert header.endswith("failure,duration,excess_work")
    assert f"{result['h'].excess_work:#.8g}  h\n" in result.table() + "\n"
    costs = {row.name: row.cost for row in result.rows}
    assert costs["h"] == 2 * result["h"].excess_work
    ax = lw.plot.search_costs(result, ax=Figure().subplots())
    assert ax.collections[0].get_offsets()[:, 1].tolist() == list(costs.values())
    ax = lw.plot.control_map(BOTH, result["h, J"], resolution=3, ax=Figure().subplots())
    assert ax.lines[0].get_xydata()[[0, -1]].tolist() == [[-1, 1], [1, 1]]


def test_a_survey_file_sweeps_the_duration(tmp_path):
    (tmp_path / "s.toml").write_text(
        """start = { center = 0, stiffness = 1 }
        end = { center = 1, stiffness = 1 }
        duration = 1
        model.kind = "harmonic_trap"
        [choices.speed]
        usual = {}
        slow.duration = 8
        never.duration = -1"""
    )
    outcome = CliRunner().invoke(main, ["search", str(tmp_path / "s.toml"), "--json"])
    printed = json.loads(outcome.stdout)
    assert "duration must be positive" in printed["failed"][0]["reason"]
    works = {row["duration"]: row["excess_work"] for row in printed["solved"]}
    assert works == pytest.approx({1: 1 / 3, 8: 1 / 10}, rel=1e-5)  # 1 / (2 + duration)


def test_a_stored_search_with_schedules_opens():
    result = lw.load_search(Path(__file__).parents[1] / "data" / "search_v1_timed")
    assert result["drag"].excess_work == pytest.approx(1 / 3, rel=1e-5)

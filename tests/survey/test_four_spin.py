"""The paper's survey, against the table of lowest known costs."""

import itertools
import random

import numpy as np
import pytest

import leastwork as lw
import oracle
import surveys
import systems
from surveys import TABLE

PAPER = [groups for groups in TABLE if groups[2] != "K_diagonals"]


@pytest.fixture(scope="module")
def paper():
    return lw.search(surveys.problems(PAPER))


def test_the_papers_counts(paper):
    assert {name: p.cost for name, p in paper.items()} == pytest.approx(
        {name: TABLE[name] for name in PAPER}, rel=1e-6
    )
    assert len(paper.groups) == 42
    assert all(len({TABLE[name] for name in group}) == 1 for group in paper.groups)
    assert max(row.used for row in paper.rows) == 7
    assert sum((row.controls, row.used) == (5, 4) for row in paper.rows) == 19
    assert paper.rows[0].name == systems.FIVE
    assert systems.FIFTEEN in paper.groups[0]


@pytest.mark.parametrize(("seed", "starts"), [(1, 1), (2, 2)])
def test_every_row_is_reached_in_any_order(seed, starts):
    sets = random.Random(seed).sample(list(TABLE), len(TABLE))
    result = lw.search(surveys.problems(sets), seed=seed, starts=starts)
    assert {name: p.cost for name, p in result.items()} == pytest.approx(TABLE, rel=1e-6)
    assert len(result.groups) == len(set(TABLE.values()))
    authors = [row for row in result.rows if row.name[2] != "K_columns"]
    assert sum((row.controls, row.used) == (5, 4) for row in authors) == 18


def test_no_set_does_worse_than_one_that_it_contains(paper):
    def within(small, large):
        a, b = (systems.four_spin_oracle(name).forces for name in (small, large))
        return np.linalg.matrix_rank(np.hstack([a, b])) == b.shape[1]

    groups = [name for name in systems.GROUPS if name != "none"]
    inside = {(a, b) for a in groups for b in groups if within(a, b)}
    inside |= {("none", name) for name in systems.GROUPS}
    pairs = [
        (small, large)
        for small, large in itertools.permutations(paper, 2)
        if inside.issuperset(zip(small, large, strict=True))
    ]
    assert len(pairs) > 4000
    assert all(paper[large].cost <= paper[small].cost for small, large in pairs)


def test_costs_are_those_of_the_curves_returned(paper):
    for name in [group[-1] for group in paper.groups[::3]]:
        _, start, end = systems.four_spin(*name)
        protocol = paper[name]
        assert protocol([0, 1]) == pytest.approx(np.array([start, end]), abs=1e-15)
        true_cost = oracle.cost(systems.four_spin_oracle(*name).friction, protocol, order=6)
        assert protocol.cost == pytest.approx(true_cost, rel=1e-7)
        assert protocol.error <= 1e-6


def test_the_survey_with_the_authors_k_cross():
    """One of its minima is reached only from the optimum of a subset of a subset."""
    expected = {name: cost for name, cost in TABLE.items() if name[2] != "K_columns"}
    result = lw.search(surveys.problems(expected))
    assert {name: p.cost for name, p in result.items()} == pytest.approx(expected, rel=1e-6)

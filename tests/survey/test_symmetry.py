from itertools import combinations, permutations, product

import numpy as np
import pytest

from leastwork.survey.search.symmetry import MOST_SYMMETRIES, Symmetry, labels, symmetries


def exchanged(terms):
    return {term: (b, a) for term, (a, b) in terms.items()}


def spin_group(n, terms):
    return symmetries(n, terms, exchanged(terms), spins=True)


def moved(terms, image, sign):
    return {
        tuple(sorted(image[i] for i in c)): tuple(np.prod([sign[i] for i in c]) * np.array(label))
        for c, label in terms.items()
    }


def torus(side):
    sites = np.arange(side * side).reshape(side, side)
    pairs = [zip(sites.flat, np.roll(sites, 1, axis).flat, strict=True) for axis in (0, 1)]
    return [tuple(sorted(map(int, pair))) for bonds in pairs for pair in bonds]


@pytest.mark.parametrize("seed", range(25))
def test_spin_symmetries_are_those_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    clusters = [c for k in (1, 2, 3, 4) for c in combinations(range(4), k)]
    kinds = [(1, 1), (-1, -1), (-1, 1), (1, -1), (0, 2)]
    terms = {c: kinds[rng.integers(2 + seed % 4)] for c in clusters if rng.random() < 0.2}
    expected = {
        Symmetry(image, sign, reverses)
        for image, sign in product(permutations(range(4)), product((1, -1), repeat=4))
        for reverses in (False, True)
        if moved(terms, image, sign) == (exchanged(terms) if reverses else terms)
    }
    group = spin_group(4, terms)
    assert group[0] == Symmetry((0, 1, 2, 3), (1, 1, 1, 1), False)
    assert sorted(group) == sorted(expected)


@pytest.mark.parametrize(("side", "order"), [(3, 72), (4, 384), (5, 200)])
def test_a_field_reversed_on_a_torus(side, order):
    terms = dict.fromkeys(torus(side), (1, 1)) | {(i,): (-2, 2) for i in range(side * side)}
    group = spin_group(side * side, terms)
    assert len(group) == 2 * order
    assert all(set(g.sign) == {-1 if g.reverses else 1} for g in group)


def test_a_huge_group_is_cut_short_but_moves_every_site_to_every_other():
    terms = {(i,): (1, 2) for i in range(20)}
    group = spin_group(20, terms)
    assert len(group) == MOST_SYMMETRIES
    assert all(moved(terms, g.image, g.sign) == terms for g in group)
    assert len({pair for g in group for pair in enumerate(g.image)}) == 400


def test_directed_labels_forbid_the_reflections_of_a_ring():
    for lean, order in [(0, 14), (1, 7)]:
        terms = {(x, (x + 1) % 7): (1, lean) for x in range(7)}
        terms |= {(y, x): (1, -lean) for x, y in terms}
        group = symmetries(7, terms, terms, spins=False)
        assert sum(not g.reverses for g in group) == order


def test_labels_merge_only_what_rounding_separates():
    values = np.array([0.3, 0.1 + 0.2, -0.3, 0.3001, 1e-17, -1e-17])
    assert labels(values, 1e-12).tolist() == [1, 1, -1, 2, 0, 0]

"""A file gives the model that was written, or an error, but never another model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dialects
import leastwork as lw

RATES = np.array([[-2, 1, 0], [2, -4, 6], [0, 3, -6]])
ROWS = "\nA,B,2,1\nB,C,3,6"
BACKWARDS = "\nA,B,1,2\nB,C,6,3"


@pytest.fixture
def load(tmp_path):
    def load(table, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        (tmp_path / "p.toml").write_text(f"start = 0\nend = 1\n[model]\n{table}")
        return lw.load_problem(tmp_path / "p.toml").model

    return load


def edges(options=""):
    table = 'kind = "edge_list"\nstates = ["A", "B", "C"]\ncontrols.f = [0, 1, 2]\n'
    return table + f'edges = {{file = "e"{options}}}'


def test_a_random_network_in_a_random_dialect(tmp_path):
    refused = 0
    for seed in range(300):
        case = dialects.written(seed)
        for name, content in case.files.items():
            (tmp_path / name).write_bytes(content)
        try:
            model = lw.load_problem(tmp_path / "problem.toml").model
        except lw.InputError:
            refused += 1
            assert case.fault, seed
        else:
            assert dialects.is_same(model, case), seed
    assert 100 < refused < 200


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,to,k1,k-1" + ROWS, ""),
        ("from,to,k_on,k_off" + ROWS, ""),
        ("V1,V2,V3,V4" + ROWS, ""),
        ("state,next state,Rate (1/s),Back rate (s^-1)" + ROWS, ""),
        ("from,to,k_{-},k_{+}" + BACKWARDS, ""),
        ("state1,state2,k21,k12" + BACKWARDS, ""),
        ("j,i,k(i->j),k(j->i)" + BACKWARDS, ""),
        ("# dst src kf kb\n# fitted in May" + BACKWARDS, ""),
        ("i,j,k_ji\nA,B,1\nB,A,2\nB,C,6\nC,B,3", ""),
        ("from,to,k_off,k_on" + ROWS, ', rate = "k_off", reverse = "k_on"'),
        (BACKWARDS, ", columns = [1, 2, 4, 3]"),
        (BACKWARDS, ', columns = ["to", "from", "rate", "reverse"]'),
        ("from,to,k,err,kr\nA,B,2,0.1,1\nB,C,3,0.1,6", ', columns = ["from", "to", "k", "kr"]'),
    ],
)
def test_a_header_is_honoured(load, text, options):
    assert_allclose(load(edges(options), e=text).rate_matrix(0).toarray(), RATES)


@pytest.mark.parametrize(
    "header",
    [
        *(f"from,to,{name}" for name in ("tau", "log10 k", "1/k", "k (s)", "K", "K_d", "p_ij")),
        *(f"from,to,{name}" for name in ("flux", "rate error", "k_off", "distance", "k (1/(M s))")),
        "from,to,k\n,,ms",
        "row,col,value",
        "# s1 s2 lifetime",
        "# from to barrier\n# fitted in May",
    ],
)
def test_another_quantity_is_never_a_rate(load, header):
    with pytest.raises(lw.InputError, match=r"not the heading of a rate|leave.* open"):
        load(edges(), e=header + "\nA,B,2\nB,A,1\nB,C,3\nC,B,6")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,k+ (1/s),k- (1/ms)" + ROWS, "unit of time"),
        ("from,to,rate" + "\nA,B,1,250\nB,C,1,500\nC,A,1,100", "'' is not the heading"),
        ("from,to,k_on,k_off\nbound,free,2,1", "leaves a bound state"),
    ],
)
def test_rates_with_two_readings(load, text, cause):
    with pytest.raises(lw.InputError, match=cause):
        load('kind = "edge_list"\nedges = "e"\ncontrols.f = {}', e=text)


def test_states_that_are_named_like_headings(load):
    table = 'kind = "edge_list"\nedges = "e"\ncontrols.f = {end = 1}'
    assert load(table, e="start,end,1,1\nstart,mid,1,1\nmid,end,1,1").rate_matrix(0).nnz == 9


@pytest.mark.parametrize(
    "text",
    [
        "to\\from,A,B,C\nA,0,1,0\nB,2,0,6\nC,0,3,0",
        "from/to,A,B,C\nA,0,2,0\nB,1,0,3\nC,0,6,0",
        "A,B,C,state\n0,3,-6,C\n-2,1,0,A\n2,-4,6,B",
        '"V1","V2","V3"\n"3",0,3,-6\n"1",-2,1,0\n"2",2,-4,6',
        ",2,0,1\n2,-6,0,3\n0,0,-2,1\n1,6,2,-4",
    ],
)
def test_the_labels_of_a_matrix_count(load, text):
    table = 'kind = "rate_matrix"\nmatrix = "m"\ncontrols.f = [0, 1, 2]\n'
    model = load(table + 'states = ["A", "B", "C"]' * ("state" not in text), m=text)
    order = np.argsort(model.state_names)
    assert_allclose(model.rate_matrix(0).toarray()[np.ix_(order, order)], RATES)


def test_probabilities_are_not_energies(load):
    table = 'kind = "jump"\nenergies = "v"\nedges = [["A", "B"]]\ncontrols.f = [0, 1]'
    with pytest.raises(lw.InputError, match="holds no energies"):
        load(table, v="state,population\nA,0.9\nB,0.1")


def test_a_sparse_column_cannot_claim_millions_of_states(load):
    table = 'kind = "jump"\nenergies = "v"\nedges = [[0, 1]]\ncontrols.f = {1 = 1}'
    with pytest.raises(lw.InputError, match=r"shape \(16777216, 1\) for 1 entries"):
        load(table, v="%%MatrixMarket matrix coordinate real general\n16777216 1 1\n1 1 1")

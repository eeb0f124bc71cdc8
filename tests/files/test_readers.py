import contextlib
import gzip
import io
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from leastwork import InputError
from leastwork.files.data import DataFiles

MATRIX = np.array([[-1.5, 1.5, 0], [0.25, -1250.75, 1250.5], [0, 0.003, -0.003]])
CSV = "-1.5,1.5,0\n0.25,-1250.75,1250.5\n0,0.003,-0.003\n"
ROWS = CSV.splitlines()
NAMES = ["fermé", "open", "état 3"]

XVG = '# GROMACS\n@ title "x"\n@TYPE xy\n@ s0 legend "pull 1"\n@ s1 legend "pull 2"\n'
XVG += "0.0 7 0.5\n0.1 8 -1\n0.2 9 3\n&\n"

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture
def read(tmp_path):
    def read(what, content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        files = DataFiles(tmp_path / "problem.toml")
        return getattr(files, what)(files.reference({"file": "data", **options}, what))

    return read


def saved(write, *arguments, **keywords):
    stream = io.BytesIO()
    write(stream, *arguments, **keywords)
    return stream.getvalue()


def dense(matrix):
    return matrix.values.toarray() if sparse.issparse(matrix.values) else matrix.values


def labelled(labels, header=""):
    return header + "".join(f"{label},{row}\n" for label, row in zip(labels, ROWS, strict=True))


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


SPELLINGS = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Débit mesuré\n" + CSV).encode("cp1252"),
    "windows": CSV.replace("\n", "\r\n") + "\x1a",
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "aligned": CSV.replace(",", " \t  "),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "labels, spaces and commas": labelled("abc").replace(",", " ").replace(".", ","),
    "thousands": "-1,5;1,5;0\n0,25;-1.250,75;1 250,5\n0;3,0E-3;-0,003",
    "quoted thousands": CSV.replace("-1250.75", '"-1,250.75"'),
    "excel separator": "sep=|\n" + CSV.replace(",", "|"),
    "stray spaces": CSV.replace(",", " ,\u00a0 ").replace("\n", " \n "),
    "blank rows": "\n,,\n" + CSV.replace("\n", "\n\n,,\n"),
    "trailing separators": CSV.replace("\n", ",,\n"),
    "away from the corner": "Rates\n" + labelled([""] * 3),
    "title and footer": "Rates at 300 K, run 2\n" + CSV + "Source: a fit\n",
    "title in words": "Rates of the run at 300 K\n" + CSV.replace(",", " "),
    "comments": "# rates\n" + CSV.replace("\n", " # per second\n% more\n"),
    "fortran": "-1.5D0 1.5d+00 0.\n.25 -0.125075D+04 1250.5\n0.0-100 3.0D-3 -3.0D-03",
    "typographic minus": CSV.replace("-", "\u2212"),
    "percent": CSV.replace("0.25", "25%"),
    "numbered columns": "0,1,2\n" + CSV,
    "numbered rows": labelled("123"),
    "pandas": labelled("012", ",0,1,2\n"),
    "corner": labelled(["10", "20", "30"], "state,10,20,30\n"),
    "R": labelled(['"1"', '"2"', '"3"'], '"V1","V2","V3"\n'),
    "notes": "a,b,c,note\n" + CSV.replace("\n", ",checked\n", 1),
    "gzip": gzip.compress(CSV.encode()),
    "npy": saved(np.save, MATRIX),
    "npy, other layout": saved(np.save, np.asfortranarray(MATRIX.astype(">f8"))),
    "npz": saved(np.savez_compressed, rates=MATRIX, force=np.ones(3)),
    **{
        form: saved(sparse.save_npz, sparse.coo_array(MATRIX).asformat(form))
        for form in ("csr", "csc", "coo", "bsr", "dia")
    },
    "market array": saved(scipy.io.mmwrite, MATRIX),
    "market": saved(scipy.io.mmwrite, sparse.coo_array(MATRIX)),
    "market from Fortran": saved(scipy.io.mmwrite, sparse.coo_array(MATRIX))
    .decode()
    .replace("E", "D")
    .encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_matrix_however_it_was_saved(read, spelling):
    assert_array_equal(dense(read("matrix", SPELLINGS[spelling])), MATRIX)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_symmetric_matrix_market(read, form):
    content = saved(scipy.io.mmwrite, form(MATRIX + MATRIX.T), symmetry="symmetric")
    assert_array_equal(dense(read("matrix", content)), MATRIX + MATRIX.T)


def test_matrix_market_of_unsigned_integers(read):
    for form in (np.array, sparse.coo_array):
        content = saved(scipy.io.mmwrite, form(np.array([[0, 3], [7, 0]], np.uint32)))
        assert_array_equal(dense(read("matrix", content)), [[0, 3], [7, 0]])


@pytest.mark.parametrize(
    "content",
    [
        labelled(NAMES),
        labelled(NAMES, "from/to," + ",".join(NAMES) + "\n"),
        labelled(NAMES, ",".join(NAMES) + "\n"),
        ",".join(NAMES) + "\n1/s,1/s,1/s\n" + CSV,
        "# " + ",".join(NAMES) + "\n" + CSV,
        labelled(NAMES).replace("é", "e\u0301"),
        ",open,état 3,fermé\nfermé,1.5,0,-1.5\nopen,-1250.75,1250.5,0.25\nétat 3,0.003,-0.003,0",
        saved(np.savez, rates=MATRIX, states=NAMES),
    ],
)
def test_the_names_of_states(read, content):
    matrix = read("matrix", content)
    assert matrix.states == NAMES
    assert_array_equal(matrix.values, MATRIX)


def test_a_guessed_code_page_is_announced_where_it_touches_a_name(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read("matrix", labelled(NAMES).encode("cp1252")).states == NAMES
    names = ["один", "два", "три"]
    assert read("matrix", labelled(names).encode("cp1251"), encoding="cp1251").states == names


@pytest.mark.parametrize(
    ("content", "options", "names", "states"),
    [
        ("f\n0.5\n-1\n3", {}, ["f"], None),
        ("f\n0,5\n-1\n3", {}, ["f"], None),
        ('"f, nm"\n0,5\n-1,0\n3,0', {}, ["f, nm"], None),
        ("my force\n0.5\n-1\n3", {}, ["my force"], None),
        ("0,5\n-1,0\n3,0", {}, None, None),
        ("f,\n0.5,\n-1,\n3,", {}, ["f"], None),
        ("f\n[nm]\n0.5\n-1\n3", {}, ["f"], None),
        ("# f\n0.5\n-1\n3", {}, ["f"], None),
        ("0.5, -1, 3", {}, None, None),
        ("a,b,c\n0.5,-1,3", {}, None, list("abc")),
        ("a,0.5\nb,-1\nc,3", {}, None, list("abc")),
        ("state f\na 0,5\nb -1,0\nc 3,0", {}, ["f"], list("abc")),
        ("state,f\nS 1,0.5\nS 2,-1\nS 3,3", {}, ["f"], ["S 1", "S 2", "S 3"]),
        ("state|f\na|0,5\nb|-1,0\nc|3,0", {}, ["f"], list("abc")),
        ("state,f\n|0>,0.5\n|1>,-1\n|2>,3", {}, ["f"], ["|0>", "|1>", "|2>"]),
        ("f,state\n0.5,a\n-1,b\n3,c", {}, ["f"], list("abc")),
        (",state,f\n0,a,0.5\n1,b,-1\n2,c,3", {}, ["f"], list("abc")),
        (",f\n0,0.5\n1,-1\n2,3", {}, ["f"], list("012")),
        ('"f"\n"1" 0.5\n"2" -1\n"3" 3', {}, ["f"], list("123")),
        ("state,f,note\na,0.5\nb,-1,unsure\nc,3", {}, ["f"], list("abc")),
        ("g,f\n0,0.5\n1,-1\n2,3", {"column": "f"}, ["f"], None),
        ("n,f\n7,0.5\n8,-1\n9,3", {"labels": True}, ["f"], list("789")),
        ("x,2\na,0.5\nb,-1\nc,3", {"header": True}, ["2"], list("abc")),
        (",0\nb,0.5\na,-1\nc,3", {}, ["0"], list("bac")),
        ("f,g,state\n0.5,7,2\n-1,7,0\n3,7,1", {"column": "f"}, ["f"], list("201")),
        ("a 7 0.5\nb 7 -1\nc 7 3", {"column": 3}, None, list("abc")),
        ("#! FIELDS t f\n#! SET f 0\n5 0.5\n6 -1\n7 3", {"column": "f"}, ["f"], None),
        (XVG, {"column": "pull 2"}, ["pull 2"], None),
        (XVG, {"column": 3}, ["pull 2"], None),
        ('"#1",0.5\n"#2",-1\n# a remark\n"#3",3', {}, None, ["#1", "#2", "#3"]),
        (saved(np.save, [[7, 0.5], [8, -1], [9, 3]]), {"column": 2}, None, None),
        (
            saved(np.save, np.rec.fromarrays([list("abc"), [0.5, -1, 3]], names="s,f")),
            {},
            ["f"],
            list("abc"),
        ),
        (saved(np.save, [0.5, -1, 3]), {}, None, None),
        (saved(np.savez, f=[0.5, -1, 3], w=MATRIX, states=list("abc")), {}, ["f"], list("abc")),
        (saved(scipy.io.mmwrite, np.c_[[0.5, -1, 3]]), {}, None, None),
    ],
)
def test_values_per_state(read, content, options, names, states):
    columns = read("columns", content, **options)
    assert (columns.values.tolist(), columns.names) == ([[0.5], [-1], [3]], names)
    assert columns.states == states


@pytest.mark.parametrize(
    "content",
    [
        "A,B 2,0.5\nB 2,A,3",
        "from;to;rate\nA;B 2;0,5\nB 2;A;3",
        'A "B 2" 0,5\n"B 2" A 3,0',
        "Scheme 1\nrate (1/s),To state,From state\n0.5,B 2,A\n3,A,B 2",
        ",source,target,k\n0,A,B 2,0.5\n1,B 2,A,3",
        "# from to rate\n# fitted in May\nA,B 2,0.5\n#B 2,A,9\nB 2,A,3 # again, slowly\nEND",
        'To state  From state  rate (1/s)\n"B 2" A 0.5\nA "B 2" 3',
        "from,to,rate,note\nA,B 2,0.5,fitted\nB 2,A,3",
    ],
)
def test_edge_lists(read, content):
    edges = read("edges", content)
    assert (edges.pairs, edges.values.tolist()) == ([("A", "B 2"), ("B 2", "A")], [[0.5], [3]])


@pytest.mark.parametrize(
    ("what", "content", "cause"),
    [
        ("matrix", "-1,250\t1,250\n2,500\t-2,500", "line 1: '-1,250' is ambiguous"),
        ("matrix", "-1.250;1.250\n2;-2", "line 1: '-1.250' is ambiguous"),
        ("matrix", "-0,5;0,5\n1.250;-1.250", "line 2: '1.250' is ambiguous"),
        ("matrix", "-0,5;0,5\n2.5;-2.5", "line 2: '2.5' does not fit the decimal comma"),
        ("matrix", CSV.replace("0.25,", "0.25,,"), "line 2: there are 4 cells"),
        ("matrix", CSV.replace("0.25", ""), "line 2: a cell is empty"),
        ("matrix", CSV.replace("-1.5", "#DIV/0!"), "line 1: '#DIV/0!' is not a finite number"),
        ("matrix", CSV.replace("1250.5", "nan"), "line 2: 'nan' is not a finite number"),
        ("matrix", CSV.replace("1250.5", "1_250"), "line 2: '1_250' is not"),
        ("matrix", CSV.replace("1250.5", "1e999"), "line 2: '1e999' is too large"),
        ("matrix", CSV + "1,2,3.5\n", "4 rows of 3 numbers"),
        ("matrix", labelled("aba"), "line 3: the state 'a' already has a row, on line 1"),
        ("matrix", labelled("abc", ",a,b,d\n"), "line 1: no column is headed 'c'"),
        ("matrix", "\n \n", "no data"),
        ("matrix", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("matrix", saved(np.savez, a=MATRIX, b=MATRIX), "array = 'a'"),
        ("matrix", saved(np.save, MATRIX * 1j), "complex128"),
        ("matrix", "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2", "line 1"),
        ("matrix", "%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 1", "line 3.*from 1"),
        ("matrix", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1", "but 1 follow"),
        ("matrix", "-1,250;1,250\n2;-2", "line 1: '-1,250' is ambiguous"),
        ("matrix", "1;2;3\n" + CSV, "line 1: '1;2;3' holds numbers"),
        ("matrix", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1x", "line 3: '1x'"),
        ("matrix", "%%MatrixMarket matrix coordinate real general\n2 2 1\n\n1 3 1", "line 4"),
        ("columns", "#! FIELDS a b\n1 2\n#! FIELDS b a\n3 4", "line 3: the fields differ"),
        ("columns", "state,f,unit\na,1,nm\nb,2,um", "units 'nm' and 'um'"),
        ("edges", "a,b,1\nb,a,2\n#3,a,1", "line 3: .*may be a comment"),
        ("edges", "a,b,1\nb,a,2\nb,c,1\nc;b;1", "line 4: .*other separators"),
        ("edges", "a,b,1\nb,a,2\nleaf", "line 3: .*incomplete"),
        ("edges", "from to mean dwell time\na b 1\nb a 2", "line 1: .*do not line up"),
        ("columns", "0,5\n1,5\n2,25", "line 1: '0,5' may be one number"),
        ("columns", "f\nNaN\n1\n2", "line 2: 'NaN'"),
        ("columns", "state,f,f\na,1,2\nb,3,4", "line 1: give each column a heading of its own"),
        ("columns", "state,f\n,1\n,2", "line 2"),
        ("edges", "a,b,1.O\nb,a,2\nb,c,1\nc,b,1", "line 1"),
        ("edges", "a,b,1\nb,a,2\nb,c,1\nc,b", "line 4"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place(read, what, content, cause):
    with pytest.raises(InputError, match=f"data[,:] .*{cause}"):
        read(what, content)


def test_options_settle_what_is_ambiguous(read):
    text = "-1,250\t1,250\n2,500\t-2,500"
    assert read("matrix", text, decimal=",").values[0, 1] == 1.25
    assert read("matrix", text, decimal=".").values[0, 1] == 1250
    assert read("columns", "0,5\n1,5", decimal=",").values.tolist() == [[0.5], [1.5]]
    assert read("columns", "0,5\n1,5", delimiter=",").values.tolist() == [[5], [5]]


def archive(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return stream.getvalue()


def with_claimed_size(content, size):
    entry = content.rindex(b"PK\x01\x02")
    return content[: entry + 24] + size.to_bytes(4, "little") + content[entry + 28 :]


def sparse_parts(**changes):
    parts = {"format": "csr", "shape": [2, 2], "data": [1.0], "indices": [1], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


HAZARDS = {
    "npy header": (npy_header((10**9, 10**9)) + bytes(80), "do not hold"),
    "empty npy": (npy_header((0, 10**30)), "limit"),
    "cut npy": (saved(np.save, MATRIX)[:-8], "cut short"),
    "npz header": (archive({"w.npy": npy_header((10**9, 10**9))}), "do not hold"),
    "zip bomb": (with_claimed_size(archive({"w.npy": bytes(99)}), 4 * 10**9), "limit of 512 MiB"),
    "zip that lies": (
        with_claimed_size(archive({"w.npy": npy_header((100, 100))}), 10**6),
        "cut short|damaged",
    ),
    "bzip2": (archive({"w.npy": saved(np.save, MATRIX)}, zipfile.ZIP_BZIP2), "numpy.savez"),
    "gzip bomb": (gzip.compress(bytes(1 << 20)) * 4096, "limit of 64 MiB"),
    "spreadsheet": (archive({"xl/workbook.xml": ""}), "save the table as CSV"),
    "pickle": (saved(np.save, np.array([{}, {}])), "never loaded"),
    "sparse shape": (sparse_parts(shape=[10**9, 10**9]), "1,000,000,000 states"),
    "sparse index": (sparse_parts(indices=[7]), "damaged"),
    "sparse pointer": (sparse_parts(indptr=[0, 9, 0]), "damaged"),
    "market states": (
        "%%MatrixMarket matrix coordinate real general\n1000000000 1000000000 1\n1 1 1",
        "line 2: the header claims 1,000,000,000 states",
    ),
    "market, few entries": (
        "%%MatrixMarket matrix coordinate real general\n16777216 16777216 2\n1 2 1\n2 1 1",
        "16,777,216 states, which 2 entries cannot connect",
    ),
    "sparse, few entries": (
        saved(sparse.save_npz, sparse.coo_array(([1.0], ([0], [1])), shape=(1 << 24, 1 << 24))),
        "cannot connect",
    ),
    "market entries": ("%%MatrixMarket matrix array real general\n1000000 1000000\n1", "1 follow"),
    "lines": ("\n" * 2_000_001, "2,000,000 lines"),
    "line": ("1," * 600_000, "line 1: there are more than 1,000,000 characters"),
    "open quote": ('"' + "1,2\n" * 50_000, "line 1: a cell does not end"),
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_limits_and_lies(read, hazard):
    content, cause = HAZARDS[hazard]
    with pytest.raises(InputError, match=cause):
        read("matrix", content)


@st.composite
def written_tables(draw, square):
    """A table of numbers with what a reader should find, and its bytes in a random dialect."""
    n = draw(st.integers(2, 5))
    m = n if square else draw(st.integers(1, 3))
    number = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-3, 3).map(float)
    values = draw(st.lists(st.lists(number, min_size=m, max_size=m), min_size=n, max_size=n))
    delimiter = draw(st.sampled_from([",", ";", "\t", "  ", " , ", "|"]))
    decimal = "." if "," in delimiter else draw(st.sampled_from(".,"))
    style, letter = draw(st.sampled_from(["{:.17e}", "{:+.16e}"])), draw(st.sampled_from("eEdD"))
    rows = [[style.format(x).replace("e", letter).replace(".", decimal) for x in r] for r in values]
    stem = draw(st.sampled_from(["S", "état_", "状态", "a b", "x,y;"]))
    names = [f"{stem}{k}" for k in range(max(n, m))]
    quoted = [f'"{name}"' if " " in name or "," in name else name for name in names]
    header, labels = draw(st.booleans()) or not square, draw(st.booleans())
    if labels:
        rows = [[name, *row] for name, row in zip(quoted, rows, strict=False)]
    if header:
        rows.insert(0, ["state"] * labels + quoted[:m])
    lines = ["Measured on the second day of May"] * draw(st.booleans())
    lines += [delimiter.join(row) for row in rows]
    lines.insert(draw(st.integers(0, len(lines))), "")
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])))
    return values, names[:m] if header else None, names[:n] if labels else None, content


@seeded
@given(written_tables(square=True))
def test_any_matrix_in_any_dialect(read, table):
    values, header, labels, content = table
    matrix = read("matrix", content)
    assert (matrix.values.tolist(), matrix.states) == (values, header or labels)


@seeded
@given(written_tables(square=False))
def test_any_force_table_in_any_dialect(read, table):
    columns = read("columns", table[-1])
    assert (columns.values.tolist(), columns.names, columns.states) == table[:-1]


def require_finite_or_refused(read, content):
    for what in ("matrix", "columns", "edges"):
        with contextlib.suppress(InputError):
            result = read(what, content, encoding="utf-8")
            assert result.values.ndim == 2
            if not content.startswith((b"\x93", b"PK")):
                assert np.isfinite(dense(result)).all()


@seeded
@given(
    st.lists(st.sampled_from([*'0123,,;;\t  \n\n\n.-e"#%', "a", "to", "from", "1,5"]), max_size=30)
)
def test_any_text_is_read_or_refused(read, pieces):
    require_finite_or_refused(read, "".join(pieces).encode())


@seeded
@given(
    st.sampled_from(sorted(SPELLINGS)), st.floats(0, 1), st.integers(0, 3), st.binary(max_size=2)
)
def test_a_damaged_file_is_read_or_refused(read, spelling, place, cut, patch):
    content = SPELLINGS[spelling]
    content = content.encode() if isinstance(content, str) else content
    at = int(place * len(content))
    require_finite_or_refused(read, content[:at] + patch + content[at + cut :])

"""Traces from files: every format gives what the numbers themselves give."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import leastwork as lw
from leastwork.files import column_text, restarts
from leastwork.files.traces import estimate_from_files
from leastwork.measured import summary
from traces import relaxation

RNG = np.random.default_rng(0)
FORCE = relaxation(RNG, 1500, 3).round(4)
OTHER = relaxation(RNG, 1500, 3).round(4)
TIME = 0.5 * np.arange(1500)

XVG = """# This file was created Mon Jan  1 00:00:00 2024
#   gmx mdrun -deffnm pull
@    title "Pull force"
@    xaxis  label "Time (ps)"
@    yaxis  label "Force (kJ/mol/nm)"
@TYPE xy
"""
COLVAR = "#! FIELDS time force\n"


@pytest.fixture(autouse=True)
def _small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(column_text, "CHARACTERS_AT_ONCE", 2000)


def rows(form="{:.4f}\t{}", part=slice(None), force=FORCE, time=TIME):
    return "".join(form.format(*row) + "\n" for row in zip(time[part], force[part], strict=True))


def read(content, **options):
    Path("trace").write_bytes(content if isinstance(content, bytes) else content.encode())
    return estimate_from_files("trace", **options)


def assert_same(estimate, forces, dt=0.5):
    expected = lw.estimate_friction(forces, dt)
    assert estimate.value == pytest.approx(expected.value, rel=2e-4)
    assert estimate.duration == pytest.approx(expected.duration, rel=2e-4)


CSV = "time (s),force\n" + rows("{},{}")
WHOLE = {
    "xvg": XVG + rows() + "&\n",
    "xvg without directives": rows(),
    "xvg with error bars": XVG.replace("xy\n", "xydy\n") + rows("{0} {1} 0.{0:.0f}"),
    "xvg with two kinds of them": XVG.replace("xy\n", "xydxdy\n") + rows("{} {} 0.1 0.2"),
    "COLVAR": COLVAR + rows(" {:f} {:f}"),
    "CSV": CSV,
    "gzip": gzip.compress(CSV.encode()),
    "Windows": ("Zeit;Kraft (µN)\n" + rows("{};{}").replace(".", ","))
    .replace("\n", "\r\n")
    .encode("cp1252"),
    "UTF-16": ("t\tf\n" + rows()).encode("utf-16"),
    "title and notes": "Bead 7\n\n" + "t,note,f\n" + rows('{},"a, b",{}'),
    "row index": ",time,f\n" + "".join(f"{k},{k / 2},{f}\n" for k, f in enumerate(FORCE)),
    "remarks": XVG + rows(part=slice(700)) + "\n# a pause\n" + rows(part=slice(700, None)),
    "no line ending": CSV.rstrip(),
    "cut before an exponent": COLVAR + rows("{} {:.4e}") + "750.0 1.2345",
    "cut in a number": COLVAR + rows() + "750.0 0.1",
    "cut before a column": XVG + rows() + "750.0\n",
    "cut in an exponent": CSV + "750.0,1.2e-\n",
    "padded by a crash": COLVAR + rows() + "750" + "\0" * 99,
}


@pytest.mark.parametrize("name", WHOLE)
def test_text_formats(name):
    assert_same(read(WHOLE[name]), FORCE)


@pytest.mark.parametrize(
    ("header", "stub"),
    [(COLVAR, ""), (COLVAR, "450.0 0.1"), (XVG, "450.0\n"), ("time force\n", ""), ("", "")],
)
@pytest.mark.parametrize("overlap", [0, 1, 300])
def test_a_restart_replaces_the_times_that_it_repeats(header, stub, overlap):
    abandoned = rows(part=slice(900, 900 + overlap), force=OTHER)
    text = header + rows(part=slice(900)) + abandoned + stub + header + rows(part=slice(900, None))
    assert_same(read(text), FORCE)


def test_a_restart_from_further_back_than_is_held_starts_a_run(monkeypatch):
    monkeypatch.setattr(restarts, "HELD_VALUES", 100)
    text = COLVAR + rows(part=slice(900)) + COLVAR + rows(part=slice(200, None), force=OTHER)
    assert_same(read(text), [FORCE[:900], OTHER[900:]])


@pytest.mark.parametrize("later", [0, 9999])
def test_a_clock_that_starts_again_or_jumps_starts_a_run(later):
    text = COLVAR + rows() + COLVAR + rows(force=OTHER, time=TIME + later)
    assert_same(read(text), [FORCE, OTHER])


def test_without_times_a_repeated_header_starts_a_run():
    text = "force\n" + rows("{1}") + "\nforce\n" + rows("{1}", force=OTHER)
    assert_same(read(text, dt=0.5), [FORCE, OTHER])


@pytest.mark.parametrize("ending", ["", "\n"])
def test_without_times_a_blank_line_is_reported_wherever_a_block_ends(ending):
    form = "{1}" + ending
    assert_same(read(rows(form) + "\n\n", dt=0.5), FORCE)
    for cut in [2, *range(205, 275)]:
        head, tail = rows(form, slice(cut)), rows(form, slice(cut, None))
        line = head.count("\n") + 1 - len(ending)
        with pytest.warns(UserWarning, match=f"trace, line {line}: blank lines"):
            estimate = read(head + "\n" + tail, dt=0.5)
    assert_same(estimate, FORCE)
    assert_same(read(head + "\n# a remark\n" + tail, dt=0.5), FORCE)


def test_times_that_were_rounded_in_print():
    assert_same(read(rows("{:.5f} {}", time=np.arange(1500) / 30_000)), FORCE, 1 / 30_000)


def test_columns_skip_and_scale():
    legend = '@ s0 legend "1"\n@ s1 legend "pull 2"\n'
    body = "".join(f"{t} {a} {b}\n" for t, a, b in zip(TIME, FORCE, OTHER, strict=True))
    text = XVG + legend + body
    assert read(text).names == ("1", "pull 2")
    assert_same(read(text, columns="pull 2", skip=100, scale=3), 3 * OTHER[200:])
    assert_same(read(text, columns=[3, 2], dt=2), np.column_stack([OTHER, FORCE]), 2)


def test_an_angle_that_straddles_its_seam():
    angle = (0.3 * FORCE + 2 * np.pi) % (2 * np.pi) - np.pi
    header = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi\n"
    assert_same(read(header + rows(force=angle)), 0.3 * FORCE)


def test_numpy_files():
    table = np.column_stack([TIME, FORCE])
    np.save("plain.npy", FORCE.astype(">f4"))
    np.save("table.npy", np.asfortranarray(table))
    np.save("fields.npy", np.rec.fromarrays(table.T, names="t,f"))
    np.savez("both.npz", force=FORCE, time=TIME)
    assert_same(estimate_from_files("plain.npy", dt=0.5), FORCE)
    for name in ("table.npy", "fields.npy", "both.npz"):
        assert_same(estimate_from_files(name), FORCE)
    assert_same(estimate_from_files(["table.npy", "both.npz"]), [FORCE, FORCE])


def test_memory_does_not_grow_with_the_file(monkeypatch):
    monkeypatch.setattr(column_text, "CHARACTERS_AT_ONCE", 20_000)
    monkeypatch.setattr(restarts, "HELD_VALUES", 1000)
    monkeypatch.setattr(summary, "MOST_BLOCKS", 1000)
    force = relaxation(np.random.default_rng(1), 60_000, 30)
    Path("long").write_text(COLVAR + rows("{:.6f} {}", force=force, time=np.arange(60_000)))
    read(CSV)  # imports
    tracemalloc.start()
    estimate = estimate_from_files("long")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("long").stat().st_size / 3
    assert abs(estimate.value - 30) < 3 * estimate.error


def with_line(number, line, text=WHOLE["COLVAR"]):
    lines = text.split("\n")
    lines[number - 1 : number] = [line] * bool(line)
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (with_line(1002, "500.0 nan"), {}, "trace, line 1002: force is NaN; split"),
        (with_line(4, "1.0,", CSV), {}, "line 4: force is NaN"),
        (with_line(1002, "500.0 1.2.3"), {}, "line 1002: '1.2.3' is not a finite number"),
        (with_line(1002, "500.0"), {}, "line 1002: there are 1 cells"),
        (with_line(1002, ""), {}, "line 1002: the time steps are uneven.*499.5 to 500.5"),
        (with_line(1002, "500.2 1"), {}, "line 1002: the time steps are uneven"),
        (with_line(1002, "#! FIELDS time x"), {}, "line 1002: the fields differ"),
        (COLVAR + rows("{:.0f} {}"), {}, "fails to advance|uneven"),
        (COLVAR + rows(force=0 * FORCE + 2), {}, "trace: the trace of 'force' is constant"),
        (rows("{1}"), {}, "no time column; give dt"),
        (CSV, {"columns": "forc"}, "did you mean 'force'"),
        (CSV, {"columns": 3}, "at most 2"),
        (CSV, {"skip": 1e6}, "no samples are left"),
        (CSV, {"scale": [1, 2]}, "scale must be one number"),
        (XVG, {}, "no data"),
        ("", {}, "no data"),
        (gzip.compress(CSV.encode())[:3000], {}, "damaged"),
        (b"\x93NUMPY\x01\x00junk", {}, "damaged"),
        (bytes(range(256)), {}, "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_bad_files_are_refused(content, options, message):
    with pytest.raises(lw.InputError, match=message):
        read(content, **options)


def test_runs_must_match():
    Path("a").write_text(CSV)
    Path("b").write_text(rows(time=2 * TIME))
    np.save("objects.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(lw.InputError, match=r"b: the time step is 1, but 0.5"):
        estimate_from_files(["a", "b"])
    with pytest.raises(lw.InputError, match="missing: cannot be read"):
        estimate_from_files(["a", "missing"])
    with pytest.raises(lw.InputError, match="never loaded"):
        estimate_from_files("objects.npy")

"""Redraw the computed figures of Sawchuk and Sivak (arXiv:2409.18065).

Four spins sit on the square 0 1 / 2 3. Every field goes from -1 to 1, and at both ends the nearest
neighbours are coupled with J = 1 and nothing else is.

    python examples/paper_figures.py [FOLDER]
"""

import sys
from itertools import combinations, product
from pathlib import Path

import matplotlib.pyplot as plt

import leastwork as lw

NEIGHBOURS = [(0, 1), (0, 2), (1, 3), (2, 3)]
DIAGONALS = [(0, 3), (1, 2)]


def each(letter: str, size: int) -> dict:
    return {letter + "".join(map(str, c)): [c] for c in combinations(range(4), size)}


# The ways to control each kind of coupling. A control drives the clusters that it lists together.
FIELDS = {
    "h": {"h": [(0,), (1,), (2,), (3,)]},
    "h_rows": {"h01": [(0,), (1,)], "h23": [(2,), (3,)]},
    "h_diagonals": {"h03": [(0,), (3,)], "h12": [(1,), (2,)]},
    "h_each": each("h", 1),
}
PAIRS = {
    "J_NN": {"J_NN": NEIGHBOURS},
    "J_NNN": {"J_NNN": DIAGONALS},
    "J_NN, J_NNN": {"J_NN": NEIGHBOURS, "J_NNN": DIAGONALS},
    "J_each": each("J", 2),
}
TRIPLES = {
    "K": {"K": list(combinations(range(4), 3))},
    "K_rows": {"Ka": [(0, 1, 2), (0, 1, 3)], "Kb": [(0, 2, 3), (1, 2, 3)]},
    "K_columns": {"Ka": [(0, 1, 2), (0, 2, 3)], "Kb": [(0, 1, 3), (1, 2, 3)]},
    "K_each": each("K", 3),
}
GROUPS = FIELDS | PAIRS | TRIPLES | {"L": {"L": [(0, 1, 2, 3)]}}
FIVE = ("h", "J_NN, J_NNN", "K", "L")


def problem(*groups: str) -> lw.Problem:
    controls = {name: clusters for group in groups for name, clusters in GROUPS[group].items()}
    driven = [cluster for clusters in controls.values() for cluster in clusters]
    model = lw.spin_model(4, controls, {pair: 1.0 for pair in NEIGHBOURS if pair not in driven})
    firsts = [clusters[0] for clusters in controls.values()]
    start, end = ([h if len(c) == 1 else float(c in NEIGHBOURS) for c in firsts] for h in (-1, 1))
    return lw.Problem(model, start, end)


def solve(*groups: str) -> tuple[lw.Model, lw.Protocol]:
    posed = problem(*groups)
    return posed.model, lw.geodesic(posed.model, posed.start, posed.end)


def work_against_duration() -> plt.Figure:
    ax = lw.plot.excess_work(*solve(*FIVE))
    ax.set_title(", ".join(FIVE))
    return ax.figure


def three_protocols() -> plt.Figure:
    figure, axes = plt.subplots(4, 3, figsize=(16, 11), sharex=True, layout="constrained")
    for column, groups in zip(axes.T, [("h",), ("h_rows", "K"), FIVE], strict=True):
        model, protocol = solve(*groups)
        modes = lw.mode_power(model, protocol)
        lw.plot.protocol(protocol, ax=column[0]).set_title(", ".join(groups))
        for ax, quantity in zip(column[1:], ["times", "drive", "power"], strict=True):
            lw.plot.mode_power(modes, quantity=quantity, ax=ax)
        for ax in column[:-1]:
            ax.set_xlabel("")
        first, second = modes.shares[:2]
        print(f"{', '.join(groups)}: cost {protocol.cost:.4f}, modes {first:.1%} and {second:.1%}")
    return figure


def mode_directions() -> plt.Figure:
    return lw.plot.control_map(*solve("h", "L"), quantity="time").figure


def survey() -> plt.Figure:
    choices = product(FIELDS, ["", *PAIRS], ["", *TRIPLES], ["", "L"])
    sets = [[group for group in choice if group] for choice in choices]
    result = lw.search({", ".join(groups): problem(*groups) for groups in sets})
    distinct = len({row.group for row in result.rows})
    print(f"{len(result)} of {len(sets)} control sets solved, with {distinct} distinct protocols")
    figure, (top, bottom) = plt.subplots(2, figsize=(8, 7), sharex=True, layout="constrained")
    lw.plot.search_costs(result, ax=top).set_xlabel("")
    lw.plot.search_controls(result, ax=bottom)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (work_against_duration, three_protocols, mode_directions, survey):
        path = folder / f"{draw.__name__}.png"
        draw().savefig(path, dpi=120)
        print(f"wrote {path}")

"""Writes a random network as the files of a problem, in a random dialect, perhaps with a fault."""

import random
from typing import NamedTuple

import numpy as np

STEMS = ["S", "état_", "状态", "site ", "x,y;", "#", "a # ", "%", "1.", ""]
WORDS = ["start", "end", "to", "from", "a", "b", "i", "j", "open", "product", "reactant", "on"]
END_HEADINGS = [("from", "to"), ("Source", "Target"), ("i", "j"), ("from_node", "to_node")]
RATE_HEADINGS = [("rate", "reverse"), ("k+", "k-"), ("k_ij", "k_ji"), ("kf (1/s)", "kb (1/s)")]
OTHER_QUANTITIES = ["lifetime", "tau (s)", "k_off", "log k", "probability", "flux", "Keq", "1/k"]
TITLES = [
    "Measured on the second day of May",
    "Scheme 2 of the last fit",
    "# rates at 300 K",
    "% fit, run 7, twice",
]


class Written(NamedTuple):
    files: dict[str, bytes]
    names: list[str]
    rates: np.ndarray  # [to, from]
    force: np.ndarray
    fault: str | None


def random_scheme(rng):
    n = rng.randint(3, 6)
    stem = rng.choice([*STEMS, None])
    names = rng.sample(WORDS, n) if stem is None else [f"{stem}{k + 1}" for k in range(n)]
    edges = [(rng.randrange(k), k) for k in range(1, n)]
    edges += [(x, y) for y in range(n) for x in range(y) if rng.random() < 0.3]
    weight, rates = [2.0 ** rng.randint(-2, 2) for _ in range(n)], np.zeros((n, n))
    for x, y in edges:  # binary fractions, so that detailed balance is exact in print
        conductance = rng.randint(1, 40) / 2
        rates[y, x], rates[x, y] = conductance / weight[x], conductance / weight[y]
    force = np.array(rng.sample(range(-40, 40), n)) / 16
    return names, rates - np.diag(rates.sum(axis=0)), force


def edge_rows(rng, names, rates):
    both = rng.random() < 0.5
    jumps = [(x, y) for y, x in np.argwhere(rates > 0) if not both or x < y]
    jumps = [jump[:: rng.choice([1, -1])] if both else jump for jump in jumps]
    rows = [[names[x], names[y], rates[y, x], *[rates[x, y]] * both] for x, y in jumps]
    rng.shuffle(rows)
    if rng.random() < 0.3:
        return None, rows
    header = [*rng.choice(END_HEADINGS), *rng.choice(RATE_HEADINGS)[: 1 + both]]
    if rng.random() < 0.3:
        header, rows = ["id", *header], [[str(k + 1), *row] for k, row in enumerate(rows)]
    order = rng.sample(range(len(header)), len(header))
    return [header[k] for k in order], [[row[k] for k in order] for row in rows]


def matrix_rows(rng, names, rates):
    matrix = rng.choice([rates, rates.T])
    down, across = (rng.sample(range(len(names)), len(names)) for _ in range(2))
    rows = [[names[x], *matrix[x, across]] for x in down]
    return ["state", *(names[x] for x in across)], rows


def force_rows(rng, names, force):
    rows = [[name, value] for name, value in zip(names, force, strict=True)]
    rng.shuffle(rows)
    header = rng.choice([None, ["state", "pull"]][names[0] == "1.1" :])
    if rng.random() < 0.3 and (header or not names[0][0].isdigit()):
        return header and header[::-1], [row[::-1] for row in rows]
    return header, rows


def table_text(rng, header, rows, fault):
    delimiter = rng.choice([",", ";", "\t", " ", "  ", ", ", "|"])
    decimal = "." if "," in delimiter else rng.choice(".,")
    style, quote_all = rng.choice(["{:.6e}", "{:.5f}", "{:+.6f}"]), rng.random() < 0.2

    def cell(value):
        if not isinstance(value, str):
            return style.format(value).replace(".", decimal)
        needs = value[0] in "#%" or any(
            mark in value for mark in ",;" + " " * (not delimiter.strip())
        )
        return f'"{value}"' if needs or quote_all else value

    k = rng.choice([0, len(rows) - 1, rng.randrange(len(rows))])
    rows, marks = [list(map(cell, row)) for row in rows], [delimiter] * len(rows)
    numbers = [
        j for j, text in enumerate(rows[k]) if decimal in text and text[-3:].strip("e+-").isdigit()
    ]
    if fault == "short row":
        del rows[k][rng.randint(1, len(rows[k]) - 1) :]
    elif fault == "long row":
        rows[k].append(cell(7.0))
    elif fault == "other delimiter":
        marks[k] = rng.choice([mark for mark in ",;\t |" if mark not in delimiter])
    elif fault == "damaged number":
        rows[k][numbers[-1]] = rng.choice(["", "NaN", "1.O", "#DIV/0!", "n/a", "-", "?"])
    elif fault == "repeated row":
        rows[k - 1 : k - 1], marks = [rows[k]], [*marks, delimiter]
    elif fault == "other quantity" and header:
        header = [
            rng.choice(OTHER_QUANTITIES) if h[:1] in "kr" and h not in WORDS else h for h in header
        ]
    lines = [mark.join(row) for mark, row in zip(marks, rows, strict=True)]
    if fault == "cut off":
        lines[-1] = lines[-1][: rng.randint(1, max(1, lines[-1].rindex(delimiter)))]
    lines[:0] = [delimiter.join(map(cell, header))] if header else []
    lines[:0] = [rng.choice(TITLES)] * (rng.random() < 0.3)
    if rng.random() < 0.3:
        lines.insert(rng.randint(0, len(lines)), "")
    text = rng.choice(["\n", "\r\n"]).join([*lines, *[""] * rng.randint(0, 1)])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def written(seed):
    rng = random.Random(seed)
    names, rates, force = random_scheme(rng)
    faults = [
        "short row",
        "long row",
        "other delimiter",
        "damaged number",
        "repeated row",
        "cut off",
    ]
    kind, key, network = rng.choice(
        [("edge_list", "edges", edge_rows)] * 2 + [("rate_matrix", "matrix", matrix_rows)]
    )
    fault = (
        rng.choice([*faults, *["other quantity"] * (key == "edges")])
        if rng.random() < 0.6
        else None
    )
    in_forces = fault != "other quantity" and rng.random() < 0.3
    header, rows = network(rng, names, rates)
    if fault == "other quantity":  # the numbers are then no rates, so a model would be wrong
        rows = [[c if isinstance(c, str) or not header else 1 / c for c in row] for row in rows]
    problem = f'start = 0\nend = 1\n[model]\nkind = "{kind}"\n{key} = "w"\ncontrols.pull = "f"'
    files = {
        "problem.toml": problem.encode(),
        "w": table_text(rng, header, rows, None if in_forces else fault),
        "f": table_text(rng, *force_rows(rng, names, force), fault if in_forces else None),
    }
    return Written(files, names, rates, force, fault)


def is_same(model, case):
    """Whether a model has the rates and forces that were written, state by state."""
    if sorted(model.state_names or ()) != sorted(case.names):
        return False
    order = [case.names.index(name) for name in model.state_names]
    force = model.energies(0.0) - model.energies(1.0)
    rates = model.rate_matrix(0.0).toarray()
    return np.allclose(rates, case.rates[np.ix_(order, order)]) and np.allclose(
        force, case.force[order]
    )

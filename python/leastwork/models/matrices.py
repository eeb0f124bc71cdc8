"""Turns a user's rate or transition matrix, dense or sparse, into a checked list of jumps."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models import printed
from leastwork.models.edges import require_connected
from leastwork.models.matrix_forms import plain_matrix
from leastwork.models.states import Labels, checked_state_names, name_states

if TYPE_CHECKING:
    from scipy.sparse import csc_array

States: TypeAlias = NDArray[np.int64]

CONVENTIONS = ("auto", "columns", "rows")
_ROUNDING = 2e-5  # relative; four times the worst that six significant digits do
_BYTES_PER_ENTRY = 200  # at the peak of building a model
_COARSEST = 1e-2  # the most of an entry that a fixed number of decimals may be said to have lost
_ARITHMETIC = 1e-14  # relative noise of a computed matrix, such as an exponential
_TYPICAL_STEPS = 10  # of the last decimal in a typical rate, if that decimal is to count as rounded
_COARSEST_PROBABILITY = 0.01  # tenths are taken as exact
_BALANCE_MARGIN = 1.5  # on half a last digit, as a least-squares fit does not minimise the worst
_CLEARLY_BETTER = 100  # the factor by which one convention must fit better, where both fit


@dataclass(frozen=True, eq=False)
class Jumps:
    """The positive off-diagonal entries of an irreducible matrix, each of them once."""

    n_states: int
    source: States
    target: States
    rate: Array  # or the probability, for a transition matrix
    slack: Array  # how far rounding may have moved each rate
    noise: float  # a rate below this cannot be told from 0
    convention: str  # which of "columns" and "rows" had the right sums
    ambiguous: bool  # whether the other one had them too
    labels: Labels
    shown: Array | None = None  # half the last digit of each rate, if they look coarsely printed
    shown_zero: float = 0.0  # the same for an entry that is printed as 0

    def as_printed(self) -> Jumps | None:
        """The same jumps with all the slack that their digits show, if that is more."""
        if self.shown is None:
            return None
        slack = np.maximum(self.slack, _BALANCE_MARGIN * self.shown)
        return replace(self, slack=slack, noise=max(self.noise, _BALANCE_MARGIN * self.shown_zero))

    def generator(self) -> csc_array:
        """The sparse W[y, x], with the diagonal that makes its columns sum to zero."""
        from scipy.sparse import csc_array, diags_array

        n = self.n_states
        rates = csc_array((self.rate, (self.target, self.source)), shape=(n, n))
        return csc_array(rates - diags_array(np.bincount(self.source, self.rate, n)))


@dataclass(frozen=True, eq=False)
class _Entries:
    """The non-zero entries of a square matrix."""

    n: int
    row: States
    column: States
    value: Array
    slack: Array
    labels: Labels
    dense: bool
    shown: Array | None = None
    shown_zero: float = 0.0

    def lines(self, convention: str) -> States:
        return self.column if convention == "columns" else self.row

    @np.errstate(over="ignore", invalid="ignore")
    def defects(self, convention: str, total: float, coarse: bool = False) -> Array:
        """How far each column or row is from summing to `total`, in units of its rounding.

        With `coarse`, that is all the rounding that the printed digits show.
        """
        line = self.lines(convention)
        excess = np.bincount(line, self.value, self.n) - total
        miss, slack = np.abs(excess), np.bincount(line, self.slack, self.n)
        if coarse and self.shown is not None:
            # Entries that were rounded to 0 may be missing: at most as many as there are others.
            count = np.bincount(line, minlength=self.n)
            lost = self.shown_zero * np.minimum(count, self.n - count) * (excess < 0)
            slack = np.maximum(
                slack, (1 + _ROUNDING) * (np.bincount(line, self.shown, self.n) + lost)
            )
        return np.divide(miss, slack, out=np.where(miss > 0, np.inf, 0.0), where=slack > 0)

    def fits(self, total: float) -> bool:
        return any(self.defects(way, total).max() <= 1 for way in CONVENTIONS[1:])


def read_rate_matrix(
    matrix: Any, convention: str = "auto", state_names: Sequence[str] | None = None
) -> Jumps:
    """The jumps of an irreducible rate matrix, which need not obey detailed balance.

    With an explicit convention the whole diagonal may be left at zero.
    """
    _checks.choice(convention, "convention", CONVENTIONS)
    entries, stated = _entries(matrix, state_names)
    entries, diagonal = _with_digits(entries, False), entries.row == entries.column
    convention = _convention(convention, stated)
    _require_non_negative(entries, ~diagonal, "rate", 0.0)
    if convention != "auto" and not diagonal.any():
        return _jumps(entries, convention, False, 0.0)
    if entries.value.min() > 0 and entries.fits(1.0):
        raise InputError(
            "the matrix holds transition probabilities, not rates: its rows or columns sum to 1; "
            "use from_transition_matrix, with the lag time"
        )
    if not diagonal.any():
        raise InputError(
            "the diagonal of the matrix is zero, so it does not show which way the rates go; pass "
            "convention='rows' if entry [x, y] is the rate from x to y, or 'columns' if [y, x] is"
        )
    remedy = "each diagonal entry must be minus the total rate out of its state"
    return _jumps(entries, *_orientation(entries, convention, 0.0, remedy), 0.0)


def read_transition_matrix(
    matrix: Any, convention: str = "auto", state_names: Sequence[str] | None = None
) -> Jumps:
    """The jumps of an irreducible stochastic matrix, with probabilities in place of rates."""
    _checks.choice(convention, "convention", CONVENTIONS)
    entries, stated = _entries(matrix, state_names)
    entries, convention = _with_digits(entries, True), _convention(convention, stated)
    if entries.fits(0.0):
        raise InputError(
            "the matrix holds rates, not transition probabilities: its rows or columns sum to 0; "
            "use from_rate_matrix"
        )
    noise = _ARITHMETIC * entries.value[entries.row != entries.column].max(initial=0.0)
    _require_non_negative(entries, np.ones(len(entries.value), bool), "probability", noise)
    remedy = "divide counts or percentages by the total of the state that they leave"
    return _jumps(entries, *_orientation(entries, convention, 1.0, remedy), noise)


def _convention(given: str, stated: str | None) -> str:
    if stated is not None and given not in ("auto", stated):
        raise InputError(
            f"the labels of the matrix say that its transitions lead out of its {stated}; "
            "leave convention out"
        )
    return stated or given


def _entries(matrix: Any, state_names: Sequence[str] | None) -> tuple[_Entries, str | None]:
    """The entries, and the convention if the matrix states it."""
    matrix, labels, stated = plain_matrix(matrix, state_names)
    sparse = sys.modules.get("scipy.sparse")
    is_sparse = sparse is not None and sparse.issparse(matrix)
    if not is_sparse:
        matrix = _checks.finite_array(matrix, "matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] < 2:
        raise InputError(
            f"the matrix must be square, with two or more states, not of shape {matrix.shape}"
        )
    n = int(matrix.shape[0])
    labels = checked_state_names(labels, n)
    count = matrix.nnz if is_sparse else np.count_nonzero(matrix)
    _core.require_memory(
        float(_BYTES_PER_ENTRY * count),
        f"a matrix with {count:,} entries",
        "set negligible ones to 0, and pass a sparse matrix",
    )
    if is_sparse:
        row, column, value = _sparse_entries(matrix, labels)
    else:
        row, column = np.nonzero(matrix)
        value = matrix[row, column]
    if not value.size:
        raise InputError("the matrix is all zeros, so no state is ever left; fill in its entries")
    size = np.abs(value)
    slack = np.maximum(_ROUNDING * size, np.minimum(_last_decimal(size), _COARSEST * size))
    return _Entries(n, row, column, value, slack, labels, not is_sparse), stated


def _with_digits(entries: _Entries, are_probabilities: bool) -> _Entries:
    """Adds half the last digit of each entry, where the entries were printed with few.

    Round rates that were chosen by hand, such as 1, 2 and 0.5, count as exact. The diagonal of a
    rate matrix is no evidence, since it may have been summed from the rounded rates.
    """
    size = np.abs(entries.value)
    telling = size if are_probabilities else size[entries.row != entries.column]
    if not telling.size:
        return entries
    decimal = printed.last_decimal(telling)
    if are_probabilities:
        decimal *= decimal <= _COARSEST_PROBABILITY * (1 + _ROUNDING)
    elif (
        not printed.looks_rounded(telling, decimal) or np.median(telling) < _TYPICAL_STEPS * decimal
    ):
        decimal = 0.0
    digits, steps = printed.last_digits(telling)
    last = np.full(len(size), decimal)
    if digits > 1 and printed.looks_rounded(telling, steps):
        last = np.maximum(last, printed.leading_unit(size) / 10.0 ** (digits - 1))
    if not last.any():
        return entries
    zero = decimal / 2 if entries.dense or are_probabilities else 0.0
    return replace(entries, shown=last / 2, shown_zero=zero)


def _sparse_entries(matrix: Any, labels: Labels) -> tuple[States, States, Array]:
    """Duplicates are summed in double precision, and nothing of length n is made too early."""
    n, stored = matrix.shape[0], matrix.tocoo(copy=True)
    if 2 * stored.nnz < n:
        seen = np.union1d(stored.row, stored.col)
        unused = np.setdiff1d(np.arange(len(seen) + 1), seen)[:1]
        raise InputError(
            f"the matrix has {n} states but only {stored.nnz} entries, so it is disconnected: "
            f"{name_states(unused, labels)}, for one, has no transition; check its shape"
        )
    stored.data = _checks.real_array(stored.data, "the entries of the matrix")
    with np.errstate(invalid="ignore", over="ignore"):
        stored.sum_duplicates()
    stored.eliminate_zeros()
    for k in np.flatnonzero(~np.isfinite(stored.data))[:1]:
        _checks.number(stored.data[k], f"matrix[{stored.row[k]}, {stored.col[k]}]")
    return stored.row.astype(np.int64), stored.col.astype(np.int64), stored.data


def _last_decimal(size: Array) -> float:
    """The step of a matrix that was written with a fixed number of decimals, or else 0.

    The largest entry is taken to have five digits or more, so that round numbers count as exact.
    """
    leading = 10.0 ** np.floor(np.log10(size.max()))
    scaled = size / leading
    for decimals in range(4, 11):
        steps = scaled * 10.0**decimals
        if np.all(np.abs(steps - np.rint(steps)) <= _ARITHMETIC * steps):
            return leading / 10.0**decimals
    return 0.0


def _require_non_negative(
    entries: _Entries, among: NDArray[np.bool_], noun: str, noise: float
) -> None:
    negative = np.flatnonzero(among & (entries.value < -noise))
    if not negative.size:
        return
    k = negative[np.argmin(entries.value[negative])]
    i, j = entries.row[k], entries.column[k]
    remedy = "correct it, or set it to 0 if it is rounding noise"
    if len(negative) == np.count_nonzero(among):
        remedy = "so are all the others, so pass minus this matrix"
    states = name_states(sorted({i, j}), entries.labels)
    raise InputError(
        f"the {noun} {'of staying in' if i == j else 'between'} {states} is negative, "
        f"matrix[{i}, {j}] = {entries.value[k]:.6g}; {remedy}"
    )


def _orientation(entries: _Entries, convention: str, total: float, remedy: str) -> tuple[str, bool]:
    """Which of the columns and the rows sum to `total`, and whether both do equally well."""
    ways = CONVENTIONS[1:] if convention == "auto" else [convention]
    coarse = all(entries.defects(way, total).max() > 1 for way in ways)
    defects = {way: entries.defects(way, total, coarse) for way in CONVENTIONS[1:]}
    worst = {way: max(defect.max(), _ARITHMETIC / _ROUNDING) for way, defect in defects.items()}
    if convention != "auto":
        if worst[convention] <= 1:
            return convention, False
        way, other = convention, "rows" if convention == "columns" else "columns"
        problem = f"the {way} of the matrix do not sum to {total:g}"
        if worst[other] <= 1:
            remedy = f"its {other} do, so pass convention={other!r}"
    else:
        way, other = sorted(worst, key=worst.__getitem__)
        if worst[way] <= 1:
            # Fast symmetric rates can hide the slow ones that tell the two conventions apart.
            ambiguous = worst[other] <= min(1, _CLEARLY_BETTER * worst[way])
            return ("columns" if ambiguous else way), ambiguous
        way = min(defects, key=lambda way: np.count_nonzero(defects[way] > 1))
        problem = f"neither the columns nor the rows of the matrix sum to {total:g}"
    x = np.argmax(defects[way])
    found = entries.value[entries.lines(way) == x].sum()
    raise InputError(
        f"{problem}: the {way[:-1]} of {name_states([x], entries.labels)} sums to {found:.6g}; "
        f"{remedy}"
    )


def _jumps(entries: _Entries, convention: str, ambiguous: bool, noise: float) -> Jumps:
    keep = (entries.row != entries.column) & (entries.value > 0)
    source, target = entries.column[keep], entries.row[keep]
    if convention == "rows":
        source, target = target, source
    rate, slack = entries.value[keep], entries.slack[keep] + noise
    shown = None if entries.shown is None else entries.shown[keep]
    reading = (convention, ambiguous, entries.labels, shown, entries.shown_zero)
    jumps = Jumps(entries.n, source, target, rate, slack, noise, *reading)
    _require_irreducible(jumps)
    return jumps


def _require_irreducible(jumps: Jumps) -> None:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    n, source, target, labels = jumps.n_states, jumps.source, jumps.target, jumps.labels
    graph = csr_array((np.ones(len(source)), (source, target)), shape=(n, n))
    count, block = connected_components(graph, connection="strong")
    if count == 1:
        return
    require_connected(n, np.stack([source, target], axis=1).astype(np.int32), labels)
    absorbing = np.flatnonzero(np.bincount(source, minlength=n) == 0)
    if absorbing.size:
        verb, it = ("is", "it") if len(absorbing) == 1 else ("are", "them")
        raise InputError(
            f"{name_states(absorbing, labels)} {verb} absorbing: no transition leaves {it}, "
            f"so there is no equilibrium; add the way back or drop {it}"
        )
    leaky = block[source[block[source] != block[target]]]
    trap = block == block[np.argmin(np.isin(block, leaky))]
    raise InputError(
        f"{name_states(np.flatnonzero(~trap), labels)} cannot be reached from "
        f"{name_states(np.flatnonzero(trap), labels)}, which form an absorbing block; "
        "add the way back, or keep that block alone"
    )

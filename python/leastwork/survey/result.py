"""What a search returns, and its stored form."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from leastwork import _checks
from leastwork._output import FilePath, csv_text, write_atomically
from leastwork.errors import ConvergenceError, InputError
from leastwork.paths import storage
from leastwork.paths.protocol import path_from_record
from leastwork.paths.schedule import Schedule
from leastwork.survey.optimum import Optimum, cost_of

RESULTS_FILE = "results.json"
SUMMARY_FILE = "summary.csv"
_FORMAT = "leastwork-search"
_VERSION = 1
_ERRORS = {kind.__name__: kind for kind in (InputError, ConvergenceError, RuntimeError)}

_WHOLE_COLUMNS = ("rank", "controls", "used", "group")
_REAL_COLUMNS = ("cost", "error", "duration", "excess_work")


class Row(NamedTuple):
    """A solved problem. Of its `controls`, `used` vary independently along the protocol.

    `cost` is duration times excess work: exact for a problem with a duration, and otherwise for
    slow driving. Problems with the same `group` share one protocol up to symmetry; group 1 is the
    cheapest.
    """

    name: Any
    cost: float
    error: float
    controls: int
    used: int
    group: int


class SearchResult(Mapping[Any, Optimum]):
    """The Protocol or Schedule of each solved problem by name, cheapest first.

    `rows` holds a Row for each, in the same order. `failures` maps the other names to their errors.

    >>> spin = lw.spin_model(1, {"h": [(0,)]})
    >>> result = lw.search({"up": lw.Problem(spin, 0, 1), "down": lw.Problem(spin, 1, 0)})
    >>> result.groups, result.failures
    ((('down', 'up'),), {})
    """

    def __init__(
        self,
        solved: Sequence[tuple[Hashable, Optimum, int, int]],
        failures: Mapping[Any, Exception],
    ) -> None:
        """`solved` holds each name with its protocol, controls used, and any label of its group."""
        ranked = sorted(solved, key=lambda s: (cost_of(s[1]), len(s[1].controls), str(s[0])))
        numbers: dict[int, int] = {}
        self._protocols = {name: protocol for name, protocol, _, _ in ranked}
        self.rows = tuple(
            Row(
                name,
                cost_of(p),
                p.error,
                len(p.controls),
                used,
                numbers.setdefault(g, len(numbers) + 1),
            )
            for name, p, used, g in ranked
        )
        self.failures = dict(sorted(failures.items(), key=lambda item: str(item[0])))

    def __getitem__(self, name: Any) -> Optimum:
        if name in self.failures:
            raise KeyError(f"{name!r} failed: {reason(self.failures[name])}")
        return self._protocols[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._protocols)

    def __len__(self) -> int:
        return len(self._protocols)

    def __repr__(self) -> str:
        return (
            f"<SearchResult: {len(self)} solved, {len(self.groups)} distinct, "
            f"{len(self.failures)} failed>"
        )

    @property
    def groups(self) -> tuple[tuple[Any, ...], ...]:
        """The names that share each distinct protocol, cheapest first."""
        groups: dict[int, list[Any]] = {}
        for row in self.rows:
            groups.setdefault(row.group, []).append(row.name)
        return tuple(map(tuple, groups.values()))

    @property
    def timings(self) -> dict[Any, dict[str, float]]:
        """The `duration` and the `excess_work` of each solved problem that has a duration."""
        return {
            name: {"duration": optimum.duration, "excess_work": optimum.excess_work}
            for name, optimum in self.items()
            if isinstance(optimum, Schedule)
        }

    def table(self, top: int | None = None) -> str:
        """The ranking as text: all of it, or the `top` cheapest."""
        shown = self.rows[: None if top is None else _checks.integer(top, "top", 0)]
        timings = self.timings
        timed = f"{'duration':>12}{'excess work':>16}" if timings else ""
        lines = [
            f"{'rank':>6}{'cost':>16}{'error':>9}{'controls':>10}{'used':>6}{'group':>7}"
            f"{timed}  name"
        ]
        for rank, row in enumerate(shown, 1):
            name = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(row.name))
            timing = timings.get(row.name)
            cells = "{duration:12.6g}{excess_work:#16.8g}".format(**timing) if timing else ""
            lines.append(
                f"{rank:6}{row.cost:#16.8g}{row.error:9.1e}{row.controls:10}{row.used:6}"
                f"{row.group:7}{cells:{len(timed) or ''}}  {name}"
            )
        if len(shown) < len(self.rows):
            lines.append(f"{'':6}and {len(self.rows) - len(shown)} more")
        return "\n".join(lines)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row per problem, indexed by name: the ranking, then failures.

        Its columns are those of `to_csv`. Where one does not apply, it holds a missing value.

        >>> result = lw.search({"dot": lw.Problem(lw.quantum_dot(), -1, 1)})
        >>> result.to_dataframe()[["rank", "controls", "used"]].to_dict("index")
        {'dot': {'rank': 1, 'controls': 1, 'used': 1}}
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_dataframe needs pandas; install it, or use to_csv") from None
        header, rows = self._summary()
        types = dict.fromkeys(_WHOLE_COLUMNS, "Int64") | dict.fromkeys(_REAL_COLUMNS, "float64")
        table = pandas.DataFrame(rows, columns=header, dtype=object)
        return table.astype({key: types.get(key, object) for key in header}).set_index("name")

    def to_csv(self, path: FilePath) -> None:
        """Writes the ranking, and then each failed problem with its reason."""
        header, rows = self._summary()
        text = csv_text([header, *([rank, str(name), *rest] for rank, name, *rest in rows)])
        write_atomically(path, text.encode(errors="backslashreplace"))

    def _summary(self) -> tuple[list[str], list[list[Any]]]:
        timings = self.timings
        header = [
            "rank",
            *Row._fields,
            "failure",
            *(["duration", "excess_work"] if timings else []),
        ]
        records = [
            {"rank": rank, **row._asdict(), **timings.get(row.name, {})}
            for rank, row in enumerate(self.rows, 1)
        ]
        records += [{"name": name, "failure": reason(e)} for name, e in self.failures.items()]
        return header, [[record.get(key) for key in header] for record in records]

    def save(self, folder: FilePath) -> None:
        """Writes results.json, which `load_search` reads, and summary.csv into the folder."""
        problems = [
            {"name": str(r.name), "used": r.used, "group": r.group, "protocol": p.to_record()}
            for r, p in zip(self.rows, self.values(), strict=True)
        ]
        failures = [
            {
                "name": str(name),
                "type": type(error).__name__,
                "message": str(error),
                "protocol": _best_curve(error),
            }
            for name, error in self.failures.items()
        ]
        record = {"format": _FORMAT, "version": _VERSION, "solved": problems, "failed": failures}
        Path(folder).mkdir(parents=True, exist_ok=True)
        write_atomically(Path(folder, RESULTS_FILE), storage.dumps(record))
        self.to_csv(Path(folder, SUMMARY_FILE))


def reason(error: Exception) -> str:
    """The message, after the error's type unless that is one of the package's own."""
    own = isinstance(error, InputError | ConvergenceError) or type(error) is RuntimeError
    return str(error) if own else f"{type(error).__name__}: {error}"


def load_search(folder: FilePath) -> SearchResult:
    """The result of the last search that finished with this `out` folder. Names come back as text.

    >>> problems = {"up": lw.Problem(lw.spin_model(1, {"h": [(0,)]}), 0, 1)}
    >>> lw.search(problems, out="survey").rows == lw.load_search("survey").rows
    True
    """
    path = Path(folder, RESULTS_FILE) if Path(folder).is_dir() else Path(folder)
    if not path.exists():
        raise InputError(f"{folder} holds no finished search; run the search to its end first")
    record = storage.read(path, "saved search", [_FORMAT])
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f'{path} is not a saved search: it lacks "format": "{_FORMAT}"')
    version = _checks.integer(record.get("version"), f"the version of {path}", 1)
    if version > _VERSION:
        raise InputError(
            f"{path} has format version {version}, and this leastwork reads up to {_VERSION}; "
            "upgrade leastwork"
        )
    try:
        solved = [
            (
                str(item["name"]),
                path_from_record(item["protocol"], repr(item["name"])),
                _checks.integer(item["used"], "used", 0),
                _checks.integer(item["group"], "group", 1),
            )
            for item in record["solved"]
        ]
        return SearchResult(solved, {str(item["name"]): _error(item) for item in record["failed"]})
    except (KeyError, TypeError, InputError) as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({cause}); run the search again") from None


def _best_curve(error: Exception) -> dict[str, Any] | None:
    curve = error.protocol if isinstance(error, ConvergenceError) else None
    return curve.to_record() if curve else None


def _error(item: dict[str, Any]) -> Exception:
    kind, message = item["type"], str(item["message"])
    if kind == "ConvergenceError" and item["protocol"]:
        return ConvergenceError(message, path_from_record(item["protocol"], "a failure"))
    return _ERRORS[kind](message) if kind in _ERRORS else RuntimeError(f"{kind}: {message}")

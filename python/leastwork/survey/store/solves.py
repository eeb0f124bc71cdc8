"""Keeps each solve in a file that is named after everything that determines it.

A file is written whole and checked when read, so a search needs no lock and no recovery: two
searches write the same bytes to the same name, and a damaged file is solved again.
"""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from leastwork._output import FilePath, write_atomically
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.paths.protocol import path_from_record
from leastwork.survey.execution.task import Solution, Task, matches_model

_FORMAT = {"format": "leastwork-solve", "version": 1}
_MOST_BYTES = 1 << 26


class Store:
    def __init__(self, folder: FilePath) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"out must be the path of a folder, not {folder!r:.60}")
        self.folder = Path(folder).absolute()
        self._solves = self.folder / "solves"
        self.samples = self.folder / "samples"  # made by the first sampled solve
        try:
            self._solves.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(
                f"a file stands where the folder {self._solves} must go; choose another folder"
            ) from None

    def load(self, model: Model, task: Task) -> Solution | None:
        """The stored answer, if there is a sound one."""
        return self._read(model, task.key) or self._read(model, task.former_key)

    def _read(self, model: Model, key: str | None) -> Solution | None:
        if key is None:
            return None
        try:
            with self._path(key).open("rb") as file:
                record = json.loads(file.read(_MOST_BYTES))
            protocol = path_from_record(record["protocol"], key)
            solution = Solution(protocol, tuple(record["extents"]), tuple(record["witness"]))
            sound = record == _record(key, solution)
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None
        return solution if sound and matches_model(model, solution) else None

    def save(self, task: Task, solution: Solution) -> None:
        if task.key is not None:
            write_atomically(self._path(task.key), json.dumps(_record(task.key, solution)) + "\n")

    def _path(self, key: str) -> Path:
        return self._solves / f"{key}.json"


def _record(key: str, solution: Solution) -> dict[str, Any]:
    content = {
        **_FORMAT,
        "key": key,
        "protocol": solution.protocol.to_record(),
        "extents": list(solution.extents),
        "witness": list(solution.probes),
    }
    text = json.dumps(content, sort_keys=True)
    return {**content, "checksum": hashlib.sha256(text.encode()).hexdigest()}

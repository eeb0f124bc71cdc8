"""The base of objects that never change and that cache their native counterparts."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Immutable:
    """Pickles and copies its fields alone; a cached property is built again on demand."""

    def __post_init__(self) -> None:
        for value in self.__getstate__().values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        Immutable.__post_init__(self)

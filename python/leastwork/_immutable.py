"""The base of objects that never change and that cache their native counterparts."""

from __future__ import annotations

import dataclasses
import functools
import os
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """A value that is built once, while other threads build those of other instances.

        The standard one holds a single lock for all instances on Python 3.11. On later versions it
        holds none, so that threads which share a model would each build its tables.
        """

        def __init__(self, func: Any) -> None:
            super().__init__(func)
            self._building = {}

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            values = vars(instance)
            # A forked child must not wait for a thread that exists only in its parent.
            key = id(instance), os.getpid()
            with self._building.setdefault(key, threading.RLock()):
                try:
                    if self.attrname not in values:
                        values[self.attrname] = self.func(instance)
                    return values[self.attrname]
                finally:
                    self._building.pop(key, None)


def added_field(default: Any) -> Any:
    """A field that a class gained after its first release. At its default, which is what an old
    pickle reads, it is left out of `content`, so that the keys of stored solves stay valid."""
    return dataclasses.field(default=default, kw_only=True, metadata={"added": True})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Immutable:
    """Pickles and copies its fields alone; a cached property is built again on demand."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        Immutable.__post_init__(self)


def content(value: Immutable) -> dict[str, Any]:
    """The fields that tell an object from the others of its class."""
    state = value.__getstate__()
    for field in dataclasses.fields(value):
        own, default = state[field.name], field.default
        if field.metadata.get("added") and type(own) is type(default) and own == default:
            del state[field.name]
    return state

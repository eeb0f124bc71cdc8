"""What a `kind` of the [model] table consists of."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from leastwork.files.data import DataFiles
from leastwork.models.base import Model


class Kind(NamedTuple):
    """`build` gets a copy of the table, without `kind`, and with no keys but those listed here.

    A kind that takes `beta` also takes `temperature` and `energy_unit`, and gets them as `beta`.
    It gets `energy_unit` as well if it lists that.
    """

    build: Callable[[dict[str, Any], DataFiles], Model]
    required: tuple[str, ...]
    optional: tuple[str, ...]

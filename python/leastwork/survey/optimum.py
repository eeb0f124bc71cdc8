"""The two kinds of answer to a problem, and the one number by which a search ranks both."""

from __future__ import annotations

from typing import TypeAlias

from leastwork.paths.protocol import Protocol
from leastwork.paths.schedule import Schedule

Optimum: TypeAlias = Protocol | Schedule


def cost_of(optimum: Optimum) -> float:
    """Duration times excess work. A schedule's tends to the geodesic's as its duration grows."""
    if isinstance(optimum, Protocol):
        return optimum.cost
    return optimum.duration * optimum.excess_work

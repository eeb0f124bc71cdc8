"""Plots. Each function takes `ax=`, makes a new figure without it, and returns the axes."""

from leastwork.plot._map import control_map
from leastwork.plot._modes import mode_power
from leastwork.plot._protocol import protocol
from leastwork.plot._simulation import snapshots, work_histogram
from leastwork.plot._survey import search_controls, search_costs
from leastwork.plot._work import excess_work, least_work
from leastwork.plot.evidence import friction_spectrum

__all__ = [
    "control_map",
    "excess_work",
    "friction_spectrum",
    "least_work",
    "mode_power",
    "protocol",
    "search_controls",
    "search_costs",
    "snapshots",
    "work_histogram",
]

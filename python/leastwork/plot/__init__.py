"""Plots. Each function takes `ax=`, makes a new figure without it, and returns the axes."""

from leastwork.plot._protocol import protocol

__all__ = ["protocol"]

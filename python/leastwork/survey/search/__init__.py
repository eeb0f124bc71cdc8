"""Decides what to solve, from which starts, and which problems share an optimum."""

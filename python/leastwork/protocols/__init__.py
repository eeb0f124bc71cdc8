"""Protocols, and the solvers that find the best one."""

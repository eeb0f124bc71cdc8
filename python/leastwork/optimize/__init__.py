"""The solvers that find the protocol of least work."""

"""Keeps finished solves on disk, each under a digest of what determines it."""

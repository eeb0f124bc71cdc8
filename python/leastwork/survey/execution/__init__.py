"""Runs solves on threads, on an Executor or on Dask."""

"""Frictions and costs of spin models by Monte Carlo."""

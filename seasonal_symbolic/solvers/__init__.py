"""Solvers for the linear periodic problem. They import nothing from the series."""

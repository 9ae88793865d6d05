"""Exact rational functions, and derivatives at a point."""

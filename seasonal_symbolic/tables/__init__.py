"""Seasons from field data: from a file to cells, to the parts of the period, to a curve."""

"""Bacaër (2007), Bull. Math. Biol. 69:1067-1091."""

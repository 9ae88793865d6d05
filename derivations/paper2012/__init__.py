"""Bacaër (2012), J. Math. Biol. 64:403-422."""

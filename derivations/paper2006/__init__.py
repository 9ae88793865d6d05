"""Bacaër and Guernaoui (2006), J. Math. Biol. 53:421-436."""

"""Bacaër and Gomes (2009), Bull. Math. Biol. 71:1954-1966."""

"""Expansions that need no amplitude. Each is a series in a bookkeeping parameter that equals 1 in the end.

With A(t) = F(t)/R - V(t), and the disease-free state as it is:

    mean        each coefficient is mean + eta (coefficient - mean)
    fast        y' = delta A y
    slow        delta y' = A y
    eliminate   delta multiplies the derivatives of some compartments alone

`about` chooses among them. Formulas are put together on a `page`, and `evaluation` computes them on the `grids`.
"""

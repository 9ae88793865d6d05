"""The Fourier method (Bacaër 2007, section 3.2), for one irreducible problem."""

from seasonal_symbolic.solvers.fourier.converge import ACTIONS, NoGrowthRate, eigenvector, obstacle, solve
from seasonal_symbolic.solvers.fourier.fixed_size import characteristic

__all__ = ["ACTIONS", "NoGrowthRate", "characteristic", "eigenvector", "obstacle", "solve"]

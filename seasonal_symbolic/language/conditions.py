"""A choice that was made from the model's values, and so holds only where an inequality does."""

from dataclasses import dataclass
from enum import Enum

import sympy as sp


class Choice(Enum):
    STATE = "the disease-free state that is stable"
    BRANCH = "the branch of min, max or abs"
    SIGN = "whether a term is a gain or a loss"
    CHAIN = "the chain of infection that is the largest"


@dataclass(frozen=True)
class Condition:
    """The choice stands where the expression is positive; if it holds time, where its mean over the period is."""

    expression: sp.Expr
    choice: Choice

"""The four kinds of model, with definitions and data already written into their expressions."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Cycle:
    """A forcing f(t) and stages g_1(x) ... g_n(x). No stages at all is the abstract kernel, with G_j as symbols."""

    forcing: sp.Expr
    stages: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Equations:
    """Each compartment's time derivative.

    `terms` holds each derivative's summands as the user wrote them, before any two cancel or combine.
    `new_infections` and `disease_free` hold only what the user stated.
    """

    derivatives: Mapping[sp.Symbol, sp.Expr]
    terms: Mapping[sp.Symbol, tuple[sp.Expr, ...]]
    infected: tuple[sp.Symbol, ...]
    new_infections: Mapping[sp.Symbol, sp.Expr]
    disease_free: Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Kernel:
    """Entry (i, j) of the matrix K(t, x) is what type j, infected at t - x, gives to type i at t."""

    types: tuple[str, ...]
    matrix: sp.ImmutableMatrix


@dataclass(frozen=True)
class Steps:
    """Discrete time: y(k + 1) = (new[k] + survival[k]) y(k), with k taken round the period."""

    types: tuple[str, ...]
    new: tuple[sp.ImmutableMatrix, ...]
    survival: tuple[sp.ImmutableMatrix, ...]


Structure = Cycle | Equations | Kernel | Steps

"""The recipe for a new solver in docs/architecture.md."""

import sys
from types import SimpleNamespace

import mpmath as mp

import seasonal_symbolic as ss
from seasonal_symbolic.problem.problem import Action
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate


def test_a_new_solver_is_offered_and_checked(monkeypatch):
    solver = SimpleNamespace(
        ACTIONS=frozenset({Action.INSTANT}),
        obstacle=lambda block, values: None,
        solve=lambda block, values, *, digits, size=None: Estimate(mp.mpf(7), 5, "guess"),
    )
    monkeypatch.setitem(sys.modules, "seasonal_symbolic.solvers.guess", solver)
    monkeypatch.setitem(choose.SOLVERS, "guess", choose.Words("guessing method"))
    assert "guessing" in str(ss.solve(ss.load("seir"), digits=3, method="guess"))
    checks = ss.verify(ss.load("seir"), order=2, digits=6).to_json()["checks"]
    assert [check["name"] for check in checks if check["passed"] is False] == ["guessing method, 5 digits"]
    assert "The guessing method does not apply" in str(ss.verify(ss.load("two_stage"), order=2, digits=6))

"""The threshold theorems, for the SIR, SEIR and vector models."""

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document

SEASON = "(1 + epsilon*sin(2*pi*t))"
MODELS = {
    "SIR": ({"S": f"-b*{SEASON}*S*I", "I": f"b*{SEASON}*S*I - gamma*I"}, "I", {}),
    "SEIR": ({"S": f"-b*{SEASON}*S*I", "E": f"b*{SEASON}*S*I - delta*E", "I": "delta*E - gamma*I"}, "E", {"delta": 40}),
    "vector": (
        {"S": "-b*S*J", "I": "b*S*J - gamma*I", "J": f"c*({SEASON} - J)*I - delta*J"},
        "I",
        {"c": 20, "delta": 25},
    ),
}
"""For each model: its equations, where people's new infections enter, and its own values."""
IMMUNE = 0.2


def derive(doc: Document) -> None:
    inequality(doc)
    doc.say(
        f"The theorems are checked by simulation, with a share r = {IMMUNE} immune at the start. The paper gives no "
        "values for this, so they are illustrative. R0 is proportional to b, which sets it."
    )
    for name, (equations, entry, own) in MODELS.items():
        values = {"b": 1, "gamma": 26, "epsilon": 0.5, "r": IMMUNE} | own
        infected = [compartment for compartment in equations if compartment != "S"]
        model = ss.Model.equations(equations, infected=infected, disease_free={"S": "1 - r"}, values=values, name=name)
        doc.show(model)
        unit = float(ss.solve(model, type=entry).value)
        above(doc, {R_0: model.with_values(b=R_0 / unit) for R_0 in (1.2, 2, 3)}, entry)
        below(doc, model.with_values(b=0.8 / unit), entry)


def inequality(doc: Document) -> None:
    doc.section("Inequality (5)")
    t, u, t_0, i, r = sp.symbols("t u t_0 i r", real=True)
    beta, gamma = sp.Function("beta"), sp.Function("gamma")
    doc.say("As S is at most 1 - r, the infected are at most the solution of the linearised equation:")
    rate = beta(u) * (1 - r) - gamma(u)
    doc.equation(sp.Function("I")(t), bound := i * sp.exp(sp.Integral(rate, (u, t_0, t))))
    holds = same(bound.diff(t), rate.subs(u, t) * bound) and bound.subs(t, t_0).doit() == i
    doc.statement("the integrand of (5)", "solves (4)", "the difference is 0", holds)
    doc.say("Its recoveries are the right side of (5). If R0 < 1 they are finite, and they are proportional to i.")


def final_size(model: ss.Model, entry: str, i: float, date: float) -> float:
    return ss.simulate(model, initial={"S": f"1 - r - {i}", entry: i}, at=[date]).final_size[entry][0]


def above(doc: Document, models: dict[float, ss.Model], entry: str) -> None:
    name = models[2].name
    sizes = {date: np.array([final_size(model, entry, 1e-4, date) for model in models.values()]) for date in (0, 0.5)}
    margin = min((found - (1 - IMMUNE) * (1 - 1 / np.array(list(models)))).min() for found in sizes.values())
    computed = f"exceeded by {margin:.3f} or more in 6 epidemics"
    doc.statement(f"{name}, R0 > 1", "at least (1-r)*(1-1/R0)", computed, margin >= 0)
    numbers = np.linspace(1, 3, 81)
    doc.plot(
        f"{name}: the final size from the dates 0 and 0.5, with i = 0.0001.",
        numbers,
        {"lower bound": (1 - IMMUNE) * (1 - 1 / numbers)},
        points={"simulated": ([*models] * 2, np.concatenate(list(sizes.values())))},
        xlabel="R0",
        ylabel="final size",
    )


def below(doc: Document, model: ss.Model, entry: str) -> None:
    """The linear model's recoveries for each first case bound the final size. For SIR they are (5)."""
    linear = ss.linearise(model)
    matrix = sp.lambdify(model.symbol("t"), (linear.F - linear.V).subs(model.values))
    recovery = float(model.values[model.symbol("gamma")]) * (np.array(linear.types) == "I")
    first = [*(float(name == entry) for name in linear.types), 0]
    bound = solve_ivp(
        lambda t, y: [*matrix(t) @ y[:-1], recovery @ y[:-1]], (0, 20), first, method="DOP853", rtol=1e-10, atol=1e-12
    ).y[-1, -1]
    ratios = {i: final_size(model, entry, i, 0) / i for i in (1e-2, 1e-6)}
    doc.say(
        f"At R0 = 0.8 the linear model has {bound:.4f} cases for each first case at t = 0. The full model has fewer:"
    )
    doc.table(["i", "final size over i"], [[f"{i:g}", f"{ratio:.4f}"] for i, ratio in ratios.items()])
    computed = f"{ratios[1e-6]:.4f}*i at i = 1e-6, under the bound {bound:.4f}*i"
    doc.statement(f"{model.name}, R0 < 1", "the final size vanishes with i", computed, max(ratios.values()) <= bound)

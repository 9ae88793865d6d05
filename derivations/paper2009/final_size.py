"""The final size of a seasonal SIR epidemic."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import Slip
from derivations.document import Document

SIR = ss.Model.equations(
    {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    infected=["I"],
    definitions={"beta": "b*(1 + epsilon*sin(2*pi*t))"},
    disease_free={"S": "1 - r", "R": "r"},
    values={"b": "R_0*gamma/(1 - r)", "R_0": 2, "gamma": 52, "epsilon": 0.5, "r": 0},
    name="SIR with a seasonal contact rate (years)",
)


def start(i: float) -> dict[str, float | str]:
    return {"S": f"1 - r - {i}", "I": i}


def derive(doc: Document) -> None:
    doc.show(SIR)
    equation(doc)

    doc.section("Figure 1: more can give less")
    sizes = figure(doc, "Figure 1a, with i = 0.001.", 0.5, {"R₀ = 2": (2, 1e-3), "R₀ = 2.5": (2.5, 1e-3)})
    doc.statement("figure 1a", "larger at R0 = 2 than at 2.5", "{:.5f} and {:.5f}".format(*sizes), sizes[0] > sizes[1])
    sizes = figure(doc, "Figure 1b, with R0 = 2.5.", 0.5, {"i = 0.000001": (2.5, 1e-6), "i = 0.001": (2.5, 1e-3)})
    doc.statement("figure 1b", "larger with fewer first cases", "{:.5f} and {:.5f}".format(*sizes), sizes[0] > sizes[1])

    doc.section("Figure 2: below the threshold, and just above it")
    (size,) = figure(doc, "Figure 2a, with R0 = 0.9 and i = 0.001.", 0, {"R₀ = 0.9": (0.9, 1e-3)})
    doc.statement("figure 2a", "a large epidemic at R0 = 0.9", f"{size:.5f}", size > 0.1)
    sizes = figure(doc, "Figure 2b, with i = 1e-6.", 0.5, {f"R₀ = {R_0}": (R_0, 1e-6) for R_0 in (1.15, 1.2, 1.25)})
    doc.number("figure 2b, R0 = 1.15, in %", "54", 100 * sizes[0])
    doc.number("figure 2b, R0 = 1.2, in %", "23", 100 * sizes[1])
    doc.number("figure 2b, R0 = 1.25, in %", "50", 100 * sizes[2], Slip("49", "The final size rounds down."))


def equation(doc: Document) -> None:
    doc.section("Constant rates")
    model, R, S = SIR.with_values(epsilon=0, r=0.3), sp.Symbol("R", positive=True), sp.Function("S")
    b, gamma, r = map(model.symbol, ("b", "gamma", "r"))
    i, R_0 = sp.symbols("i R_0", positive=True)
    doc.say("Dividing the first equation by the third leaves one for S against R, with S = 1 - i - r at R = r:")
    slope = model.parse("-beta*S*I/(gamma*I)").subs({model.amplitude: 0, model.symbol("S"): S(R)})
    doc.equation(S(R), path := sp.dsolve(S(R).diff(R) - slope, ics={S(r): 1 - i - r}).rhs.simplify())
    doc.say("At the end S = 1 - R. So the following equals 1 - i - r, which is (3).")
    derived, three = sp.simplify((1 - R) * (1 - i - r) / path), (1 - R) * sp.exp(R_0 * (R - r) / (1 - r))
    reason = "The equation needs R0 = b*(1-r)/gamma, which is how the paper defines it a few lines later."
    slip = Slip(three.subs(R_0, ss.derive(SIR.with_values(r=0.3))[0]), reason)
    doc.formula("(3) with R0 = b/gamma", three.subs(R_0, b / gamma), derived, slip)
    root = sp.nsolve((derived - (1 - i - r)).subs(model.values).subs(i, 1e-3), R, 0.9)
    size = ss.simulate(model, initial=start(1e-3)).final_size["I"]
    doc.beyond("its root at R0 = 2, r = 0.3 is the simulated R", f"{size + 0.3:.6f}", abs(size + 0.3 - root) < 5e-7)


def figure(doc: Document, caption: str, date: float, cases: Mapping[str, tuple[float, float]]) -> list[float]:
    """Plot the epidemic for each R0 and initial share, and give the final sizes."""
    runs = {
        label: ss.simulate(SIR.with_values(R_0=R_0), initial=start(i), at=date, until=date + 2.5, points=251)
        for label, (R_0, i) in cases.items()
    }
    lines = {label: run.states["R"] for label, run in runs.items()}
    doc.plot(caption, np.linspace(date, date + 2.5, 251), lines, xlabel="years", ylabel="share recovered", ylim=(0, 1))
    return [run.final_size["I"] for run in runs.values()]

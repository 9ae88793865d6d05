"""One infected compartment: R0 is a ratio of means."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document


def derive(doc: Document) -> None:
    general(doc)
    example(doc)


def general(doc: Document) -> None:
    doc.section("Any periodic rates")
    t, growth = sp.symbols("t lambda", real=True)
    T, R_0, K = sp.symbols("T R_0 K", positive=True)
    P, Phi = sp.Function("P"), sp.Function("Phi")
    doc.say(
        "Cases infect at the rate p and end at the rate phi, whose integrals from 0 are P and Φ. The integral in "
        "(20) is the number infected y, and the eigenfunction is w = p*y/R_0. So y obeys"
    )
    p, phi = P(t).diff(t), Phi(t).diff(t)
    doc.rate("y", "t", (sp.Symbol("p") / R_0 - sp.Symbol("phi")) * sp.Symbol("y"))
    exponent = sp.integrate(p / R_0 - phi, t)
    doc.formula(
        "y, which is (21) without the factor p", K * sp.exp(-Phi(t) + P(t) / R_0), K * sp.exp(exponent), name="y"
    )
    doc.say("It is periodic if its exponent is 0 at the period T.")
    doc.formula("(22)", P(T) / Phi(T), sp.solve(exponent.subs(t, T), R_0)[0], name="R_0")
    doc.say("For the growth rate, transmission is left whole and λ is added to the losses.")
    exponent = sp.integrate(p - phi - growth, t)
    doc.formula("(23)", P(T) / T - Phi(T) / T, sp.solve(exponent.subs(t, T), growth)[0], name="lambda")


def example(doc: Document) -> None:
    doc.section("The package's own methods on an example")
    model = ss.Model.equations(
        {"y": "p*y - phi*y"},
        infected=["y"],
        new_infections={"y": "p*y"},
        definitions={"p": "a*(1 + epsilon*cos(2*pi*t))", "phi": "b*(1 + epsilon*sin(4*pi*t))"},
        values={"a": 6, "b": 4, "epsilon": 0.7},
    )
    doc.show(model)
    doc.formula("(22), by the series through order 6", model.parse("a/b"), ss.derive(model, order=6).expr)
    doc.formula(
        "(23), by the series through order 6", model.parse("a - b"), ss.derive(model, order=6, growth=True).expr
    )
    found = ss.solve(model, method="floquet")
    doc.statement("(22), by the Floquet method", "6/4", f"{float(found.value):.12f}", abs(found.value - 1.5) < 1e-12)

    t, p, phi = model.symbol("t"), model.parse("p"), model.parse("phi")
    exponent = sp.integrate(p / model.parse("a/b") - phi, t)
    shape = sp.exp(exponent - exponent.subs(t, 0))
    series = ss.derive(model, order=2).eigenfunction()
    doc.statement("(21), by the series", "(21)", "equal at order 1", same(series[1], exponent.diff(model.amplitude)))
    profile = found.eigenfunction(24)
    times, curve = np.linspace(0, 1, 201), ss.lambdify(shape.subs(model.values), "numpy")
    gap = np.abs(profile.values["y"] / curve(profile.times) - 1).max()
    doc.statement("(21), at 24 dates", "(21)", "equal to 6 digits", gap < 5e-7)
    points = {"computed eigenfunction": (profile.times, profile.values["y"])}
    doc.plot("The number infected, y.", times, {"(21) over p": curve(times)}, points=points, xlabel="t", ylabel="y")

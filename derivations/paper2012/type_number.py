"""The type reproduction number is the R0 of another split."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.document import Document


def derive(doc: Document) -> None:
    identity(doc)
    seasons(doc)


def identity(doc: Document) -> None:
    doc.section("Identity (11)")
    doc.say(
        "Let A hold transmission and B transitions, so that A = K*B with K the next-generation matrix. P projects on "
        "the controlled types. The paper moves the other rows of A into B, while Roberts and Heesterbeek sum the "
        "paths through the other types. The two agree because B - (1-P)*A factors as (1-(1-P)*K)*B, which is "
        "checked with symbols that do not commute."
    )
    K, B, P = sp.symbols("K B P", commutative=False)
    A = K * B
    holds = sp.expand((B - (1 - P) * A) * B**-1 - (1 - (1 - P) * K)) == 0 and sp.expand(P * A * B**-1 - P * K) == 0
    doc.statement("(11), for matrices of any size", "the two are equal", "the difference is 0", holds)

    doc.say("The package uses the paper's definition. Here it meets the other one, on two hosts and a vector V.")
    new = {"X": "a*X + b*V", "Y": "c*V + k*Y", "V": "f*X + g*Y"}
    equations = {"X": f"{new['X']} - u*X", "Y": f"{new['Y']} - v*Y", "V": f"{new['V']} - w*V"}
    model = ss.Model.equations(equations, infected=list(new), new_infections=new)
    linear = ss.linearise(model)
    doc.equation("K", generation := linear.F * linear.V.inv())
    for name in ("X", "V"):
        projection = sp.diag(*(int(each == name) for each in linear.types))
        paths = projection * generation * (sp.eye(3) - (sp.eye(3) - projection) * generation).inv()
        derived = ss.derive(model, order=0, type=name)[0]
        doc.formula(f"(11), for the type {name}", sp.factor(paths.trace()), derived)  # The matrix has one row.


def seasons(doc: Document) -> None:
    doc.section("With seasons")
    doc.say("By (12), dividing the new infections of the controlled type by T brings the growth rate to 0.")
    new = {"X": "(a*X + b*(1 + epsilon*cos(2*pi*t))*V)/k", "V": "f*X + g*V"}
    model = ss.Model.equations(
        {"X": f"{new['X']} - u*X", "V": f"{new['V']} - w*V"},
        infected=list(new),
        new_infections=new,
        values={"a": 2, "b": 12, "f": 10, "g": 3, "u": 6, "w": 12, "k": 1, "epsilon": 0.8},
    )
    doc.show(model)
    T = ss.solve(model, type="X", method="fourier").value
    growth = ss.solve(model.with_values(k=float(T)), growth=True, method="floquet", digits=3).value
    doc.statement(f"(12), with k = T = {float(T):.6f}", "no growth", "under 1e-12 in size", abs(growth) < 1e-12)
    divisors = np.linspace(1.5, 4, 26)
    lines = {"growth rate": ss.sweep(model, {"k": divisors}, growth=True, digits=6).values}
    caption = "The growth rate when the new infections of X are divided by k."
    doc.plot(caption, divisors, lines, points={"T": ([float(T)], [0])}, xlabel="k", ylabel="growth rate", threshold=0)

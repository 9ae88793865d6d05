"""Kermack and McKendrick's curve for the plague of 1906 in Bombay."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import Slip, same
from derivations.document import Document

A, B, phi, Q, R, k, ell, x_0, y_0 = sp.symbols("A B phi Q R k ell x_0 y_0", positive=True)
FIT = {A: 890, B: sp.Rational("0.2"), phi: sp.Rational("3.4")}
SIX = (1 + sp.sqrt(1 + 4 * B * y_0 * sp.sinh(2 * phi) / A)) / 2
FOUR = R**2 * A * sp.tanh(phi) / (B * (R - 1))
LOST_SQUARE = "It follows from the lost factor R in Q."
MODEL = ss.Model.equations(
    {"x": "-k*x*y", "y": "k*x*y - ell*y", "z": "ell*y"}, infected=["y"], disease_free={"x": "x_0", "z": 0}
)


def derive(doc: Document) -> None:
    corrected = inversion(doc, curve(doc))
    table(doc, corrected)
    whole_city(doc)
    simulation(doc, corrected)


def curve(doc: Document) -> sp.Expr:
    """Derive (1), and give the square of Q."""
    doc.section("The curve")
    doc.show(MODEL)
    t, z, x = sp.Symbol("t", real=True), sp.Symbol("z", real=True), sp.Function("x")
    doc.say("Dividing the first equation by the third gives x against z. The total is constant, which gives y.")
    exact = ell * (x_0 + y_0 - z - sp.dsolve(x(z).diff(z) + k * x(z) / ell, ics={x(0): x_0}).rhs)
    riccati = exact.series(z, 0, 3).removeO()
    published = ell * (y_0 + (k * x_0 / ell - 1) * z - x_0 * k**2 / (2 * ell**2) * z**2)
    doc.formula("the rate of deaths to second order in z", published, sp.collect(sp.expand(riccati), z))

    doc.say("A quadratic rate is solved by a hyperbolic tangent about its vertex, whose derivative is (1).")
    a, b, c = sp.Poly(riccati, z).all_coeffs()
    square = sp.expand((b**2 - 4 * a * c) / ell**2)
    solution = -(b + ell * Q * sp.tanh(ell * Q * t / 2 - phi)) / (2 * a)
    doc.equation(sp.Function("z")(t), sp.factor_terms(solution))
    residual = sp.expand(solution.diff(t) - riccati.subs(z, solution))
    doc.statement("this z", "solves the equation", "the difference is 0", same(residual.subs(Q, sp.sqrt(square)), 0))
    doc.formula("Q^2", (k * x_0 / ell - 1) ** 2 + 2 * x_0 * y_0 * k**2 / ell**2, square)
    sech = ell**3 * Q**2 / (2 * x_0 * k**2) / sp.cosh(Q * ell / 2 * t - phi) ** 2
    doc.formula("(1), with its A and B", sech, solution.diff(t))
    unknown = sp.Dummy()
    (tangent,) = sp.solve(solution.subs(t, 0).subs(sp.tanh(phi), unknown), unknown)
    doc.formula("the tanh of phi, from z = 0 at the start", (k * x_0 / ell - 1) / Q, tangent)
    return square


def inversion(doc: Document, square: sp.Expr) -> sp.Expr:
    """Derive (3) to (6), and give the corrected R."""
    doc.section("From the curve back to the parameters")
    doc.say("With R = k*x_0/ell, section 3 of the paper loses a factor R in Q, and (3), (5) and (6) inherit the loss.")
    square, by_phase = square.subs(k, R * ell / x_0), (R - 1) / sp.tanh(phi)
    slip = Slip((R - 1) ** 2 + 2 * R**2 * y_0 / x_0, "The last term needs R^2, as section 2 of the paper has it.")
    doc.formula("Q^2 in section 3", (R - 1) ** 2 + 2 * R * y_0 / x_0, square, slip)
    three = sp.factor(sp.simplify(sp.solve(square - by_phase**2, x_0)[0]))
    published = 2 * R * y_0 * sp.sinh(phi) ** 2 / (R - 1) ** 2
    doc.formula("x_0 by (3)", published, three, Slip(R * published, LOST_SQUARE))
    (four,) = sp.solve((ell * Q**2 * x_0 / (2 * R**2) - A).subs(ell, 2 * B / Q).subs(Q, by_phase), x_0)
    doc.formula("x_0 by (4)", FOUR, four)
    root = sp.simplify(sp.solve(sp.cancel(four / three) - 1, R)[0])
    right = B * y_0 * sp.sinh(2 * phi) / A
    reason = f"{LOST_SQUARE} The left side of (5) is R - 1, so that there is no quadratic to solve."
    doc.formula("R by (5) and (6)", SIX, root, Slip(1 + right, reason))
    doc.say("As printed, they are consistent among themselves, which is why the paper's numbers follow from them.")
    holds = same(published / FOUR, right / (R * (R - 1))) and same(SIX * (SIX - 1), right)
    doc.statement("(5) and (6)", "follow from the printed (3) and (4)", "the difference is 0", holds)
    return root


def parameters(ratio: sp.Expr, first: int, peak: sp.Expr = FIT[A]) -> dict[str, float]:
    """The model's values, in weeks, from a formula for R."""
    fit = FIT | {A: peak, y_0: first}
    fit[R] = ratio.subs(fit).evalf(30)
    susceptible, rate = float(FOUR.subs(fit)), float((2 * B * sp.tanh(phi) / (R - 1)).subs(fit))
    return {"x_0": susceptible, "ell": rate, "k": float(fit[R]) * rate / susceptible}


def table(doc: Document, corrected: sp.Expr) -> None:
    doc.section("Table 1, and a mortality of 90%")
    doc.say(
        "The fit is A = 890 a week, B = 0.2 a week and phi = 3.4. The claims check the paper's numbers against its "
        "printed formulas. The corrected formulas change them as follows, and leave its conclusion standing: the "
        "population at risk comes out far below Bombay's million."
    )
    cases = {
        "y_0 = 1": (1, 890, ("57368", "1.6", "1.09")),
        "y_0 = 2": (2, 890, ("35439", "3.0", "1.17")),
        "y_0 = 3": (3, 890, ("28202", "4.3", "1.24")),
        "90% mortality": (1, 989, ("69183", "1.5", "1.08")),
    }
    slips = {"28202": Slip("28203", "The last digit is cut off, not rounded.")}
    rows = []
    for label, (first, peak, published) in cases.items():
        old, new = (summary(parameters(ratio, first, peak), first) for ratio in (SIX, corrected))
        for name, printed, value in zip(("x_0", "1/ell in days", "R0"), published, old, strict=True):
            doc.number(f"{label}: {name}", printed, value, slips.get(printed))
        rows.append([label, *published, f"{new[0]:.0f}", f"{new[1]:.2f}", f"{new[2]:.3f}"])
    doc.table(["", "x_0", "days", "R0", "corrected x_0", "days", "R0"], rows)
    values = parameters(SIX, 1)
    doc.number("y_0 = 1: ell", "4.32", values["ell"])
    doc.number("y_0 = 1: k", "0.0000823", values["k"])
    doubling = 7 * np.log(2) / float(ss.solve(MODEL.with_values(values), growth=True).value)
    doc.number("the doubling time, in days", "13", doubling, Slip("12.2", "The paper's own values give less."))


def summary(values: dict[str, float], first: int) -> tuple[float, float, float]:
    """The susceptible, the infectious period in days, and R0 for the whole population."""
    whole = MODEL.with_values(values).with_values(x_0=values["x_0"] + first)
    return values["x_0"], 7 / values["ell"], float(ss.solve(whole).value)


def whole_city(doc: Document) -> None:
    doc.section("A million at risk")
    doc.say("With x_0 = 1000000, (4) has two roots R, and the printed (5) gives a y_0 for each. Both are absurd.")

    def roots(peak: int) -> list[float]:
        fit = FIT | {A: peak}
        low, high = sorted(sp.Poly(sp.numer(sp.together(FOUR - 10**6)).subs(fit).evalf(30), R).nroots())
        first = (A * R * (R - 1) / (B * sp.sinh(2 * phi))).subs(fit)
        return [float(each) for each in (high, first.subs(R, high), low, first.subs(R, low))]

    names = ("the larger R", "its y_0", "the smaller R", "its y_0")
    published, corrected = ("202", "4.46e5", "1.005", "0.06"), ("224", "4.96e5", "1.004", "0.04")
    for name, printed, right, stated, other in zip(names, published, corrected, roots(890), roots(989), strict=True):
        doc.number(
            f"x_0 = 1e6: {name}", printed, stated, Slip(right, "It was computed with A = 989, not the stated 890.")
        )
        doc.number("the same with A = 989", printed, other)


def simulation(doc: Document, corrected: sp.Expr) -> None:
    doc.section("The equations beside the curve")
    weeks = np.linspace(0, 32, 129)
    lines = {"curve (1)": 890 / np.cosh(0.2 * weeks - 3.4) ** 2}
    for label, ratio in (("printed values", SIX), ("corrected values", corrected)):
        values = parameters(ratio, 1)
        course = ss.simulate(MODEL.with_values(values), initial={"y": 1}, until=32, points=len(weeks))
        lines[label] = values["ell"] * course.states["y"]
    caption = "Deaths by the full equations with y_0 = 1. The curve is only their second-order approximation."
    doc.plot(caption, weeks, lines, xlabel="weeks", ylabel="deaths a week")
    curve, printed, right = (line[0] for line in lines.values())
    computed = f"{right:.3f} a week, as the curve does; the printed ones give {printed:.3f}"
    doc.beyond("the corrected values start with", computed, abs(right - curve) < 1e-6 < abs(printed - curve))

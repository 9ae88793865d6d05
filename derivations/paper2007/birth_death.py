"""The seasonal birth-death process, and why a frozen-time R0 misleads."""

import numpy as np
import sympy as sp
from scipy.integrate import quad

import seasonal_symbolic as ss
from derivations.claims import Slip, same
from derivations.document import Document


def derive(doc: Document) -> None:
    bartlett(doc)
    extinction(doc)
    frozen_time(doc)


def bartlett(doc: Document) -> None:
    doc.section("Bartlett's formula")
    T, t, tau = sp.symbols("T t tau", real=True)
    a, rho, y = map(sp.Function, ("a", "rho", "y"))
    b, q = a(T) + rho(T).diff(T), 1 - 1 / y(T)
    doc.say(
        "Cases give birth at the rate a and die at the rate b, and ρ is a primitive of b - a. The chance q that one "
        "case at the date T has no descendant at t obeys the backward equation, which is linear in y = 1/(1-q):"
    )
    (slope,) = sp.solve(q.diff(T) + a(T) * q**2 - (a(T) + b) * q + b, y(T).diff(T))
    doc.rate("y", "T", sp.collect(slope.subs(rho(T).diff(T), sp.Function("b")(T) - a(T)), y(T)))
    solution = sp.exp(-rho(T)) * (sp.exp(rho(t)) + sp.Integral(a(tau) * sp.exp(rho(tau)), (tau, T, t)))
    doc.say("With y = 1 at T = t its solution is the following. For Z cases, the chance is q to the power Z.")
    doc.equation(y(T), solution)
    holds = same(solution.diff(T), slope.subs(y(T), solution)) and solution.subs(T, t).doit() == 1
    doc.beyond("the formula for y", "solves the backward equation", holds)

    doc.say(
        "The printed formula for a finite date t differs unless the rates are constant. Take a = t, b = t + 1, T = 0."
    )

    def chance(low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The printed formula, with these limits on its innermost integral."""
        return 1 - sp.exp(-t) / (1 + sp.integrate(tau * sp.exp(low - high), (tau, 0, t)))

    derived = 1 - 1 / solution.replace(a, sp.Id).replace(rho, sp.Id).subs(T, 0).doit()
    reason = "The innermost integral must run from tau to t, not from T to tau. The limit that follows it is right."
    doc.formula("extinction by the date t", chance(0, tau), derived, Slip(chance(tau, t), reason))


def extinction(doc: Document) -> None:
    doc.section("Extinction in the end")
    rates = {"a": "a_0*(1 + epsilon*cos(2*pi*t))", "b": "b_0*(1 + epsilon*sin(2*pi*t))"}
    values = {"a_0": 9, "b_0": 6, "epsilon": 0.6}
    model = ss.Model.equations(
        {"I": "a*I - b*I"}, infected=["I"], new_infections={"I": "a*I"}, definitions=rates, values=values
    )
    doc.show(model)
    t, a, b = model.symbol("t"), model.parse("a"), model.parse("b")
    means = sp.integrate(a, (t, 0, 1)) / sp.integrate(b, (t, 0, 1))
    doc.formula("R0 through order 4 is the ratio of the means", sp.simplify(means), ss.derive(model, order=4).expr)

    doc.say("The paper's integral from the date t to infinity is a geometric series of integrals over one period.")
    curve = ss.extinction(model, introduce={"I": 1})
    (integral,) = curve.formula.atoms(sp.Integral)
    x, primitive = integral.variables[0], sp.integrate(b - a, t)
    integrand = a.subs(t, t + x) * sp.exp(primitive.subs(t, t + x) - primitive)
    ratio = sp.simplify(sp.expand(integrand.subs(x, x + 1)) / sp.expand(integrand))
    doc.formula("the integrand", sp.simplify(integrand), integral.function)
    J = sp.Symbol("J")
    doc.say("With J for its integral over x from 0 to 1:")
    doc.formula(
        "the chance of extinction",
        1 - (1 - ratio) / J,
        curve.formula.subs(sp.Integral(integral.function, (x, 0, 1)), J),
    )

    function, dates = sp.lambdify((x, t), integrand.subs(model.values)), curve.dates[::4]
    published = [1 - 1 / sum(quad(function, k, k + 1, args=(date,))[0] for k in range(12)) for date in dates]
    gap = np.abs(curve.values[::4] - published).max()
    doc.statement(f"its values at {len(dates)} dates", "the integral", "equal to 6 decimals", gap < 5e-7)
    caption = "The chance that one case dies out depends on its date, although R0 = 1.5 does not."
    lines, points = {"backward equation": curve.values}, {"the paper's integral": (dates, published)}
    doc.plot(caption, curve.dates, lines, points=points, xlabel="date", ylabel="chance of extinction")
    below = ss.extinction(model.with_values(a_0=5), introduce={"I": 3}).values
    doc.statement("extinction if R0 < 1", "certain", f"{below.min():g} at R0 = 5/6", below.min() == 1)


def frozen_time(doc: Document) -> None:
    doc.section("Below 1 all year, and yet an epidemic")
    doc.say(
        "The paper suggests that this can happen, and gives no model. It cannot if only the number of vectors varies, "
        "since R0 grows with that number. It can if the two halves of the cycle have opposite seasons:"
    )
    gains = {"U": "a*(1 + cos(2*pi*t))^2*W", "W": "a*(1 - cos(2*pi*t))^2*U"}
    equations = {name: f"{gain} - {name}" for name, gain in gains.items()}
    model = ss.Model.equations(equations, infected=list(gains), new_infections=gains, values={"a": 0.9})
    doc.show(model)
    linear, t = ss.linearise(model), model.symbol("t")
    frozen = sp.trigsimp(sp.factor(-(linear.F * linear.V.inv()).det()))
    doc.say("With time frozen, the growth over one cycle is")
    doc.equation(sp.Function("R_0")(t), frozen)
    highest = sp.maximum(frozen.subs(model.values), t, sp.Interval(0, 1))
    found = ss.solve(model, type="U", digits=8, certify=True)
    computed = f"at most {float(highest):g} frozen, R0 = {float(found.value):.4f}"
    doc.statement("frozen values below 1 with R0 > 1", "may happen", computed, highest < 1 < found.lower)
    times = np.linspace(0, 1, 201)
    lines = {
        "frozen time": ss.lambdify(frozen.subs(model.values), "numpy")(times),
        "R0": 0 * times + float(found.value),
    }
    doc.plot("R0 and its frozen-time namesake.", times, lines, xlabel="t", ylabel="growth over one cycle", threshold=1)

"""One infected compartment, with an exponential or a fixed infectious period."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document

FORCING = "1 + epsilon*cos(omega*t)"


def derive(doc: Document) -> None:
    doc.section("An exponential period")
    exponential = ss.Model.cycle(FORCING, ["a*exp(-b*x)"])
    a, b, omega = map(exponential.symbol, ("a", "b", "omega"))
    doc.say("One stage with the rate b has the Fourier coefficients")
    doc.equation("G_0", G_0 := a / b)
    doc.equation("G_1", G_1 := a / (b + sp.I * omega))
    doc.say("The ratio in (31) is then imaginary:")
    doc.equation("H_1", response := sp.simplify(G_1 / (G_0 - G_1)))
    doc.check("its real part", sp.re(response), 0)
    doc.say("So order 2 vanishes. The series shows that the later orders do too:")
    doc.formula("R0 through order 8", exponential.parse("a/b"), ss.derive(exponential, order=8).expr, name="R_0")

    doc.section("A fixed period")
    model = ss.Model.cycle(FORCING, ["a*survival(Fixed(tau), x)"], values={"a": 1, "omega": "2*pi", "epsilon": 0.1})
    series = ss.derive(model, order=2)
    published = model.parse(
        "a*tau + epsilon^2*2*a*tau*sin(omega*tau/2)^2/((omega*tau - sin(omega*tau))^2 + (1 - cos(omega*tau))^2)"
        "*((omega*tau/2)/tan(omega*tau/2) - 1)"
    )
    doc.formula("(47)", published, derived := by_hand(doc, model), name="R_0")
    doc.check("the package's series is this formula", derived, series.expr)
    signs(doc, model, series[2] / series[0])
    whole_period(doc, model, series[2])


def by_hand(doc: Document, model: ss.Model) -> sp.Expr:
    a, tau, omega = map(model.symbol, ("a", "tau", "omega"))
    x = sp.Symbol("x", real=True)
    doc.say("The kernel is a until the age tau and 0 after it. Its integral, and its first Fourier coefficient, are")
    doc.equation("G_0", G_0 := sp.integrate(a, (x, 0, tau)))
    real, imaginary = (sp.integrate(a * wave(-omega * x), (x, 0, tau)) for wave in (sp.cos, sp.sin))
    doc.equation("G_1", real + sp.I * sp.factor(imaginary))
    doc.say("Multiplying by the conjugate of its denominator gives the real part of G_1/(G_0-G_1):")
    top = sp.factor(sp.trigsimp(sp.expand((real * (G_0 - real) - imaginary**2) * omega**2 / a**2)))
    bottom = sum(sp.expand(part * omega / a) ** 2 for part in (G_0 - real, imaginary))
    doc.equation("X_1", response := top / bottom)
    doc.say("By (31), R0 is G_0 times 1 + X_1*epsilon^2/2 to second order, that is")
    return G_0 * (1 + response * model.symbol("epsilon") ** 2 / 2)


def signs(doc: Document, model: ss.Model, term: sp.Expr) -> None:
    doc.section("The changes of sign")
    tau, omega, z = model.symbol("tau"), model.symbol("omega"), sp.Symbol("z", positive=True)
    squares = (2 * z - sp.sin(2 * z)) ** 2 + (1 - sp.cos(2 * z)) ** 2
    factored = 2 * sp.sin(z) * (z * sp.cos(z) - sp.sin(z)) / squares
    doc.say("With z = omega*tau/2, the coefficient of order 2, relative to order 0, shows its sign:")
    doc.equation("delta_2", factored)
    doc.beyond("this form of (47)", "the difference is 0", same(term.subs(tau, 2 * z / omega), factored))
    roots = [float(sp.nsolve(z * sp.cos(z) - sp.sin(z), z, (k + 0.5) * np.pi) / sp.pi) for k in (1, 2)]
    doc.say(
        "It changes sign at each whole number of periods, and where z equals its tangent. So weak seasons raise R0 "
        f"for tau between 1 and {roots[0]:.4f} periods, between 2 and {roots[1]:.4f}, and so on, and lower it "
        "elsewhere. The figure compares the formula with R0 itself."
    )
    edges = np.array([0, 1, roots[0], 2, roots[1], 3])
    middles = ((edges[:-1] + edges[1:]) / 2).round(2)
    effects = (ss.sweep(model, {"tau": middles}).values / middles - 1) / 0.1**2
    found = ", ".join("up" if effect > 0 else "down" for effect in effects)
    doc.statement("seasons, as tau grows", "raise or lower R0", found, found == "down, up, down, up, down")
    durations, curve = np.linspace(0.01, 3, 300), ss.lambdify(term.subs(omega, 2 * sp.pi), "numpy")
    doc.plot(
        "The relative change of R0, divided by epsilon^2.",
        durations,
        {"(47)": curve(durations)},
        points={"R0 at ε = 0.1": (middles, effects)},
        xlabel="infectious period, in periods of the season",
        ylabel="relative change over ε²",
        threshold=0,
    )


def whole_period(doc: Document, model: ss.Model, second: sp.Expr) -> None:
    doc.section("An infectious period of one whole season")
    tau, omega, t = map(model.symbol, ("tau", "omega", "t"))
    doc.formula("order 2 for one whole period", 0, second.subs(tau, 2 * sp.pi / omega))
    doc.say(
        "The paper expects R0 = a*tau for every amplitude. It is so: the kernel integrates the forcing over one whole "
        "period, so the forcing is itself a positive eigenfunction, with the eigenvalue"
    )
    x = sp.Symbol("x", real=True)
    eigenvalue = sp.integrate(model.parse(f"a*({FORCING})").subs(t, t - x), (x, 0, 2 * sp.pi / omega))
    eigenvalue = sp.simplify(eigenvalue)
    doc.formula("R0 for one whole period", model.parse("a*tau").subs(tau, 2 * sp.pi / omega), eigenvalue, name="R_0")
    value = ss.solve(model.with_values(tau=1, epsilon=1)).value
    doc.statement("the same at epsilon = a = tau = 1", "1, expected", f"{float(value):.12f}", abs(value - 1) < 1e-12)

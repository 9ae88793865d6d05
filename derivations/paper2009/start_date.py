"""The start date: final size, reproductive value and early growth."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.document import Document
from derivations.paper2009.final_size import SIR, start

DATES = np.arange(24) / 24


def derive(doc: Document) -> None:
    doc.show(SIR)
    final_sizes(doc)
    reproductive_value(doc)
    early_growth(doc)


def final_sizes(doc: Document) -> None:
    doc.section("Figure 3a")
    sizes = {
        (R_0, weeks): ss.simulate(
            SIR.with_values(R_0=R_0, gamma=f"52/{weeks}"), initial=start(1e-3), at=DATES
        ).final_size["I"]
        for R_0 in (1, 1.5)
        for weeks in (1, 3)
    }
    lines = {f"R₀ = {R_0}, {7 * weeks} days": [*curve, curve[0]] for (R_0, weeks), curve in sizes.items()}
    caption = "The final size from 24 start dates, with i = 0.001, for two infectious periods."
    doc.plot(caption, [*DATES, 1], lines, xlabel="start date", ylabel="final size", ylim=(0, 1))
    short, long = np.ptp(sizes[1, 1]), np.ptp(sizes[1, 3])
    computed = f"range {short:.3f} for 1 week, {long:.3f} for 3"
    doc.statement("the date at R0 = 1", "matters more for a short infection", computed, short > long)
    best, worst = DATES[sizes[1, 1].argmax()], DATES[sizes[1, 1].argmin()]
    near = min(best, 1 - best) < 0.25 and abs(worst - 0.5) < 0.25
    doc.statement("the largest and smallest", "near the dates 0 and 0.5", f"{best:.2f} and {worst:.2f}", near)


def reproductive_value(doc: Document) -> None:
    doc.section("The reproductive value, and figure 3b")
    t, r, beta_mean, gamma_mean = sp.symbols("t r beta_mean gamma_mean", real=True)
    B, C = sp.Function("B"), sp.Function("C")
    doc.say(
        "Let B and C be the integrals from 0 of the rates of contact and of recovery. By the adjoint equation, the "
        "logarithm of V changes at the long-term growth rate less the present one."
    )
    logarithm = sp.integrate((beta_mean * (1 - r) - gamma_mean) - (B(t).diff(t) * (1 - r) - C(t).diff(t)), t)
    published = sp.exp((C(t) - gamma_mean * t) - (1 - r) * (B(t) - beta_mean * t))
    doc.formula("the reproductive value", published, sp.exp(logarithm))

    model = SIR.with_values(R_0=1)
    t, epsilon = model.symbol("t"), model.amplitude
    exponent = -sp.integrate(model.parse("(1 - r)*(beta - b)"), t)
    doc.say("For the sinusoid, up to a constant factor,")
    doc.equation(sp.Function("V")(t), sp.exp(exponent := sp.simplify(exponent)))
    doc.say("The package's series has the mean 1. Divided by its value at t = 1/4, it is the Taylor series of V.")
    series = ss.derive(model, order=3).reproductive_value().expr
    taylor = [sp.diff(series / series.subs(t, sp.S(1) / 4) - sp.exp(exponent), epsilon, k) for k in range(4)]
    holds = all(sp.simplify(sp.expand_trig(term.subs(epsilon, 0))) == 0 for term in taylor)
    doc.statement("the same by the series", "V", "equal through order 3", holds)
    profile = ss.solve(model).reproductive_value(24)
    found = profile.values["I"] / profile.values["I"][0]
    times, curve = (
        np.linspace(0, 1, 201),
        ss.lambdify(sp.exp(exponent - exponent.subs(t, 0)).subs(model.values), "numpy"),
    )
    doc.statement("the same at 24 dates", "V", "equal to 6 digits", abs(found / curve(profile.times) - 1).max() < 5e-7)
    points = {"adjoint eigenfunction": (profile.times, found)}
    caption = "The reproductive value at R0 = 1 for an infection of one week."
    doc.plot(caption, times, {"closed form": curve(times)}, points=points, xlabel="start date", ylabel="V/V(0)")


def early_growth(doc: Document) -> None:
    doc.section("R0 from the early growth rate and the date")
    doc.say("Early on, cases grow at a rate g. With f for the contact rate over its mean, solving for R0 gives:")
    model, (g, f) = SIR.with_values(R_0=1.5), sp.symbols("g f", positive=True)
    linear, b, gamma = ss.linearise(model), model.symbol("b"), model.symbol("gamma")
    rate = (linear.F - linear.V)[0].subs(model.parse("beta/b"), f)
    estimate = sp.simplify(ss.derive(model)[0].subs(b, sp.solve(rate - g, b)[0]))
    doc.formula("R0 from early growth", (g + gamma) / gamma / f, estimate)
    for date, verb in ((0.25, "overestimates"), (0.75, "underestimates")):
        course = ss.simulate(model, initial=start(1e-6), at=date, until=date + 0.002, points=2)
        growth = np.log(course.states["I"][1] / 1e-6) / 0.002
        known = {g: growth, f: model.parse("beta/b").subs(model.symbol("t"), date)}
        naive, found = (float(each.subs(known).subs(model.values)) for each in (1 + g / gamma, estimate))
        holds = (naive > 1.5) == (verb == "overestimates")
        doc.statement(f"1 + g/gamma, simulated from t = {date}", f"{verb} R0 = 1.5", f"{naive:.3f}", holds)
        doc.statement("the same divided by f", "is R0", f"{found:.3f}", abs(found - 1.5) < 1e-3)

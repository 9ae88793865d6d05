"""Ross's malaria model, and how much seasons can lower R0."""

import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document
from derivations.paper2007.two_stages import two_exponentials

FORCING = "1 + epsilon*cos(omega*t)"


def derive(doc: Document) -> None:
    ross(doc)
    limits(doc)


def ross(doc: Document) -> None:
    doc.section("From the equations to (41)")
    doc.say("These are (34) to (37), with q_h and q_v for the two chances of transmission.")
    model = ss.Model.equations(
        {
            "s": "lambda - beta*q_v*s*I/P - mu*s",
            "i": "beta*q_v*s*I/P - mu*i",
            "S": "-beta*q_h*i*S/P + alpha*I",
            "I": "beta*q_h*i*S/P - alpha*I",
        },
        infected=["i", "I"],
        definitions={"lambda": f"mu*p_0*({FORCING}) - p_0*epsilon*omega*sin(omega*t)"},
        disease_free={"S": "P"},
    )
    doc.show(model)
    linear, vectors = ss.linearise(model), model.parse(f"p_0*({FORCING})")
    doc.say("Without disease the vectors obey a linear equation. Emergence is chosen so that its periodic solution is")
    doc.formula("the population (2)", vectors, linear.disease_free[model.symbol("s")], name="s")
    doc.say("Near that state, and with everyone susceptible, the infected vectors and people have the matrix of rates")
    rows = [["-mu", f"beta*q_v*p_0*({FORCING})/P"], ["beta*q_h", "-alpha"]]
    doc.formula(
        "the linear system (38)",
        sp.Matrix([list(map(model.parse, row)) for row in rows]),
        linear.F - linear.V,
        name="A",
    )

    doc.say(
        "The paper's R0 is the growth over a whole cycle, which is the type reproduction number of people. The cycle "
        "has two exponential stages, and the season is a factor of one entry. So it is a forcing, as (31) asks."
    )
    mean, omega = (linear.F - linear.V).subs(model.amplitude, 0), model.symbol("omega")
    derived = two_exponentials(doc, mean[0, 1], -mean[0, 0], mean[1, 0], -mean[1, 1], omega, model.symbol("epsilon"))
    series = ss.derive(model, order=2, type="I")
    constant, loss = model.parse("beta^2*q_h*q_v*p_0/(alpha*mu*P)"), model.parse("alpha*mu/(omega^2 + (alpha + mu)^2)")
    doc.formula("(3) and (41)", constant * (1 - loss * model.amplitude**2 / 2), derived, name="R_0")
    doc.check("the package's series is this formula", derived, series.expr)
    doc.say("Without seasons it is")
    doc.formula("Ross's formula (1)", constant, series[0], name="R_0")

    doc.section("The bound")
    effect = ss.seasonal_effect(model, type="I")
    doc.say("Relative to order 0, the coefficient of epsilon^2 is negative, and exceeds -1/8 by a sum of squares:")
    doc.equation("delta_2", effect.term)
    squares = model.parse("((alpha - mu)^2 + omega^2)/(8*(omega^2 + (alpha + mu)^2))")
    doc.equation(sp.Symbol("delta_2") + sp.Rational(1, 8), squares)
    proved = effect.sign == "negative" and same(effect.term + sp.Rational(1, 8), squares)
    doc.statement("the sign at order 2", "seasons lower R0", f"{effect.sign}, proved", proved)
    doc.formula("the largest loss over epsilon^2", sp.Rational(1, 8), -effect.lower)
    slow_and_equal = effect.term.subs({model.symbol("alpha"): model.symbol("mu"), model.symbol("omega"): 0})
    doc.formula("the loss for equal rates and slow seasons", sp.Rational(1, 8), -slow_and_equal)


def limits(doc: Document) -> None:
    doc.section("What the bound does not cover")
    doc.say(
        "It bounds the term of order 2 for two exponential stages, and no more. With n equal stages and slow seasons, "
        "R0 tends to the n-th power of the mean n-th root of the forcing. At epsilon = 1 and n = 2 the whole loss is"
    )
    angle = sp.Symbol("angle", real=True)
    mean_root = sp.integrate(sp.sqrt(2) * sp.cos(angle / 2), (angle, -sp.pi, sp.pi)) / (2 * sp.pi)  # sqrt(1 + cos)
    doc.equation("loss", loss := 1 - mean_root**2)
    slow = ss.Model.cycle(FORCING, ["exp(-x)"] * 2, values={"omega": 0.01, "epsilon": 1})
    found = 1 - float(ss.solve(slow, digits=8).value)
    holds = loss > sp.Rational(1, 8) and abs(found - loss) < 1e-3
    doc.beyond("the whole loss can exceed 1/8", f"{found:.4f} at omega = 0.01; limit {float(loss):.4f}", holds)
    amplitudes = [k / 10 for k in range(11)]
    lines = {
        "R0": ss.sweep(slow, {"epsilon": amplitudes}, digits=5).values,
        "1 - ε²/8": [1 - epsilon**2 / 8 for epsilon in amplitudes],
    }
    doc.plot("Two stages of rate 1, with omega = 0.01.", amplitudes, lines, xlabel="epsilon", ylabel="R0")

    doc.say("More stages, or a fixed period, break the bound at order 2 already.")
    for n in (3, 4, 5):
        limit = slow_term(ss.Model.cycle(FORCING, ["exp(-x)"] * n))
        doc.beyond(
            f"slow seasons and n = {n} equal stages give -(n-1)/(4*n)", limit, limit == sp.Rational(1 - n, 4 * n)
        )
    limit = slow_term(ss.Model.cycle(FORCING, ["survival(Fixed(1), x)"]))
    doc.beyond("a fixed period, slow seasons", limit, limit == sp.Rational(-1, 6))
    series = ss.derive(ss.load("chikungunya"), numeric=True)
    doc.beyond("chikungunya is below -1/8", f"{float(series[2] / series[0]):.4f}", series[2] / series[0] < -1 / 8)


def slow_term(model: ss.Model) -> sp.Expr:
    series = ss.derive(model, order=2)
    return sp.limit(series[2] / series[0], model.symbol("omega"), 0)

"""Two infected compartments: malaria, SEIR, vaccination and cholera."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document

FORCING = "(1 + epsilon*cos(omega*t))"
FACTOR = "(1 - b_1*b_2/(omega^2 + (b_1 + b_2)^2)*epsilon^2/2)"


def derive(doc: Document) -> None:
    examples(doc)
    vaccination(doc)
    cholera(doc)


def two_exponentials(doc: Document, *symbols: sp.Expr) -> sp.Expr:
    """(31) for two stages a exp(-b x), step by step. It takes a_1, b_1, a_2, b_2, the frequency and the amplitude."""
    (a_1, b_1, a_2, b_2, omega, epsilon), j, x = symbols, sp.Symbol("j", real=True), sp.Symbol("x", positive=True)
    doc.say("The kernel is the convolution of two stages, so its Fourier coefficient is the product of theirs:")
    s = sp.Symbol("s", positive=True)
    stages = (sp.laplace_transform(a * sp.exp(-b * x), x, s, noconds=True) for a, b in ((a_1, b_1), (a_2, b_2)))
    doc.equation("G_j", G := sp.prod(stages).subs(s, sp.I * j * omega))
    doc.say("Formula (31) needs only G_1/(G_0-G_1). Its reciprocal is G_0/G_1 - 1, in which the gains cancel:")
    G_0, G_1 = sp.symbols("G_0 G_1")
    doc.equation(G_0 / G_1 - 1, gap := sp.factor(sp.expand(G.subs(j, 0) / G.subs(j, 1) - 1)))
    doc.say("The real part of a reciprocal is the real part over the squared modulus:")
    real, imaginary = sp.expand(gap).as_real_imag()
    top, bottom = sp.fraction(sp.factor(real / (real**2 + imaginary**2)))
    rest = bottom.subs(omega, 0)
    doc.equation("X_1", response := top / (sp.expand(bottom - rest) + sp.factor(rest)))
    doc.say("By (31), R0 is G_0 times 1 + X_1*epsilon^2/2 to second order, that is")
    return G.subs(j, 0) * (1 + response * epsilon**2 / 2)


def examples(doc: Document) -> None:
    doc.section("Formula (49) and its two examples")
    model = ss.Model.cycle(FORCING, ["a_1*exp(-b_1*x)", "a_2*exp(-b_2*x)"])
    series = ss.derive(model, order=2)
    derived = two_exponentials(doc, *map(model.symbol, ("a_1", "b_1", "a_2", "b_2", "omega", "epsilon")))
    doc.formula("(49)", model.parse(f"a_1*a_2/(b_1*b_2)*{FACTOR}"), derived, name="R_0")
    doc.check("the package's series is this formula", derived, series.expr)
    doc.say(
        "The correction is negative, and small unless the seasons are slow and the two rates alike. The paper tries "
        "it on malaria, where the rates are far apart, and on an SEIR model that is close to its threshold."
    )
    malaria = model.with_values(omega="2*pi", epsilon="15/25", a_1=20, a_2="20*25", b_1=50, b_2=4)
    seir = model.with_values(omega=1, epsilon=0.8, a_1=0.3, a_2=1, b_1=0.3, b_2=0.99)
    for name, example, exact, approximate in (("malaria", malaria, "49.4", "49.4"), ("SEIR", seir, "0.973", "0.974")):
        for method in ("grid", "fourier", "series", "floquet"):
            doc.number(f"{name}, {method.capitalize()}", exact, ss.solve(example, method=method, digits=7).value)
        doc.number(f"{name}, by (49)", approximate, series.expr.subs(example.values))
    doc.formula("malaria, order 0", 50, series[0].subs(malaria.values))
    doc.formula("SEIR, order 0", seir.parse("1/0.99"), series[0].subs(seir.values))
    amplitudes = np.linspace(0, 1, 41)
    lines = {
        "R0": ss.sweep(seir, {"epsilon": amplitudes}).values,
        "(49)": ss.derive(seir).lambdify("numpy")(epsilon=amplitudes),
    }
    caption = "Ma and Ma's SEIR example. The averaged model is above the threshold, but at epsilon = 0.8 R0 is below."
    doc.plot(caption, amplitudes, lines, xlabel="epsilon", ylabel="R0", threshold=1)


def vaccination(doc: Document) -> None:
    doc.section("Averaging fails under seasonal vaccination")
    doc.say(
        "In this SEIRS model immunity wanes at the rate w, and the rate of vaccination v is the one that makes the "
        "susceptible share a sinusoid. The paper gives no numbers, so the values are illustrative."
    )
    model = ss.Model.equations(
        {
            "S": "mu + w*(1 - S - E - I) - beta*S*I - (mu + v)*S",
            "E": "beta*S*I - (sigma + mu)*E",
            "I": "sigma*E - (gamma + mu)*I",
        },
        infected=["E", "I"],
        definitions={"s": f"s_0*{FORCING}", "v": "((mu + w)*(1 - s) + s_0*epsilon*omega*sin(omega*t))/s"},
        disease_free={"S": "s"},
        values={
            "mu": 0.01,
            "w": 0.49,
            "beta": 5.25,
            "sigma": 0.29,
            "gamma": 0.99,
            "s_0": 0.2,
            "omega": 1,
            "epsilon": 0.8,
        },
    )
    doc.show(model)
    published = f"beta*s_0*sigma/(b_1*b_2)*{FACTOR}".replace("b_1", "(sigma + mu)").replace("b_2", "(gamma + mu)")
    doc.say(
        "Near the disease-free state, E and I are two exponential stages with the rates sigma + mu and gamma + mu, and "
        "the susceptible share is their forcing. So"
    )
    doc.formula("(49) for vaccination", model.parse(published), ss.derive(model).expr, name="R_0")
    doc.say("Averaging keeps only the first factor. At these values it is above 1, and R0 is proved to be below.")
    found = ss.solve(model, digits=8, certify=True)
    computed = f"R0 = {float(found.value):.4f}, averaged {float(found.averaged):.4f}"
    doc.statement("the conjecture that one may average", "seems wrong", computed, found.upper < 1 < found.averaged)


def cholera(doc: Document) -> None:
    model = ss.load("cholera")
    doc.show(model)
    doc.say(
        "The values are illustrative. The paper has no formula for this case of Codeço's model, and points to the "
        "Floquet method. There is one. To second order,"
    )
    series = ss.derive(model, order=2)
    doc.equation("R_0", series.expr)
    closed = model.parse("H*a*e/(K*r*m)*(1 + m^2/(omega^2 + (m + r)^2)*epsilon^2/2)")
    checked = ss.verify(model, order=2, digits=10, formula=closed)
    holds = same(series.expr, closed) and checked.passed
    doc.beyond("cholera, order 2", "borne out by the numerical methods", holds)
    floquet, sign = ss.solve(model, method="floquet", digits=8), ss.seasonal_effect(model).sign
    computed = f"{float(floquet.value):.5f} against {float(floquet.averaged):.5f} without seasons"
    doc.beyond("a seasonal loss raises R0", computed, sign == "positive" and floquet.value > floquet.averaged)

"""Cutaneous leishmaniasis in Chichaoua, with a gamma-distributed delay."""

from typing import Any

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document

VALUES = {"c_v": 1.1, "c_h": 16230, "P": 800, "mu": 3, "nu": 16, "a": "8/3"}
STAGES = ["survival(Gamma(nu, a), x)", "exp(-mu*x)"]
STAND_IN = [0, 0, 0, 0, 0, 1, 2, 3, 3, 2, 1, 0]
YEARS = 10


def kernel_model(vectors: str, **options: Any) -> ss.Model:
    matrix = [[0, f"c_v*({vectors})/P*{STAGES[0]}"], [f"c_h*{STAGES[1]}", 0]]
    return ss.Model.kernel(matrix, types=["sandflies", "people"], **options)


def derive(doc: Document) -> None:
    formulas(doc)
    kernel(doc)
    doc.section("The season")
    description = "They are 0 from December to May, as its text says, and rise and fall evenly in between."
    counts = doc.season("sandflies", STAND_IN, description, shape="population", death_rate=VALUES["mu"])
    if not any(counts.values):
        raise ss.ModelError("every count is 0", key="sandflies", remedy="Give a table with some sandflies.")
    season = {"data": {"counts": counts}, "period": 12, "definitions": {"p": f"counts/({max(counts.values)})"}}
    simulation(doc, season, threshold(doc, season))


def formulas(doc: Document) -> None:
    doc.section("From (7) to (9)")
    doc.say(
        "Time is in months. A sandfly infects people at the rate c_h, and people infect sandflies at the rate c_v*p/P "
        "until their symptoms appear, after a gamma-distributed delay of shape nu and rate a."
    )
    constant = kernel_model("p")
    doc.show(constant)
    doc.formula("(7)", constant.parse("sqrt(c_v*c_h/P*p/mu*nu/a)"), ss.derive(constant, order=0)[0])
    doc.say(
        "With seasons, r_0 of (8) is the growth over the cycle of the two stages. For a sinusoid and a shape of 2, the "
        "series of R0 from the matrix and that of r_0 from the cycle can be compared exactly."
    )
    forcing, shape = "1 + epsilon*cos(omega*t)", {"nu": 2}
    both = kernel_model(forcing, definitions=shape)
    R_0, r_0 = ss.derive(both, order=2), ss.derive(ss.Model.cycle(forcing, STAGES, definitions=shape), order=2)
    doc.equation("r_0", r_0.expr)
    squared = [R_0[0] ** 2, 2 * R_0[0] * R_0[2]]
    holds = all(same(term, both.parse("c_v*c_h/P") * r_0[k]) for term, k in zip(squared, (0, 2), strict=True))
    doc.statement("(9), through order 2", "R0^2 = c_v*c_h*r_0/P", "the difference is 0", holds)


def kernel(doc: Document) -> None:
    doc.section("The kernel (14)")
    doc.say("A mean of 6 months and a standard deviation of 1.5 give nu = 16 and a = 8/3. Sandflies die at mu = 3.")
    a, nu, mu = sp.Rational(8, 3), 16, 3
    doc.say("With g for the chance of having no symptoms yet, the package's kernel is compared, term by term, with")
    age, sigma, death = sp.symbols("x sigma mu")
    integral = sp.Integral(sp.exp(death * sigma) * sp.Function("g")(sigma), (sigma, 0, age))
    doc.equation(sp.Function("h")(age), sp.exp(-death * age) * integral)
    h = ss.linearise(ss.Model.cycle(1, STAGES, definitions={"a": a, "nu": nu, "mu": mu})).kernel
    (x,) = h.free_symbols

    def convolved(function: sp.Expr, rate: int) -> sp.Expr:
        """exp(-rate x) times the integral from 0 to x of exp(rate x) function, for a polynomial times exp(-a x)."""
        polynomial = sp.expand(function * sp.exp(a * x))
        primitive = sp.Add(*((-1) ** k * polynomial.diff(x, k) / (rate - a) ** (k + 1) for k in range(nu)))
        return primitive * sp.exp(-a * x) - primitive.subs(x, 0) * sp.exp(-rate * x)

    f = a**nu * x ** (nu - 1) * sp.exp(-a * x) / sp.gamma(nu)
    g = 1 - convolved(f, 0)
    practical = (convolved(f, mu) + 1 - sp.exp(-mu * x) - convolved(f, 0)) / mu
    for subject, published in (("the kernel h", convolved(g, mu)), ("its form by parts", practical)):
        doc.statement(subject, "(14)", "the difference is 0", sp.expand(h - published) == 0)
    months = np.linspace(0, 12, 121)
    lines = {name: ss.lambdify(curve, "numpy")(months) for name, curve in (("g", g), ("μ h", mu * h))}
    caption = "The chance g of having no symptoms yet, and its convolution h with the survival of a sandfly."
    doc.plot(caption, months, lines, xlabel="months since infection", ylabel="")


def threshold(doc: Document, season: dict) -> float:
    model = kernel_model("p", values=VALUES, **season)
    months = np.linspace(0, 12, 241)
    share = ss.lambdify(model.parse("p").subs(model.values), "numpy")(months)
    caption = "The sandflies p, as a share of the largest count. Emergence is constant between counts, by (10)."
    doc.plot(caption, months, {"p": share}, xlabel="months from January", ylabel="sandflies")

    doc.section("The grid (16)")
    doc.say(
        "The paper's values are c_v = 1.1, c_h = 16230 and P = 800. Each grid gives an r_0, and (9) turns it into R0."
    )
    found, cycle = ss.solve(model, digits=7), ss.Model.cycle("p", STAGES, values=VALUES, **season)
    factor, R_0 = float(model.parse("c_v*c_h/P").subs(model.values)), float(found.value)
    published = {25: "1.901", 50: "1.926", 100: "1.938", 200: "1.940", 400: "1.940"}
    grid = {N: float(factor * ss.solve(cycle, method="grid", size=N, digits=6).value) ** 0.5 for N in published}
    rows = [[str(N), published[N], f"{value:.4f}", f"{value - R_0:.4f}"] for N, value in grid.items()]
    doc.table(["N", "the paper's table 1", "with the season here", "less the limit"], rows)
    errors = {N: abs(value / R_0 - 1) for N, value in grid.items()}
    computed = f"off by {errors[25]:.2%} at N = 25, {errors[400]:.3%} at N = 400"
    doc.statement("the grid, through (9)", "converges to R0", computed, errors[400] < 1e-3)
    doc.not_reproducible("R0, and table 1", "1.94", f"{R_0:.3f}")
    doc.not_reproducible("R0^2", "3.76", f"{R_0**2:.3f}")
    doc.not_reproducible("(7) with the mean of p", "2.76", f"{float(found.averaged):.3f}")
    doc.say(f"By (7), the paper's 2.76 implies that its p has a mean of {2.76**2 / (factor * 6 / 3):.3f}.")
    return R_0


def simulation(doc: Document, season: dict, R_0: float) -> None:
    doc.section("Dividing the sandflies by R0 squared")
    doc.say(
        "These are (11) and (12), with the sandflies divided by k. The delay is a chain of 16 compartments, which is "
        "exactly gamma-distributed. A thousandth of a person is infected at the start, since so near the "
        "threshold one case in 800 already uses up enough of the susceptible to matter."
    )
    equations = {
        "i": "c_v*(p/k - i)*I/P - mu*i",
        "S": "-c_h*i*S/P + gamma*R",
        "I": "c_h*i*S/P - alpha*I",
        "R": "alpha*I - gamma*R",
    }
    plain = ss.Model.equations(equations, infected=["i", "I"])
    for name, rate in equations.items():
        doc.rate(name, "t", plain.parse(rate))
    doc.say("The mean delay is 1/alpha = 6 months, and immunity lasts 1/gamma = 1.2 years.")
    values = VALUES | {"alpha": "a/nu", "gamma": "1/(1.2*12)", "k": 1}
    model = ss.Model.equations(
        equations, infected=["i", "I"], erlang={"I": 16}, disease_free={"S": "P", "R": 0}, values=values, **season
    )
    lines = {}
    for share, published in ((0.97, "an epidemic"), (1.03, "none")):
        divided = model.with_values(k=round(share * R_0**2, 4))
        course = ss.simulate(divided, initial={"S": "P - 0.001", "I": 0.001}, until=12 * YEARS, points=YEARS + 1)
        cases = lines[f"k = {share} R₀²"] = np.diff(course.cumulative["I_1"])
        ratio = cases[-1] / cases[3]
        computed = f"yearly cases times {ratio:.2f} from year 4 to {YEARS}"
        doc.statement(f"dividing by {share}*R0^2", published, computed, (ratio > 1) == (share < 1))
    caption = "The paper makes the same test with 3.7 and 3.9 about its 3.76."
    doc.plot(caption, range(1, YEARS + 1), lines, xlabel="year", ylabel="people infected in the year", log=True)

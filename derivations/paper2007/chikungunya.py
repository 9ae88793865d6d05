"""The chikungunya epidemic of 2005 and 2006 in Reunion."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.document import Document

TABLES = {
    "grid": ("N", {12: "3.100", 25: "3.399", 50: "3.392", 100: "3.389", 200: "3.389"}),
    "fourier": ("N", {0: "3.868", 1: "3.496", 2: "3.418", 3: "3.389", 4: "3.389"}),
    "series": ("order", {0: "3.868", 2: "3.461", 4: "3.409", 10: "3.390", 12: "3.389"}),
}


def derive(doc: Document) -> None:
    equations, cycle = ss.load("chikungunya_equations"), ss.load("chikungunya")
    doc.say(
        "The paper does not state its units. Every digit of its three tables follows from a year of 364 days and a "
        "month of 30, which are used here. These are (42) to (45), with the values of its table 1."
    )
    doc.show(equations)
    tables(doc, cycle, equations)
    emergence(doc, equations)
    epidemic(doc, equations)


def tables(doc: Document, cycle: ss.Model, equations: ss.Model) -> None:
    doc.section("Four methods")
    solution = ss.solve(cycle, digits=30)
    doc.say("Near the disease-free state the model is a cycle of four stages, and over the whole cycle")
    doc.equation("R_0", sp.Float(solution.value, solution.digits))
    doc.say("The table of claims has the paper's three tables of convergence, entry by entry.")
    for method, (size_name, row) in TABLES.items():
        for size, published in row.items():
            value = ss.solve(cycle, method=method, size=size).value
            doc.number(f"{method.capitalize()}, {size_name} = {size}", published, value)
    doc.number("Floquet, from the equations", "3.389", ss.solve(equations, method="floquet", type="E").value)
    for order, published in ((0, "14"), (2, "2")):
        error = ss.solve(cycle, method="series", size=order).value / solution.value - 1
        doc.number(f"the error at order {order}, in %", published, 100 * error)
    checked = ss.verify(cycle)
    doc.say(f"The paper leaves the radius of convergence open. It is {float(checked.radius):.6f}.")
    doc.beyond("the series converges up to epsilon = 1", f"radius {float(checked.radius):.6f}", checked.radius > 1)


def emergence(doc: Document, model: ss.Model) -> None:
    doc.section("Emergence is never negative")
    t, mu, omega, p = model.symbol("t"), model.symbol("mu"), model.symbol("omega"), model.parse("p")
    rate = p.diff(t) + mu * p
    doc.say("The mosquitoes follow the sinusoid only if they emerge at the rate")
    doc.equation("lambda", rate)
    doc.say("This is a sinusoid too. It stays non-negative while its amplitude is at most its mean.")
    mean, wave = rate.subs(model.amplitude, 0), rate.diff(model.amplitude)
    largest = sp.simplify(mean / sp.sqrt(sp.simplify(sp.expand(wave**2 + (wave.diff(t) / omega) ** 2))))
    doc.formula("the largest epsilon", 1 / sp.sqrt(1 + (omega / mu) ** 2), largest)
    epsilon, bound = float(model.values[model.amplitude]), float(largest.subs(model.values))
    doc.number("epsilon", "0.887", epsilon)
    doc.statement("emergence", "stays positive", f"{epsilon:.5f} < {bound:.5f}", epsilon < bound)


def epidemic(doc: Document, model: ss.Model) -> None:
    doc.section("The epidemic curve")
    doc.say("One latent case arrives at the start of the fifth week of 2005. The model runs until February 2006.")
    course = ss.simulate(model, initial={"S": "P - 1", "E": 1}, at="4/52", until="57/52", points=54)
    weeks, cases = np.rint(52 * course.times[1:]), np.diff(course.cumulative["E"])
    caption = "The paper's figure 3. The reported cases, to which it was fitted by trial, exist only as a figure."
    doc.plot(
        caption, weeks, {"cases": cases}, xlabel="week from January 2005", ylabel="new cases in the week", log=True
    )
    turns = np.flatnonzero(np.diff(np.sign(np.diff(cases[2:])))) + 3
    peak, trough = turns[:2]
    doc.table(
        ["", "reported, from the paper's text", "model"],
        [
            ["first peak", "over 400 a week, May 2005", f"{cases[peak]:.0f} in week {weeks[peak]:.0f}"],
            ["trough", "under 100, September 2005", f"{cases[trough]:.0f} in week {weeks[trough]:.0f}"],
            ["second wave", "40000, February 2006", f"{cases.max():.0f} in week {weeks[cases.argmax()]:.0f}"],
        ],
    )
    doc.say("The model's first peak is lower and later than the reported one. The southern winter is weeks 26 to 38.")
    shape = f"{cases[peak]:.0f}, {cases[trough]:.0f}, then {cases.max():.0f} a week"
    holds = cases[peak] > cases[trough] and 25 < weeks[trough] < 39 and cases.max() > 10 * cases[peak]
    doc.statement("the curve's shape", "a small wave, a winter trough, a large wave", shape, holds)

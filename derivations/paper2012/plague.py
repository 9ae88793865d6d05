"""A seasonal model of the plague in Bombay."""

import numpy as np
import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import same
from derivations.document import Document

BITES, RELEASE = "c*(1 - omega)*q*S/P*F", "f*q_0*(1 - e_1 - e_2)*n*I"
EQUATIONS = {
    "S": f"r*P/(1 + P/K) - m*S - {BITES} + e_1*n*I",
    "I": f"{BITES} - n*I",
    "R": "e_2*n*I - m*R",
    "F": f"{RELEASE} - c*F",
    "H": "c*omega*q*F - a*H",
}
NEW = {"I": BITES, "F": RELEASE, "H": "c*omega*q*F"}
VALUES = {
    "r": 0.4,
    "K": 50000,
    "m": 0.03,
    "c": 30,
    "omega": 0.02,
    "q_0": 0.9,
    "n": 3,
    "e_1": 0.1,
    "e_2": 0.1,
    "f": 4,
    "a": 4,
}
TRANSMISSION = "q_0*(0.75 - 0.25*tanh(theta - 80))"
PLAIN = ss.Model.equations(EQUATIONS, infected=list(NEW), new_infections=NEW)
MORTALITY, WEEKS_IN_MONTH = 0.9, 365 / 7 / 12
STAND_IN = [77, 77, 77, 77, 83, 83, 83, 83, 83, 83, 83, 77]


def derive(doc: Document) -> None:
    doc.say(
        "These are (7) to (10), in months. Rats are S, I and R, infected free fleas F, and infected people H. "
        "The paper's two chances of transmission are q and q_0 here, its m' is n, and its two shares of rats that "
        "recover are e_1 and e_2."
    )
    description = (
        "They are 3 degrees below its threshold of 80 Fahrenheit from December to April, when its text has "
        "transmission high, and 3 above it for the rest of the year. That T comes close to the paper's is "
        "chance: one cool month more or less would move it by about 0.1."
    )
    temperatures = doc.season("temperatures", STAND_IN, description, shape="linear")
    if not all(40 < value < 130 for value in temperatures.values):
        raise ss.ModelError(
            "they are not all between 40 and 130", key="temperatures", remedy="Give them in Fahrenheit."
        )
    common = {"data": {"theta": temperatures}, "period": 12}
    common["definitions"] = {"P": "S + I + R", "q": TRANSMISSION}
    model = ss.Model.equations(EQUATIONS, infected=list(NEW), new_infections=NEW, values=VALUES, **common)
    sinusoid = {"P": "S + I + R", "q": "q_1*(1 + epsilon*cos(w*t))"}
    symbolic = ss.Model.equations(
        EQUATIONS, infected=list(NEW), new_infections=NEW, values=VALUES, definitions=sinusoid
    )
    for name, rate in EQUATIONS.items():
        doc.rate(name, "t", PLAIN.parse(rate))
    doc.say("Here P = S + I + R, and at the temperature θ")
    doc.equation("q", ss.Model.cycle(1, [TRANSMISSION]).parse(TRANSMISSION))
    doc.say(f"The values of its table 2 are {', '.join(f'{name} = {value}' for name, value in VALUES.items())}.")
    numbers(doc, model, symbolic)
    reduced = slow_fast(doc, model, symbolic, common)
    orbit(doc, model, reduced)


def numbers(doc: Document, model: ss.Model, symbolic: ss.Model) -> None:
    doc.section("The reproduction numbers")
    rats = ss.linearise(model).disease_free[model.symbol("S")]
    doc.formula("the rats without plague", model.parse("K*(r/m - 1)"), rats)
    doc.number("their number", "6.2e5", rats.subs(model.values))
    doc.say("If q is a sinusoid of mean q_1 and frequency w, the type reproduction numbers are, to second order,")
    R_0, T_R, T_F = (ss.derive(symbolic, order=4, type=kind) for kind in (None, "I", "F"))
    doc.equation("T_R", ss.derive(symbolic, type="I").expr)
    doc.equation("T_F", ss.derive(symbolic, type="F").expr)
    doc.say("The series of R0 and of these two are derived separately, and compared exactly through order 4.")
    squared = [sum(R_0[j] * R_0[k - j] for j in range(k + 1)) for k in range(5)]
    holds = all(same(T_R[k], T_F[k]) and same(T_R[k], squared[k]) for k in range(5))
    doc.statement("for a sinusoid", "R0^2 = T_R = T_F", "equal through order 4", holds)
    R_0, T_R, T_F = (float(ss.solve(model, type=kind, digits=10).value) for kind in (None, "I", "F"))
    holds = abs(R_0**2 / T_R - 1) < 1e-9 and abs(T_F / T_R - 1) < 1e-9
    doc.statement("for the temperatures", "R0^2 = T_R = T_F", f"{R_0**2:.7f}, {T_R:.7f}, {T_F:.7f}", holds)
    doc.not_reproducible("R0", "1.3", f"{R_0:.3f}")
    doc.not_reproducible("T_R and T_F", "1.78", f"{T_R:.3f}")


def slow_fast(doc: Document, model: ss.Model, symbolic: ss.Model, common: dict) -> ss.Model:
    doc.section("Fast fleas")
    doc.say("Fleas find a host within a day. Eliminating them holds their equation at rest, and removes c.")
    constant = ss.Model.equations(EQUATIONS, infected=list(NEW), new_infections=NEW, definitions={"P": "S + I + R"})
    derived = {x.name: rate for x, rate in ss.derive(constant, eliminate="F").reduced.items()}
    new = {"I": f"(1 - omega)*q*S/P*{RELEASE}", "H": f"omega*q*{RELEASE}"}
    published = {
        "S": f"r*P/(1 + P/K) - m*S - {new['I']} + e_1*n*I",
        "I": f"{new['I']} - n*I",
        "R": "e_2*n*I - m*R",
        "H": f"{new['H']} - a*H",
    }
    for number, (name, rate) in enumerate(published.items(), 16):
        doc.formula(f"({number}), the rate of {name}", constant.parse(rate), derived[name])

    doc.say("One compartment now carries the infection, so T is a ratio of means, whatever the amplitude.")
    values = {name: value for name, value in VALUES.items() if name != "c"}
    options = {"infected": list(new), "new_infections": new, "values": values}
    average = symbolic.parse("(1 - omega)*q_1*f*q_0*(1 - e_1 - e_2)")
    doc.formula("the reduced T for a sinusoid", average, ss.derive(symbolic, eliminate="F", type="I").expr)
    limit = sp.limit(ss.derive(symbolic, type="I").expr, symbolic.symbol("c"), sp.oo)
    doc.beyond("the full T as c grows, through order 2", "tends to the reduced T", same(limit, average))
    reduced = ss.Model.equations(published, **options, **common)
    eliminated = ss.derive(model, eliminate="F", type="I")
    doc.say("For the temperatures, with the mean taken over a year, it is")
    doc.blocks.append(eliminated.printed)
    T, (solved, full) = (
        float(eliminated.value),
        (float(ss.solve(m, type="I", digits=10).value) for m in (reduced, model)),
    )
    doc.beyond("that ratio of means", "is the T of (16) to (19), to 8 digits", abs(T / solved - 1) < 1e-8)
    doc.not_reproducible("the reduced T", "1.79", f"{T:.3f}")
    doc.statement("the reduced and full T", "hardly differ", f"by {abs(T / full - 1):.2%}", abs(T / full - 1) < 0.02)
    implied = 1.79 / float(average.subs(symbolic.symbol("q_1"), symbolic.symbol("q_0")).subs(symbolic.values))
    doc.say(f"The paper's 1.79 implies that q/q_0 has a mean of {implied:.3f}.")
    return reduced


def orbit(doc: Document, model: ss.Model, reduced: ss.Model) -> None:
    doc.section("The periodic orbit")
    doc.say("One infected rat arrives at the start of August.")
    full, fast = (ss.simulate(each, initial={"I": 1}, at=7, orbit=True, points=241) for each in (model, reduced))
    doc.say(full.outcome)
    if full.repeat != 1 or fast.repeat != 1:
        doc.not_reproducible("the orbit", "repeats every year", "no yearly orbit in the full or the reduced model")
        return
    months = np.append(np.sort(full.times[:-1] % 12), 12)

    def calendar(column: np.ndarray) -> np.ndarray:
        return np.interp(months, full.times[:-1], column[:-1], period=12)

    weekly = MORTALITY * VALUES["a"] / WEEKS_IN_MONTH
    deaths = {"full model": weekly * calendar(full.states["H"]), "reduced model": weekly * calendar(fast.states["H"])}
    doc.plot("After the paper's figure 4.", months, deaths, xlabel="months from January", ylabel="human deaths a week")
    rats = {name: calendar(full.states[name]) for name in "SIR"}
    rats["P"] = rats["S"] + rats["I"] + rats["R"]
    doc.plot("After the paper's figure 5.", months, rats, xlabel="months from January", ylabel="rats")
    peak, immune = deaths["full model"], rats["R"] / rats["P"]
    doc.not_reproducible("the orbit", "repeats every year", "repeats every year")
    closes = all(abs(column[-1] / column[0] - 1) < 1e-5 for column in full.states.values())
    doc.beyond("a year along the orbit", "returns to its start, to 5 digits", closes)
    found = f"{peak.max():.0f} in month {int(months[peak.argmax()]) % 12 + 1}"
    doc.not_reproducible("the peak of weekly deaths", "under 1000, in March or April", found)
    doc.not_reproducible("the fewest infected rats", "26", f"{rats['I'].min():.0f}")
    doc.not_reproducible("the immune share of rats", "25% to 65%", f"{immune.min():.0%} to {immune.max():.0%}")
    gap = deaths["reduced model"].mean() / peak.mean() - 1
    doc.not_reproducible("the reduced orbit", "very close", f"yearly deaths differ by {abs(gap):.1%}")

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import seasonal_symbolic as ss

SIR = ss.load("sir")
RUNS = 20_000


def model(equations, **options):
    return ss.Model.equations({"S": "1 - S", **equations}, infected=list(equations), **options)


def chance(built, at=0, **options):
    introduce = options.pop("introduce", {"I": 1})
    return float(ss.extinction(built, introduce=introduce, at=at, **options).value)


def wave(t):
    return np.cos(2 * np.pi * t)


def died_out(events, start, at):
    """The share of seeded runs that die out before they reach 40 individuals, by thinning (Lewis and Shedler).

    Each event is its source, a bound on its rate, its rate for each individual, and what it adds to the counts.
    """
    random = np.random.default_rng(2007)
    sources, bounds, rates, changes = zip(*events, strict=True)
    counts, times, extinct = np.tile(start, (RUNS, 1)), np.full(RUNS, float(at)), 0
    while len(counts):
        ceilings = np.cumsum(counts[:, sources] * bounds, axis=1)
        times = times + random.exponential(1 / ceilings[:, -1])
        chosen = (random.uniform(0, ceilings[:, -1])[:, None] > ceilings).sum(axis=1)
        heights = np.choose(chosen, [rate(times) / bound for rate, bound in zip(rates, bounds, strict=True)])
        counts = counts + np.array(changes)[chosen] * (random.random(len(counts)) < heights)[:, None]
        totals = counts.sum(axis=1)
        extinct += (totals == 0).sum()
        counts, times = counts[(totals > 0) & (totals < 40)], times[(totals > 0) & (totals < 40)]
    return pytest.approx(extinct / RUNS, abs=4 * np.sqrt(extinct * (RUNS - extinct) / RUNS**3))


@pytest.mark.parametrize("at", [0, 0.3, -1.4])
def test_one_compartment_follows_bartletts_formula(at):
    def integrand(s):
        return 78 * (1 + np.sin(2 * np.pi * s) / 2) * np.exp(-26 * (s - at) - 39 * (wave(at) - wave(s)) / (2 * np.pi))

    expected = (1 - 1 / quad(integrand, at, at + 4, epsabs=0, epsrel=1e-13, limit=200)[0]) ** 2
    result = ss.extinction(SIR, introduce={"I": 2}, at=at)
    assert result.digits >= 9 and float(result.value) == pytest.approx(expected, rel=10.0 ** (1 - result.digits))
    formula = result.formula.xreplace({**SIR.values, SIR.symbol("t"): sp.Rational(str(at))})
    assert float(ss.lambdify(formula, digits=15)()) == pytest.approx(expected, rel=1e-10)


def test_the_curve_covers_one_period(tmp_path):
    result = ss.extinction(SIR, introduce={"I": 1})
    assert result.value is None and (result.dates[0], result.dates[-1]) == (0, 1)
    assert result.values[[0, 12, -1]] == pytest.approx([chance(SIR), chance(SIR, 0.25), chance(SIR)], rel=1e-9)
    result.save(tmp_path / "curve.csv")
    assert (tmp_path / "curve.csv").read_text().splitlines()[13] == f"0.25,{result.to_json()['values'][12]}"


@pytest.mark.parametrize("contact", [40, 52])
def test_extinction_is_certain_up_to_the_threshold(contact):
    assert chance(SIR.with_values(b=contact)) == 1


def test_only_the_strain_that_is_introduced_counts():
    strains = model({"I": "S*I/2 - I", "J": "4*S*J - J"})
    assert [chance(strains), chance(strains, introduce={"I": 5, "J": 2})] == pytest.approx([1, 1 / 16])


def test_an_erlang_duration_gives_a_negative_binomial_number_of_cases():
    q = chance(model({"I": "2*S*I - I"}, erlang={"I": 16}))
    assert q < 0.5 and q == pytest.approx((1 + 2 * (1 - q) / 16) ** -16, rel=1e-9)


def test_latency_against_a_stochastic_simulation():
    values = {"s": 5, "m": 1}
    built = model({"E": "12*(1 + 0.8*cos(2*pi*t))*S*I - (s + m)*E", "I": "s*E - 4*I"}, values=values)
    events = [
        (1, 21.6, lambda t: 12 * (1 + 0.8 * wave(t)), (1, 0)),
        (0, 5, lambda t: 5, (-1, 1)),
        (0, 1, lambda t: 1, (-1, 0)),
        (1, 4, lambda t: 4, (0, -1)),
    ]
    assert chance(built, 0.2, introduce={"E": 1}) == died_out(events, (1, 0), 0.2)


def test_hosts_and_vectors_against_a_stochastic_simulation():
    built = model({"I": "9*S*V - 3*I", "V": "20*window(t, 0, 0.5)*S*I - 8*V"}, period=1)
    events = [
        (1, 9, lambda t: 9, (1, 0)),
        (0, 20, lambda t: 20 * (t % 1 < 0.5), (0, 1)),
        (0, 3, lambda t: 3, (-1, 0)),
        (1, 8, lambda t: 8, (0, -1)),
    ]
    assert chance(built, 0.6, introduce={"I": 1, "V": 2}) == died_out(events, (1, 2), 0.6)


def test_shedding_against_a_stochastic_simulation():
    built = model({"I": "8*S*B - r*I", "B": "e*I - 4*(1 + 0.7*cos(2*pi*t))*B"}, values={"r": 6, "e": 5.5})
    events = [
        (1, 8, lambda t: 8, (1, 0)),
        (0, 6, lambda t: 6, (-1, 0)),
        (0, 5.5, lambda t: 5.5, (0, 1)),
        (1, 6.8, lambda t: 4 * (1 + 0.7 * wave(t)), (0, -1)),
    ]
    simulated = died_out(events, (1, 0), 0.1)
    assert chance(built, 0.1) == simulated
    assert chance(built, 0.1, moves=["I:B"]) != simulated


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"introduce": {"S": 1}}, "introduce: S is not infected"),
        ({"introduce": {"I": 0.5}}, "introduce.I: 0.5 is not a count"),
        ({"introduce": {"I": 0}}, "introduce: no case"),
        ({"births": ["I"]}, "births: it is not a pair"),
        ({"births": ["I:R"]}, "births: the equation for R has no gain from I"),
        ({"births": ["I:R"], "moves": ["I:R"]}, "both a birth and a move"),
    ],
)
def test_bad_requests_are_refused(options, refusal):
    with pytest.raises(ss.ModelError, match=refusal):
        chance(SIR, **options)


@pytest.mark.parametrize(
    ("gain", "loss", "options", "success"),
    [
        ("b*S*V", "b*S*V", {}, 3 / 4),
        ("3*S*V", "3*S*V", {}, 3 / 4),
        ("p*b*S*V", "b*S*V", {}, 3 / 8),
        ("p*b*S*V", "b*V", {"moves": ["V:I"]}, 3 / 8),
    ],
)
def test_a_virus_that_enters_a_cell_infects_only_once(gain, loss, options, success):
    """A cell sheds a geometric number of virions with mean 8, of which each infects one cell or none."""
    built = model({"I": f"{gain} - I", "V": f"k*I - V - {loss}"}, new_infections={"I": gain})
    built = built.with_values({x.name: {"b": 3, "p": 0.5, "k": 8}[x.name] for x in built.parameters})
    assert chance(built, **options) == pytest.approx(1 / (8 * success))


def test_an_infection_that_uses_up_its_source_at_times_is_asked_about():
    built = model({"I": "3*b*S*V - I", "V": "8*I - 9*V - b*S*V"}, new_infections={"I": "3*b*S*V"}, values={"b": 3})
    with pytest.raises(ss.ModelError, match="unclear .*--move V:I"):
        chance(built)


@pytest.mark.parametrize(("people", "vectors", "warned"), [(1, 1, True), (100, 500, False)])
def test_shares_of_two_populations_get_a_warning(people, vectors, warned):
    equations = {"I": f"3*({people} - I)*V/{people} - I", "V": f"3*({vectors} - V)*I/{people} - 2*V"}
    result = ss.extinction(ss.Model.equations(equations, infected=["I", "V"]), introduce={"I": 1})
    assert any("shares of a population" in warning for warning in result.warnings) == warned


def test_shares_of_one_population_need_no_warning():
    assert not ss.extinction(model({"E": "3*S*I - E", "I": "E - I"}), introduce={"I": 1}).warnings


def test_a_loss_may_be_written_with_a_negative_constant():
    assert chance(model({"I": "6*S*I - (T/10 - 1)*I"}, values={"T": 30})) == pytest.approx(1 / 3)

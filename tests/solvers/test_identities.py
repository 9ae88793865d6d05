"""What theory says of every model, on random ones."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.numerics.precision import agreeing_digits, working

DIGITS = 18
few = settings(max_examples=6)
rates = st.integers(1, 60).map(lambda n: f"({n}/4)")
waves = st.tuples(st.integers(0, 10), st.integers(1, 3), st.integers(0, 6))
seasons = waves.map(lambda wave: "(1 + {}/10*cos({}*2*pi*(t - lag) - {}))".format(*wave))
seasonal_rates = st.tuples(rates, seasons).map("*".join)


@st.composite
def networks(draw):
    """New infections and other flows of two or three compartments in a ring, with some links across it."""
    names = ["A", "B", "C"][: draw(st.integers(2, 3))]
    new, other = {}, {}
    for k, name in enumerate(names):
        sources = {names[k - 1], draw(st.sampled_from(names))}
        new[name] = "scale*(" + " + ".join(f"{draw(seasonal_rates)}*{source}" for source in sorted(sources)) + ")"
        other[name] = f"- (1 + {draw(seasonal_rates)})*{name} + {draw(st.integers(0, 1))}*{names[k - 1]}"
    return equations(new, other)


def equations(new, other):
    derivatives = {name: f"{new.get(name, 0)} {flow}" for name, flow in other.items()}
    values = {"lag": 0, "scale": 1}
    return ss.Model.equations(derivatives, infected=list(other), new_infections=new, values=values, period=1)


def value(model, **options):
    result = ss.solve(model, digits=DIGITS, **options)
    assert result.digits == DIGITS
    return result.value


@few
@given(networks(), st.booleans())
def test_a_time_shift_changes_nothing(model, growth):
    shifted = model.with_values(lag="3/7")
    assert agreeing_digits(value(model, growth=growth), value(shifted, growth=growth)) >= DIGITS


@few
@given(networks(), st.integers(2, 1000))
def test_r0_scales_with_the_new_infections(model, factor):
    with working(30):
        assert agreeing_digits(factor * value(model), value(model.with_values(scale=factor))) >= DIGITS


@few
@given(networks(), st.sampled_from([0.5, 0.999, 1.001, 1.5]))
def test_the_three_thresholds_agree(model, target):
    model = model.with_values(scale=round(target / float(value(model)), 9))
    assert (value(model) > 1) == (value(model, growth=True) > 0) == (target > 1)
    try:
        assert (value(model, type="A") > 1) == (target > 1)
    except ss.ModelError as error:
        assert "persists" in str(error) and target > 1


@few
@given(st.lists(st.tuples(seasonal_rates, seasonal_rates), min_size=2, max_size=4))
def test_one_loop_has_t_equal_to_a_power_of_r0(links):
    names = [f"X{k}" for k in range(len(links))]
    new = {name: f"{gain}*{names[k - 1]}" for k, (name, (gain, _)) in enumerate(zip(names, links, strict=True))}
    model = equations(new, {name: f"- {loss}*{name}" for name, (_, loss) in zip(names, links, strict=True)})
    with working(30):
        assert agreeing_digits(value(model) ** len(links), value(model, type="X0")) >= DIGITS


@few
@given(seasons, st.lists(st.tuples(rates, rates), min_size=2, max_size=4), st.booleans())
def test_a_cycle_agrees_with_its_equations(season, stages, growth):
    cycle = ss.Model.cycle(season, [f"{a}*exp(-{b}*x)" for a, b in stages], values={"lag": 0}, period=1)
    other = {
        f"X{k}": f"- {b}*X{k}" + (f" + {stages[k - 1][0]}*X{k - 1}" if k else "") for k, (_, b) in enumerate(stages)
    }
    chain = equations({"X0": f"{stages[-1][0]}*{season}*X{len(stages) - 1}"}, other)
    assert agreeing_digits(value(cycle, growth=growth), value(chain, growth=growth)) >= DIGITS


@few
@given(st.integers(1, 300), seasons, st.integers(1, 100), seasons)
def test_one_compartment_gives_mean_over_mean(gain, first, loss, second):
    model = equations({"I": f"{gain}*{first}*I"}, {"I": f"- {loss}*{second}*I"})
    with working(30):
        assert value(model) * loss - gain == pytest.approx(0, abs=gain * 10.0**-DIGITS)
        assert value(model, growth=True) - (gain - loss) == pytest.approx(0, abs=abs(gain - loss) * 10.0**-DIGITS)

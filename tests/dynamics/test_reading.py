import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.dynamics.reading import Reading

VALUES = {"g": 4, "m": 1, "e": 3, "p": 0.5, "k": 50}


def read(loss, gain, **more):
    """How J's gain from I is read, and the warnings."""
    equations = {"S": "m*(1 - S)", "I": f"9*S*J - {loss}", "J": f"{gain} - J", **more}
    model = ss.Model.equations(equations, infected=["I", "J"])
    reading = Reading(model.with_values({x.name: VALUES[x.name] for x in model.parameters}), {})
    return {e.kind for e in reading.events if (e.source.name, e.target.name) == ("I", "J")}, reading.warnings


@pytest.mark.parametrize(
    ("loss", "gain", "kind"),
    [
        ("(g + m)*I", "g*I", "move"),
        ("(g + m)*I", "p*g*I", "move"),
        ("g*I", "(1 - p)*g*I", "move"),
        ("p*g*I - (1 - p)*g*I", "g*I", "move"),
        ("g*(1 + p*cos(t))*I", "g*(1 + p*cos(t))*I", "move"),
        ("2*I - m*I", "2*I", "move"),
        ("(g + m)*I", "e*I", "birth"),
        ("(g + m)*I", "e*(1 + p*cos(t))*I", "birth"),
    ],
)
def test_a_gain_is_a_move_if_a_loss_pays_for_it(loss, gain, kind):
    assert read(loss, gain) == ({kind}, [])


def test_a_burst_is_read_as_births_with_a_warning():
    kinds, (warning,) = read("g*I", "k*g*I")
    assert kinds == {"birth"} and "one burst" in warning


@pytest.mark.parametrize(
    ("loss", "gain", "more"),
    [
        ("3*I", "2*I", {}),
        ("g*I", "4*I", {}),
        ("(g + m)*I", "p*m*I", {}),
        ("g*I", "p*g*I", {"R": "g*I - m*R"}),
    ],
)
def test_what_could_be_either_is_asked_about(loss, gain, more):
    with pytest.raises(ss.ModelError, match="equations.J: it is unclear .*--move I:J"):
        read(loss, gain, **more)

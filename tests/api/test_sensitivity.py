import mpmath as mp
import pytest

import seasonal_symbolic as ss

ONE_STAGE = ss.Model.cycle(
    "1 + epsilon*cos(2*pi*t)",
    ["a*exp(-(g + m)*x)"],
    values={"a": "6*half", "half": 0.5, "g": 2, "m": "g/2", "epsilon": 1},
)


def test_exact_indices_with_the_other_parameters_held_fixed():
    result = ss.sensitivity(ONE_STAGE, digits=12)
    expected = {"epsilon": "0", "a": "1.00000000000", "g": "-0.666666666667", "m": "-0.333333333333"}
    assert (result.to_json()["indices"], result.digits) == (expected, 12)
    assert result.warnings == ("epsilon: the derivative is taken on one side, as the model is not valid on the other.",)


def test_a_value_that_others_are_written_in():
    assert ss.sensitivity(ONE_STAGE, "half").to_json()["derivatives"] == {"half": "2.00000"}


def test_the_growth_rate_at_the_threshold():
    assert ss.sensitivity(ONE_STAGE, ["a", "g"], growth=True).to_json()["indices"] == {"a": "3.00000", "g": "-2.00000"}


def test_the_amplitude_against_the_series():
    model = ss.load("two_stage").with_values(epsilon=0.01)
    rho = [50, mp.mpf("-1.6917734774232878864"), mp.mpf("-0.066254379232283970932"), mp.mpf("-0.0052166745354259503")]
    expected = sum(2 * k * c * 0.01 ** (2 * k - 1) for k, c in enumerate(rho))
    assert float(ss.sensitivity(model, "epsilon", digits=12).derivatives["epsilon"]) == pytest.approx(
        expected, rel=1e-12
    )


def test_a_change_in_the_unit_of_time_changes_nothing():
    indices = ss.sensitivity(ss.load("two_stage"), ["a_1", "a_2", "b_1", "b_2", "omega"], digits=10).indices
    assert abs(indices["omega"]) > 1e-4
    assert float(sum(indices.values())) == pytest.approx(0, abs=1e-10)


def test_no_derivative_where_two_strains_tie():
    model = ss.Model.kernel([["a*c*exp(-x)", 0], [0, "c*exp(-x)"]], values={"a": 1, "c": 2})
    result = ss.sensitivity(model)
    assert result.to_json()["indices"] == {"a": None, "c": "1.00000"}
    assert "no derivative" in result.warnings[0]


def test_an_unknown_parameter():
    with pytest.raises(ss.ModelError, match="epsilon"):
        ss.sensitivity(ONE_STAGE, "epsilom")

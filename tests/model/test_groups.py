"""A model with groups is the same model written out, whether it is small or keeps its arrays."""

import numpy as np
import pytest
from scipy import sparse

import seasonal_symbolic as ss
from seasonal_symbolic.model import groups
from seasonal_symbolic.output.latex import render
from seasonal_symbolic.solvers.arnoldi import period

AGES = ["young", "adult", "old"]
C = np.array([[30, 8, 4], [6, 20, 5], [0, 5, 12]])
SEASON = "(1 + epsilon*k[i]*cos(2*pi*t))"
AGEING = {"I[i]": f"{SEASON}*sum(C[i, j]*I[j]/N[j], j)*(N[i] - I[i]) + g[i - 1]*I[i - 1] - (g[i] + 10)*I[i]"}
VALUES = {"C[i, j]": C, "N[i]": [2, 6, 3], "g[i]": [0.5, "1/4", 0], "k[i]": [1, 0.5, 0.2], "epsilon": 0.8}


def model(equations=AGEING, values=VALUES, ring=False, members=AGES, infected="I", **others):
    both = {"age": {"indices": "i, j", "members": members, "ring": ring}, "patch": {"indices": "p, q", "count": 2}}
    return ss.Model.equations(equations, infected=infected, groups=both, values=values, **others)


def value(built, **options):
    found = ss.solve(built, digits=10, **options)
    assert found.digits == 10
    return pytest.approx(float(found.value), rel=1e-10)


@pytest.fixture
def large(monkeypatch):
    """Builds a model as if it were too large to write out."""

    def build(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setitem(groups.WRITTEN_OUT, "compartments", 0)
            return model(*arguments, **options)

    return build


def test_it_equals_the_model_written_out():
    equations = {
        "A": "(1 + 0.8*cos(2*pi*t))*(30*A/2 + 8*B/6 + 4*D/3)*(2 - A) - 10.5*A",
        "B": "(1 + 0.4*cos(2*pi*t))*(6*A/2 + 20*B/6 + 5*D/3)*(6 - B) + A/2 - 10.25*B",
        "D": "(1 + 0.16*cos(2*pi*t))*(5*B/6 + 12*D/3)*(3 - D) + B/4 - 10*D",
    }
    plain, grouped = ss.Model.equations(equations, infected="A, B, D"), model()
    assert ss.solve(grouped, digits=25).to_json()["value"] == ss.solve(plain, digits=25).to_json()["value"]
    weak = ss.Model.equations(equations | {"D": equations["D"].replace("12*D", "D")}, infected="A, B, D")
    assert value(grouped.with_values({"C[3, old]": 1}), type="I[young], I[2]") == value(weak, type="A, B").expected
    assert value(grouped, type="I") == value(plain).expected
    runs = ss.simulate(grouped, initial={"I[1]": 0.1}, until=1), ss.simulate(plain, initial={"A": 0.1}, until=1)
    assert runs[0].states["I[old]"] == pytest.approx(runs[1].states["D"], rel=1e-7)
    moves = ["A:B", "B:D"]
    chances = (
        ss.extinction(grouped, introduce={"I[old]": 1}, at=0),
        ss.extinction(plain, introduce={"D": 1}, at=0, moves=moves),
    )
    assert float(chances[0].value) == pytest.approx(float(chances[1].value), rel=1e-7)


def test_the_order_of_members_changes_nothing():
    equations, order = {"I[i]": f"{SEASON}*sum(C[i, j]*I[j], j)*(1 - I[i]) - 10*I[i]"}, [2, 0, 1]
    values = {"C[i, j]": C[order][:, order], "k[i]": np.array(VALUES["k[i]"])[order], "epsilon": 0.8}
    assert value(model(equations, values, members=[AGES[k] for k in order])) == value(model(equations)).expected


TRAVEL = {
    "S[i, p]": "-force[i, p]*S[i, p]",
    "I[i, p]": "force[i, p]*S[i, p] - 20*I[i, p] + sum(M[p, q]*I[i, q] - M[q, p]*I[i, p], q)",
}
DEMOGRAPHY = {
    "equations": {
        "S[i, p]": "B[i] + g[i - 1]*S[i - 1, p] - g[i]*S[i, p] + sum(M[p, q]*S[i, q] - M[q, p]*S[i, p], q)",
        "I[i, p]": TRAVEL["I[i, p]"],
    },
    "definitions": {
        "season[i, p]": "max(0, k[i] + epsilon*cos(2*pi*(t - p/5)))",
        "force[i, p]": "b*season[i, p]*sum(C[i, j]*I[j, p], j)/sum(S[j, p], j)",
    },
    "values": {
        **{"C[i, j]": C, "B[i]": [1, 0.1, 0.2], "g[i]": [0.5, 0.25, 2], "k[i]": [1, 0.5, 0.2], "epsilon": 0.8, "b": 2},
        "M[p, q]": [[1, 2], [5, 1]],
    },
}
SHAPES = {
    "a disease-free state that is solved for": DEMOGRAPHY,
    "ageing": {},
    "ring": {"ring": True, "values": VALUES | {"g[i]": "i/2"}},
    "a quotient of neighbours": {
        "equations": {"I[i]": f"{SEASON}*9*I[i]*(1 - I[i]) + I[i + 1]/N[i + 1] - 9*I[i] + I[i - 1]"}
    },
    "age and patch": {
        "equations": TRAVEL,
        "definitions": {
            "force[i, p]": "ifelse(cos(2*pi*(t - p/3)) > k[i]/2, 2, 1)"
            "*sum(C[i, j]*I[j, p], j)/sum(S[j, p] + I[j, p], j)"
        },
        "values": VALUES | {"M[p, q]": sparse.csr_array([[0, 3], [1, 0]])},
        "disease_free": {"S[i, p]": "p*N[i]"},
    },
    "a reservoir": {
        "equations": {"I[i]": "k[i]*(1 - exp(-W))*(2 + sin(2*pi*t)) - I[i]", "W": "sum(N[j]*I[j], j) - 3*W"},
        "infected": "I, W",
    },
    "stated infections": {
        "equations": {"I[i]": f"{SEASON}*sum(C[i, j]*I[j], j) - 10*I[i]"},
        "new_infections": {"I[i]": f"{SEASON}*sum(C[i, j]*I[j], j)"},
    },
    "no season": {"equations": {"I[i]": "sum(C[i, j]*I[j], j)*(1 - I[i]) - 5000*i*I[i]"}},
    "equal links of a chain": {"equations": {"I[i]": "(3 + cos(2*pi*t))*I[i]*(1 - I[i]) + I[i - 1] - 2*I[i]"}},
}


@pytest.mark.parametrize("options", SHAPES.values(), ids=SHAPES)
@pytest.mark.slow
def test_arrays_give_what_the_written_out_model_does(large, options):
    small, whole = model(**options), large(**options)
    assert ss.solve(whole, digits=3).method == "arnoldi"
    assert value(whole) == value(small).expected
    assert value(whole, growth=True) == value(small, growth=True).expected


@pytest.mark.slow
@pytest.mark.parametrize("question", [{"growth": True}, {"type": "I[1, 1], I[1, 2], I[2, 2]"}], ids=str)
def test_arrays_give_the_sensitivities_of_the_written_out_model(large, question):
    small, whole = (ss.sensitivity(build(**DEMOGRAPHY), **question) for build in (model, large))
    assert whole.digits == 6 and set(whole.indices) - set(small.indices) == {"M[1, 1]", "M[2, 2]"}
    assert whole.derivatives["M[1, 1]"] is None and "is 0, or too small" in whole.warnings[0]
    for name, slope in small.derivatives.items():
        assert float(whole.derivatives[name]) == pytest.approx(float(slope), rel=1e-6), name
        assert float(whole.indices[name]) == pytest.approx(float(small.indices[name]), rel=1e-6), name


@pytest.mark.slow
@pytest.mark.longest
def test_sensitivities_that_have_no_adjoint(large):
    """A date and the frequency go by differences. A birth rate alone would upset the stated state."""
    equations = {
        "S[i]": "B[i] - mu*S[i] - force[i]*S[i]",
        "I[i]": "force[i]*S[i] - 10*I[i]",
    }
    options = {
        "definitions": {"force[i]": "(1 + window(t, d[i], 0.7) + cos(2*pi*t)/2)*sum(C[i, j]*I[j], j)"},
        "values": {"C[i, j]": C, "B[i]": [2, 6, 3], "N[i]": [1, 3, 1.5], "mu": 2, "d[i]": [0.1, 0.2, 0.4]},
        "disease_free": {"S[i]": "N[i]"},
    }
    found = ss.sensitivity(large(equations, **options), ["d[adult]", "B[old]", "C[3, 1]"], digits=3)
    true = ss.sensitivity(model(equations, **options), ["d[adult]", "C[3, 1]"])
    assert found.derivatives["B[old]"] is None and "B[old]: it cannot be varied alone" in found.warnings[0]
    for name, slope in true.derivatives.items():
        assert float(found.derivatives[name]) == pytest.approx(float(slope), rel=1e-3)


@pytest.mark.parametrize("function", ["eigenfunction", "reproductive_value"])
@pytest.mark.slow
def test_arrays_give_the_eigenfunctions_of_the_written_out_model(large, function):
    times = [0, 0.3, 0.3, 1.95]
    small, whole = (getattr(ss.solve(build(**DEMOGRAPHY), digits=3), function)(times) for build in (model, large))
    assert list(whole.values) == list(small.values)
    for name, column in small.values.items():
        assert (abs(whole.values[name] - column) <= whole.errors[name] + small.errors[name]).all()
        assert (whole.errors[name] < 1e-8 * column).all()


def test_towns_that_tie_have_no_eigenfunction(large):
    apart = large({"I[i]": "(3 + cos(2*pi*t))*I[i]*(1 - I[i]) - 2*I[i]"}, {})
    try:
        found = ss.solve(apart, digits=3).eigenfunction([0])
    except ss.PrecisionError as error:
        assert "may tie" in str(error)
    else:
        assert all(found.errors[name][0] > column[0] / 100 for name, column in found.values.items())


@pytest.mark.slow
@pytest.mark.longest
def test_sweep_and_critical_of_a_large_model(large):
    small, whole = model(), large()
    vary = {"C[young, 2]": [0, 40], "epsilon": [0.5, 3]}
    assert ss.sweep(whole, vary, digits=7).values == pytest.approx(ss.sweep(small, vary).values, rel=1e-7, nan_ok=True)
    weak = VALUES | {"C[i, j]": C / 3.2}
    roots = [ss.critical(build(values=weak), "C[1, 1]", digits=6) for build in (model, large)]
    assert roots[0].to_json() == roots[1].to_json()


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.slow
def test_a_large_model_has_a_second_method_that_can_fail(large, monkeypatch, growth):
    assert ss.verify(large(), digits=8, growth=growth).to_json()["confirmed_digits"] == 8
    steps = period.Rates.steps
    monkeypatch.setattr(period.Rates, "steps", lambda *given: ((w, 1.00001 * h) for w, h in steps(*given)))
    assert not ss.verify(large(), digits=8, growth=growth).passed


def test_types_and_new_values_of_a_large_model(large):
    new = {"C[old, 1]": 2, "C[2, 2]": 1, "C[3, 3]": 1, "epsilon": 0.3}
    small, whole = model().with_values(new), large().with_values(new)
    assert value(whole, type="I[young]") == value(small, type="I[1]").expected
    with pytest.raises(ss.ModelError, match="does not die out"):
        ss.solve(large(), type="I[old]")


def test_a_ring_of_like_towns_has_the_value_of_one():
    equation = "(3 + cos(2*pi*t))*I[i]*(1 - I[i]) - 2*I[i] + 9*(I[i - 1] + I[i + 1] - 2*I[i])"
    ring = model({"I[i]": equation}, {}, ring=True, members=list(range(100)))
    assert value(ring) == 1.5
    with pytest.raises(ss.ModelError, match="100 infected compartments, above the limit of 64"):
        ss.derive(ring)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": VALUES | {"k[i]": [2, 0, 0]}}, r"negative.*I\[young\]"),
        ({"values": {"C[i, j]": C, "epsilon": 1}}, "has no value"),
        ({"equations": {"I[i]": "I[i]*(1 - I[i]) + 1 - I[i]"}}, "does not vanish"),
        ({"equations": {"I[i]": "I[i]*(1 - I[i]) + I[i]"}}, "does not die out"),
        ({"equations": {"S[i]": "1 - S[i]^2", "I[i]": "S[i]*I[i] - I[i]"}}, r"linear.*\[disease_free\]"),
        ({"equations": {"S[i]": "-S[i]*I[i]", "I[i]": "S[i]*I[i] - I[i]"}}, "closed population"),
        ({"equations": {"S[i]": "1 + S[i]", "I[i]": "S[i]*I[i] - I[i]"}}, "no stable state"),
        ({"equations": {"S[i]": "1 - S[i]", "I[i]": "S[i]*I[i] - I[i]"}, "disease_free": {"S[i]": 2}}, "not stay"),
    ],
)
def test_a_large_model_is_refused(large, options, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.solve(large(**options), digits=3)


def test_every_entry_has_its_sensitivity():
    """R0 is proportional to the matrix, so its indices add up to 1."""
    indices = ss.sensitivity(model(values=VALUES | {"C[i, j]": C + 1}), "C").indices
    assert len(indices) == 9 and float(sum(indices.values())) == pytest.approx(1, rel=1e-5)


def test_it_is_printed_in_its_indices():
    built = ss.load("age_groups")
    series = ss.derive(built)
    for text in (str(built), str(ss.linearise(built)), str(series)):
        assert "C[i, j]" in text and "I[young]" not in text and "C[old" not in text
    assert r"\sum_{j} \frac{C_{i,j} I_{j}}{N_{j}}" in render(built.blocks())
    assert "B[E_i, I_j] = k[i]*q*C[i, j]*N[i]/N[j]" in str(series)


def test_a_formula_in_large_matrices_has_the_value_of_its_coefficients():
    random = np.random.default_rng(0)
    values = {"C[i, j]": random.integers(1, 9, (9, 9)), "k[i]": random.integers(1, 9, 9) / 8, "epsilon": 0.5}
    built = model({"I[i]": f"{SEASON}*sum(C[i, j]*I[j], j)*(1 - I[i]) - 10*I[i]"}, values, members=list("abcdefghk"))
    found, expected = ss.derive(built)._by_matrices, ss.derive(built, numeric=True)
    assert list(map(float, found)) == pytest.approx([float(expected[k]) for k in range(3)], rel=1e-12)


def test_pulses_chains_and_keys_for_one_member():
    def built(equations, **others):
        return model({"S[i]": "1 - S[i]", **equations}, {"v[i]": [0.5, 0.1, 0.3]}, period=1, **others)

    pulses = [{"at": 0, "after": {"S[i]": "(1 - v[i])*S[i]"}}]
    grouped = built({"I[i]": "S[i]*I[i] - I[i]", "I[old]": "3*S[3]*I[old] - I[3]"}, pulses=pulses, erlang={"I": 2})
    pulses = [{"at": 0, "after": {"S": "0.7*S"}}]
    plain = ss.Model.equations({"S": "1 - S", "I": "3*S*I - I"}, infected="I", period=1, pulses=pulses, erlang={"I": 2})
    assert value(grouped) == value(plain).expected
    assert "after(S[i]) = (1 - v[i])*S[i]" in str(grouped)


def test_a_delay_for_each_member(large):
    options = {
        "equations": {"I[i]": "force[i](t - k[i]) - 2*I[i]"},
        "definitions": {"force[i](t)": "(3 + cos(2*pi*t))*i*I[i]*(1 - I[i])"},
    }
    plain = ss.Model.equations(
        {"I": "f(t - 0.2) - 2*I"}, infected="I", definitions={"f(t)": "(3 + cos(2*pi*t))*3*I*(1 - I)"}
    )
    assert value(model(**options)) == value(plain).expected
    with pytest.raises(ss.ModelError, match="a delay needs the model written out"):
        ss.solve(large(**options))


def test_a_season_for_each_member(tmp_path):
    rows = (
        f"{age},{month},{level + month % 2}"
        for age, level in (("Old", 5), ("adult", 1), ("young", 2))
        for month in range(1, 13)
    )
    (tmp_path / "b.csv").write_text("age,month,b\n" + "\n".join(rows))
    data = {"b[i]": ss.Data.read(tmp_path / "b.csv", each="age")}
    assert value(model({"I[i]": "b[i]*I[i]*(1 - I[i]) - i*I[i]"}, {}, period=1, data=data)) == 2.5


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("30,8,4\n6,20,5\n0,5,12", {}),
        ("Daily contacts\n\n30,8,4\n6,20,5\n0,5,12", {}),
        (",OLD,young,adult\nadult,5,6,20\nold,12,0,5\nYoung,4,30,8", {}),
        ("old young adult\nadult 5 6 20\nold 12 0 5\nyoung 4 30 8", {}),
        ("old;young;adult\n12,0;0;5\n4;30;8\n5;6;20", {}),
        ("30,6,0\n8,20,5\n4,5,12", {"rows": "j"}),
        (
            "from,to,n\n" + "".join(f"{AGES[j]},{AGES[i]},{C[i, j]}\n" for i, j in np.argwhere(C)[::-1]),
            {"i": "to", "j": "from"},
        ),
    ],
)
@pytest.mark.parametrize(
    "sizes", ["2\n6\n3", "n,age,note\n3,old,\n2,young,x\n6,adult,y", "old,adult,young\n3,6,2", "2,6,3"]
)
def test_files(tmp_path, text, keys, sizes):
    (tmp_path / "c.csv").write_text(text)
    (tmp_path / "n.csv").write_text(sizes)
    built = model(
        values=VALUES | {"C[i, j]": {"file": tmp_path / "c.csv", **keys}, "N[i]": {"file": tmp_path / "n.csv"}}
    )
    given = {symbol.name: number for symbol, number in built.values.items()}
    assert [[given.get(f"C[{a}, {b}]", 0) for b in AGES] for a in AGES] == C.tolist()
    assert [given[f"N[{a}]"] for a in AGES] == [2, 6, 3]
    assert ("j is the row" if "rows" in keys else 'i from column "to"' if keys else "i is the row") in str(built)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1,2\n3,4", {}, "2 rows of 2"),
        (",young,adult,elder\nyoung,1,2,3\nadult,1,2,3\nold,1,2,3", {}, '"elder" is not one of the 3 members'),
        ("a,b,n\nold,old,1\nold,old,2", {"i": "a", "j": "b"}, "row 3 repeats"),
        ("a,b,n", {"i": "a", "j": "b"}, "no entries"),
        ("a,b,n\nold,old,1", {"i": "a", "j": "c"}, 'no columns are named "c"'),
        ("1,2,3\n4,,6\n7,8,9", {}, "row 2 is not a number"),
    ],
)
def test_bad_files(tmp_path, text, keys, message):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(ss.ModelError, match=f"values.C: c.csv: .*{message}"):
        model(values=VALUES | {"C[i, j]": {"file": tmp_path / "c.csv", **keys}})


@pytest.mark.parametrize(
    ("equations", "values", "message"),
    [
        ({"I[i]": "C[i, j]*I[j]"}, VALUES, "the index j is left unsummed"),
        ({"I[i]": "C[i]*I[i]"}, VALUES, "C is indexed by age and age in one place"),
        ({"I[i]": "N*I[i]"}, VALUES, "N takes 1 index, but has 0"),
        ({"I[i]": "I[elder]"}, {}, '"elder" is not one of'),
        ({"I[i]": "I[i/2]"}, {}, "not a whole number"),
        ({"I[i]": "sum(I[i], i)"}, {}, "not an index that is free"),
        ({"I[young]": "sum(I[j], j)"}, {}, r"no equation for I\[adult\], I\[old\]"),
        (AGEING, VALUES | {"g[i]": [1, 2]}, "2 entries, but age has 3"),
        (AGEING, VALUES | {"C[i, j]": np.eye(2)}, r"shape \(2, 2\)"),
    ],
)
def test_refusals(equations, values, message):
    with pytest.raises(ss.ModelError, match=message):
        model(equations, values)


def test_square_brackets_without_an_index_are_a_product():
    assert model().parse("epsilon [1 - epsilon]") == model().parse("epsilon*(1 - epsilon)")

"""What is promised to users: names, signatures, options and JSON keys. Each is also in the reference page."""

import inspect
import json
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import seasonal_symbolic as ss
from seasonal_symbolic.cli.main import app

REFERENCE = (Path(__file__).parent.parent / "docs" / "reference.md").read_text(encoding="utf-8")
DOCUMENTED = set(re.findall(r"[-\w]+", " ".join(re.findall(r"`([^`\n]+)`", REFERENCE))))

WHICH = "type=None, growth=False"
COMMON = "values=None, definitions=None, period=None, amplitude=None, name='', data=None"
CURVE = "shape='steps', harmonics=None, death_rate=None"
SIGNATURES = {
    "Data": f"values, *, times=None, {CURVE}, dates=None, parts=None, repeats=None",
    "Data.read": f"file, *, {CURVE}, **keys",
    "Model.cycle": f"forcing, stages=None, *, {COMMON}",
    "Model.equations": "equations, *, infected, new_infections=None, disease_free=None, erlang=None, pulses=None, "
    "groups=None, " + COMMON,
    "Model.kernel": f"matrix, *, types=None, {COMMON}",
    "Model.steps": "new, survival, *, types=None, values=None, definitions=None, amplitude=None, name=''",
    "Model.with_values": "self, mapping=None, /, **values",
    "Model.symbol": "self, name",
    "Model.parse": "self, expression",
    "ModelError": "cause, *, key=None, remedy=None, file=None",
    "approximate": f"model, *, order=2, within=0.01, vary=None, {WHICH}",
    "critical": "model, parameter, *, between=None, digits=None",
    "derive": f"model, *, order=None, numeric=False, digits=15, {WHICH}, form=None, about=None, eliminate=None",
    "extinction": "model, *, introduce, at=None, births=(), moves=()",
    "lambdify": "expression, backend='mpmath', *, arguments=None, definitions=None, values=None, digits=None",
    "linearise": "model",
    "load": "model",
    "report": f"model, *, order=2, digits=None, {WHICH}",
    "seasonal_effect": f"model, *, {WHICH}",
    "sensitivity": f"model, parameters=None, *, digits=6, {WHICH}",
    "simulate": "model, *, initial, at=0, until=None, points=501, orbit=False, history=None",
    "solve": f"model, *, digits=None, method=None, size=None, {WHICH}, certify=False",
    "sweep": f"model, vary=None, *, rows=None, digits=10, order=2, {WHICH}, executor=None",
    "verify": f"model, *, order=None, digits=None, formula=None, {WHICH}, about=None, eliminate=None",
}
FORMULA = "expr definitions latex code lambdify"
CHART = "save plot to_columns"
ATTRIBUTES = {
    "model.model.Model": "name parameters values amplitude period data",
    "tables.reading.Reading": "mean summary plot",
    "api.approximate.Approximations": "approximations shortest value true_value left_out latex save",
    "api.limit.Limit": f"{FORMULA} order value digits error steps reduced",
    "api.critical.Critical": "parameter value digits requested rising",
    "api.series.Series": f"{FORMULA} order digits error compact steps pade sensitivity"
    " eigenfunction reproductive_value",
    "api.effect.Effect": "term sign certificate examples lower upper",
    "api.eigenfunction.Eigenfunction": f"{FORMULA} harmonic",
    "api.epidemics.FinalSizes": f"dates final_size digits {CHART}",
    "api.epidemics.Simulation": f"times states incidence cumulative final_size repeat outcome digits {CHART}",
    "api.extinction.Extinction": f"value dates values digits formula {CHART}",
    "api.linearise.LinearModel": "types disease_free disease_free_equations new_infections F V kernel periodic_sum"
    " harmonic integral pulses delays",
    "api.profile.Profile": f"times values errors {CHART}",
    "api.report.Report": "title left_out passed save",
    "api.sensitivity.Sensitivity": "value indices derivatives digits requested to_columns",
    "api.solve.Solution": "value digits requested method size block averaged lower upper verdict eigenfunction"
    " reproductive_value",
    "api.sweep.Sweep": f"parameters labels values averaged reasons digits passed {CHART}",
    "api.verify.Verification": "passed value digits radius radius_digits correct_through",
}

MODEL, QUANTITY = "--set --json", "--set --json --type --growth"
FUNCTIONS = "--eigenfunction --reproductive-value"
OPTIONS = {
    "examples": "--json",
    "show": f"{MODEL} --output -o",
    "derive": f"{QUANTITY} {FUNCTIONS} --order --numeric --digits --form --steps --latex"
    " --code --pade --sensitivity --of --about --eliminate",
    "approximate": f"{QUANTITY} --order --within --vary --latex --output -o",
    "solve": f"{QUANTITY} {FUNCTIONS} --digits --method --size --certify --points --output -o",
    "verify": f"{QUANTITY} --order --digits --formula --about --eliminate",
    "effect": QUANTITY,
    "sensitivity": f"{QUANTITY} --digits",
    "critical": f"{MODEL} --between --digits",
    "sweep": f"{QUANTITY} --vary --rows --output -o --digits --order --jobs",
    "simulate": f"{MODEL} --initial --at --until --points --orbit --history --output -o --column --log",
    "extinction": f"{MODEL} --introduce --at --birth --move --output -o",
    "report": f"{QUANTITY} --output -o --order --digits",
}

NAMED = "quantity convention"
SHOWN = "name kind parameters values amplitude period types disease_free disease_free_equations new_infections"
DERIVED = f"{NAMED} amplitude coefficients definitions conditions"
SOLVED = f"{NAMED} value digits requested method size block averaged"
KEYS = {
    "examples": "examples",
    "examples sir": "name text",
    "show sir": f"{SHOWN} F V",
    "show two_stage": f"{SHOWN} kernel periodic_sum harmonic integral",
    "derive two_stage": f"{DERIVED} value true_value within_one_percent digits block compact",
    "derive two_stage --numeric": f"{DERIVED} value true_value within_one_percent digits block compact",
    "derive two_stage --steps": f"{NAMED} steps",
    "derive two_stage --about fast": f"{DERIVED} value true_value digits about eliminated",
    "derive seir --eliminate E": f"{DERIVED} value true_value digits about eliminated reduced",
    "approximate two_stage": f"{NAMED} value true_value approximations shortest left_out",
    "derive two_stage --pade 0/2": f"{DERIVED} value true_value within_one_percent",
    "derive two_stage --sensitivity b_1": DERIVED,
    "derive two_stage --eigenfunction --order 1": DERIVED,
    "solve two_stage --certify": f"{SOLVED} root lower upper verdict",
    "solve ross_malaria": f"{SOLVED} per_cycle",
    "solve sir --growth": f"{SOLVED} doubling_time",
    "solve sir --growth --set b=40": f"{SOLVED} halving_time",
    "solve two_stage --eigenfunction --points 2": "function convention times values",
    "verify two_stage --order 2 --digits 6": f"{NAMED} passed value digits confirmed_digits radius radius_digits checks"
    " correct_through first_difference",
    "effect two_stage": f"{NAMED} term definitions conditions sign certificate examples lower upper",
    "sensitivity two_stage b_1": f"{NAMED} value indices derivatives digits requested",
    "critical two_stage a_1": "parameter value digits requested rising",
    "sweep two_stage --vary epsilon=0:1:2": f"{NAMED} digits parameters values averaged reasons",
    "simulate sir --initial I=0.001 --points 2": "outcome final_size repeat digits times states incidence cumulative",
    "simulate sir --initial I=0.001 --at 0:0.5:2": "dates final_size digits",
    "extinction sir --introduce I=1 --at 0": "value digits dates values formula reading",
    "report two_stage --digits 6 -o report.tex": "title sections left_out passed output",
}


def public(name):
    first, _, second = name.partition(".")
    return getattr(getattr(ss, first), second) if second else getattr(ss, first)


def test_public_names():
    assert set(ss.__all__) == set(dir(ss)) == {name.partition(".")[0] for name in SIGNATURES} | {"PrecisionError"}
    assert set(ss.__all__) <= DOCUMENTED


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    parameters = inspect.signature(public(name)).parameters
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters.values()])
    assert str(bare) == f"({SIGNATURES[name]})"
    assert set(parameters) - {"self"} <= DOCUMENTED


@pytest.mark.parametrize("name", sorted({*ss.__all__, *SIGNATURES}))
def test_docstring_has_an_example(name):
    assert ">>> " in public(name).__doc__


@pytest.mark.parametrize("path", ATTRIBUTES)
def test_attributes_of_results(path):
    module, _, name = path.rpartition(".")
    kind = getattr(import_module(f"seasonal_symbolic.{module}"), name)
    promised = {*ATTRIBUTES[path].split(), *(["warnings", "to_json"] if module.startswith("api") else [])}
    assert promised <= {*dir(kind), *kind.__dataclass_fields__}
    assert promised <= DOCUMENTED


def test_commands_and_their_options():
    found = {
        name: {flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")}
        for name, command in get_command(app).commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in OPTIONS.items()}
    assert set(found).union(*found.values()) <= DOCUMENTED


def refuse(number):
    pytest.fail(f"{number} is neither a count nor a string")


@pytest.mark.parametrize("line", KEYS)
def test_json_keys(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, [*shlex.split(line), "--json"])
    assert result.exit_code == 0, result.output
    content = json.loads(result.stdout, parse_float=refuse, parse_constant=refuse)
    assert set(content) == {*KEYS[line].split(), "warnings"} <= DOCUMENTED
    for key, inner in (("checks", "name finding digits passed"), ("reading", "source target rate kind")):
        assert all(set(entry) == set(inner.split()) for entry in content.get(key, ()))

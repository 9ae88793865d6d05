"""Damaged input gives a result or a `ModelError`, and nothing else. Set FUZZ_RUNS and FUZZ_SEED for a longer run."""

import io
import os
import random
import zipfile

import openpyxl
import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.model.files import examples
from seasonal_symbolic.problem.network import network

RUNS = int(os.environ.get("FUZZ_RUNS", 150))
SEED = int(os.environ.get("FUZZ_SEED", 0))

ATOMS = "a b t x pi 0 1 2 -1 0.5 999 1e300 1e-300 β₀ epsilon Fixed(a) cos(t) exp(-x) window(t,0,1) I I(t) mod(t,1)"
FORMS = (
    "@+@ @-@ @*@ @/@ @^@ (@)^(@) (@)(@) -@ @² exp(@) log(@) sqrt(@) sin(@) cos(@*t) tan(@) cot(@) atan(@) cosh(@)"
    " tanh(@) abs(@) min(@,@) max(@,@,@) window(t,@,@) survival(Gamma(@,@),x) density(Uniform(@,@),x) density(@,@)"
    " ifelse(@<@,@,@) ifelse(@<=@<@or(@>@),@,@) Heaviside(@) mod(@,@) f(@,@) g(@)"
)
SCRAPS = [
    *"\"'=[]{}(),;.\t #\n\r\0-^/\\|%é−“²٣",
    *("", "  ", "NA", "1e999", "9" * 50, "0", "13", "2020", "Jan", "total", "month", "year", "day", "31/12", "W53"),
    *("true", "[1]", "[[1]]", "{a=1}", "nan", "2020-01-01", "\n[data.p]\n", "\n[erlang]\nI=3\n", "\nperiod=1\n"),
]
KEYS = {
    "time": [1, 2, "month", "n", 0, 2.5],
    "value": [1, 2, 3, "n", "2020", []],
    "where": [{"site": "a"}, {"1": 1}, {1: "Jan"}, 3],
    "parts": [1, 12, 24, 26, 52, 365, 366, 1000, "a"],
    "dates": ["dmy", "mdy", "ymd", 1],
    "decimal": [".", ","],
    "repeats": ["mean"],
    "missing": [0, "Jan", [], {}],
    "encoding": ["cp1251", "utf-16", "hex", "idna", "nothing", "\0"],
}
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
TABLES = [
    "month,n\n" + "".join(f"{month},{k}.5\n" for k, month in enumerate(MONTHS)),
    "site;date;n\n" + "".join(f"a;{k + 5}/{k}/20;1.20{k},5\n" for k in range(1, 13)),
    "year  month  day     n\n" + "".join(f"2020  {k:>5}   15  {k * k:>4}\n" for k in range(1, 13)),
    "year\t" + "\t".join(MONTHS) + "\n2019" + "\t1" * 12 + "\n2020" + "\t2,5" * 12,
    "month,2019,2020\n" + "".join(f"{k},1,{k}\n" for k in range(1, 13)),
    "".join(f"2020-W{k:02},{k}\n" for k in range(1, 54)),
    "".join(f"{k}\n" for k in range(12)),
]


def formula(chance, depth=4, atoms=ATOMS, forms=FORMS):
    if depth == 0 or chance.random() < 0.2:
        return chance.choice(atoms.split())
    first, *rest = chance.choice(forms.split()).split("@")
    return first + "".join(formula(chance, depth - 1, atoms, forms) + piece for piece in rest)


def damaged(chance, text):
    for _ in range(chance.choice([0, 1, 1, 2, 3, 8])):
        start, other = chance.randrange(len(text) + 1), chance.randrange(len(text) + 1)
        scrap = chance.choice(SCRAPS) if chance.random() < 0.8 else text[other : other + 40]
        text = text[:start] + scrap + text[start + chance.choice([0, 0, 1, 3, 20, 400]) :]
    return text


def expression(chance, folder):
    texts = [formula(chance, chance.choice([1, 2, 4])) for _ in range(3)]
    forcing, stage, value = (text if chance.random() < 0.5 else "2" for text in texts)
    forcing = damaged(chance, forcing) if chance.random() < 0.3 else forcing
    own = (
        {"f(a, y)": formula(chance, 1) + "*y", "g(t)": "2 + cos(2*pi*t)"} if "f(" in forcing or "g(" in forcing else {}
    )
    values, period = {"a": value, "b": 999}, chance.choice([None, 1, "a"])
    return ss.Model.cycle(forcing, [stage], values=values, definitions=own, period=period)


def model_file(chance, folder):
    lines = chance.choice(list(examples().values())).read_text("utf-8").split("\n")[2:]
    place = chance.randrange(len(lines))
    if chance.random() < 0.6:
        value = chance.choice([f'"{formula(chance, 2)}"', chance.choice(SCRAPS)])
        lines[place] = f"{lines[place].partition('=')[0]}= {value}" if "=" in lines[place] else ""
    (folder / "trap_counts.csv").write_text(TABLES[0], "utf-8")
    (folder / "model.toml").write_bytes(damaged(chance, "\n".join(lines)).encode())
    return ss.load(folder / "model.toml")


def grouped(chance, folder):
    atoms = "I[i] I[j] I[i-1] I[2] I[i*j] C[i,j] C[j,i+1] g[i] g[j-1] f[i] f[j](t) i j 2 cos(t) " * 4
    atoms += "I[b] I[0] I I[i,j] C[] g[g[i]]"
    forms = "@+@ @*@ @/@ @^@ -@ exp(@) ifelse(@<@,@,@) " * 4 + "sum(@,j) sum(@,i,j) sum(@,@) I[@]"
    rate, named = f"1 + sum({formula(chance, 2, atoms, forms)}, j)", formula(chance, 1, "I[i] g[i+1] i cos(t)", forms)
    count = chance.choice([2, 2, 70])
    (folder / "c").write_text(
        damaged(chance, chance.choice([",1,2\n1,3,4\n2,5,6", "1;2\n3;4,5", "i,j,n\n1,2,3"])), "utf-8"
    )
    matrix = {"file": folder / "c", **chance.choice([{}, {"rows": "j"}, {"i": 1, "j": "j"}])}
    model = ss.Model.equations(
        {"I[i]": f"I[i]*(1 - I[i]) - I[i]*({damaged(chance, rate) if chance.random() < 0.2 else rate})"},
        infected="I",
        groups={"age": {"indices": "i, j", "count": count, "ring": chance.random() < 0.3}},
        definitions={"f[i](t)": named},
        values={"C[i, j]": matrix if chance.random() < 0.3 else 1, "g[i]": [1] * count},
    )
    return str(model), count > 2 and network(model, None, False)


def table(chance, folder):
    text = damaged(chance, chance.choice(TABLES))
    (folder / "table").write_bytes(text.encode(chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"))
    keys = {key: chance.choice(choices) for key, choices in KEYS.items() if chance.random() < 0.07}
    return ss.Data.read(folder / "table", **keys)


def workbook(chance, folder):
    if not (folder / "clean.xlsx").exists():
        book = openpyxl.Workbook()
        for k, month in enumerate(MONTHS):
            book.active.append([month, k / 4])
        book.save(folder / "clean.xlsx")
    content = io.BytesIO()
    with zipfile.ZipFile(folder / "clean.xlsx") as clean, zipfile.ZipFile(content, "w") as archive:
        for name in clean.namelist():
            text = clean.read(name).decode()
            archive.writestr(name, damaged(chance, text) if "sheet1" in name or chance.random() < 0.1 else text)
    (folder / "table").write_bytes(content.getvalue())
    return ss.Data.read(folder / "table")


@pytest.mark.parametrize("attempt", [expression, model_file, grouped, table, workbook])
def test_a_result_or_a_refusal(attempt, tmp_path):
    refusals = []
    for seed in range(SEED, SEED + RUNS):
        try:
            attempt(random.Random(seed), tmp_path)
        except ss.ModelError as error:
            refusals.append(str(error))
        except Exception as error:
            pytest.fail(f"seed {seed} gave {error!r}")
    assert 0 < len(refusals) < RUNS
    assert all(len(message) < 2000 and message.isprintable() for message in refusals)

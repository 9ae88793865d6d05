"""Tables as people save them: each gives the clean file's values, or a refusal that names the cause."""

from datetime import date, datetime, timedelta
from fractions import Fraction

import openpyxl
import pytest

from seasonal_symbolic import Data, ModelError
from seasonal_symbolic.tables import sheet

TEXTS = ["1", "0", "0", "2", "3", "12.5", "48.25", "95", "1210.5", "60.75", "8", "4"]
VALUES = tuple(map(Fraction, TEXTS))
COMMAS = [text.replace(".", ",") for text in TEXTS]
NUMBERS = range(1, 13)
LANGUAGES = [
    "January February March April May June July August September October November December",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Janeiro Fevereiro Março Abril Maio Junho Julho Agosto Setembro Outubro Novembro Dezembro",
    "JAN FEV MAR ABR MAI JUN JUL AGO SET OUT NOV DEZ",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "Jän Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "jan feb mrt apr mei jun jul aug sep okt nov dec",
]
NAMES = LANGUAGES[0].split()
SHORT = [name[:3] for name in NAMES]


def lines(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def by_month(pattern, values=TEXTS):
    return lines(pattern, SHORT, values, NUMBERS, NAMES)


def by_date(pattern, step=1, start=date(2021, 1, 1), count=365):
    return "date;n\n" + "".join(f"{start + timedelta(k * step):{pattern}};{k}\n" for k in range(count))


CLEAN = "month,count\n" + by_month("{0},{1}")
WIDE = ",".join(SHORT) + "\n"
ROW = ",".join(TEXTS) + "\n"
DOUBLE = [str(float(2 * value)) for value in VALUES]


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Data.read(path, **keys)

    return read


FORMS = {
    "clean": CLEAN,
    "no header": by_month("{2},{1}"),
    "no header, values first": by_month("{1},{2}"),
    "unknown headers": "t,y\n" + by_month("{2},{1}"),
    "values alone": "count\n" + by_month("{1}"),
    "values alone, decimal commas": by_month("{1}", COMMAS),
    "one row of values": ROW,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs to line up": "month\t\tcount\n" + by_month("{3}\t\t{1}").replace("ber\t\t", "ber\t"),
    "semicolons": by_month("{0};{1}", COMMAS),
    "stated separator": "sep=;\nmonth;n\n" + by_month("{0};{1}", COMMAS),
    "quoted decimal commas": "month,n\n" + by_month('"{0}","{1}"', COMMAS),
    "comma and space": CLEAN.replace(",", ", "),
    "Markdown": "| month | n |\n|---|---:|\n" + by_month("| {0} | {1} |"),
    "aligned": "Trap counts, 2020\n\nMonth      Trap count\n" + by_month("{3:<10} {1:>10}"),
    "aligned, decimal commas": by_month("{0:<6}{1:>9}", COMMAS),
    "aligned, with notes": "month  count    note\n" + by_month("{0:<7}{1}").replace("95", "95       wet"),
    "single spaces": "month count\n" + by_month("{2} {1}"),
    "single spaces, decimal commas": by_month("{0} {1}", COMMAS),
    "NumPy": "# month count\n" + lines("{:.18e} {:.18e}", NUMBERS, map(float, TEXTS)),
    "R": '"","month","n"\n' + by_month('"{2}",{2},{1}'),
    "R, spaces": '"month" "n"\n' + by_month('"{2}" "{0}" {1}'),
    "pandas": ",month,n\n" + lines("{},{}.0,{}", range(12), NUMBERS, TEXTS),
    "thousands, English": CLEAN.replace("1210.5", '"1,210.5"'),
    "thousands, German": by_month("{0};{1}", COMMAS).replace("1210", "1.210"),
    "thousands, French": by_month("{0};{1}", COMMAS).replace("1210", "1\u202f210"),
    "thousands, Swiss": CLEAN.replace("1210", "1'210"),
    "titles": "Counts; site A\nExported,2020-03-01\nLatitude,12.5\n\n" + CLEAN + "\nSource: a survey, 2020\n",
    "title, no header": "Counts 2020\n" + by_month("{2},{1}"),
    "comments": '# a "comment, 1\n' + CLEAN.replace("Jun", "# Jun,5\nJun"),
    "units row": CLEAN.replace("count\n", "count\n(name),(per night)\n"),
    "empty rows and columns": ",,,\n" + "".join(f",{line},\n\n" for line in CLEAN.splitlines()),
    "total": CLEAN + "Total,1445\nMean,120.4\n",
    "total without a name": CLEAN + ",1445\n",
    "from July": "month,n\n" + "".join((by_month("{2},{1}").splitlines(True) * 2)[6:18]),
    "from 0": "month,n\n" + lines("{},{}", range(12), TEXTS),
    "number and name": "no,month,n\n" + by_month("{2},{0},{1}"),
    "wide": WIDE + ROW,
    "wide, with totals": f"site,{WIDE.strip()},Total\nA,{ROW.strip()},1445\nTotal,{ROW}",
    "wide, numbered": "site," + ",".join(map(str, NUMBERS)) + "\nA," + ROW,
    "wide, aligned": " ".join(f"{cell:>7}" for cell in SHORT) + "\n" + " ".join(f"{cell:>7}" for cell in TEXTS),
    "wide, by year": f"year,{WIDE}2019,{'0,' * 11}0\n2020,{','.join(DOUBLE)}\nMean,{ROW}",
    "years in a column": "year,month,n\n" + by_month("2019,{2},0") + by_month("2020,{2},{1}", DOUBLE),
    "years with no header": by_month("2019,{2},0") + by_month("2020,{2},{1}", DOUBLE),
    "merged years": "year,month,n\n2019" + by_month(",{2},0") + "2020" + by_month(",{2},{1}", DOUBLE),
    "years as columns": "month,2019,2020,mean\n" + by_month("{0},0,{1},7", DOUBLE),
    "years in turn": "month,n\n" + by_month("{0},0") + by_month("{0},{1}", DOUBLE),
    "months run on": "month,n\n" + lines("{},{}", range(1, 25), ["0"] * 12 + DOUBLE),
    "another year covers": "month,n\n" + by_month("2019-{2},NA") + by_month("2020-{2},{1}"),
}
UNSPACED = (
    "2020-{2:02} 2020/{2} {2:02}/2020 2020{2:02} 2020M{2:02} {2:02}.2020 {0}-20 {3}_2020 2020-{0} M{2} {2}."
    " 2020-{2:02}-01 2020{2:02}15 15/{2}/2020 {2}/15/2020 15/{2:02}/20 01.{2:02}.2020 15-{0}-20 15{0}2020"
    " 2020-{2:02}-28T00:00:00Z"
)
LABELS = UNSPACED.split() + ["{3} 15, 2020", "15 de {0} de 2020", "Mon, 1st {0} 2020", "{2}/28/2020 1:30 PM"]


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert read(FORMS[form]).values == VALUES


@pytest.mark.parametrize("pattern", LABELS)
def test_labels(read, pattern):
    assert read("when;n\n" + by_month(pattern + ";{1}")).values == VALUES
    assert read(by_month(f'"{pattern}",{{1}}')).values == VALUES


@pytest.mark.parametrize("names", LANGUAGES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac-roman"])
def test_languages_and_encodings(read, names, encoding):
    assert read(lines("{};{}", names.split(), COMMAS).encode(encoding)).values == VALUES


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(read, end):
    assert read(CLEAN.replace("\n", end)).values == VALUES


@pytest.mark.parametrize(
    "pattern", ["%F", "%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%j", "%Y-%j", "%d %b", "%b-%d", "%d/%m"]
)
def test_days(read, pattern):
    assert read(by_date(pattern)).values == tuple(range(365))


@pytest.mark.parametrize("pattern", ["%F", "%V", "%G-%V", "%G-W%V", "%G%V", "week %V", "KW%V"])
def test_weeks(read, pattern):
    assert read(by_date(pattern, 7, date(2018, 12, 31), 52)).values == tuple(range(52))


def test_days_in_three_columns(read):
    assert read(by_date("%Y;%m;%d").replace("date", "Year;Month;Day")).values == tuple(range(365))


def test_week_53_and_the_leap_day(read):
    assert read(by_date("%G-W%V", 7, date(2019, 12, 30), 53)).values == tuple(range(53))
    assert read(by_date("%G-W%V", 7, date(2019, 12, 30), 105)).values[-1] == (Fraction(51 + 52, 2) + 104) / 2
    assert read(by_date("%F", start=date(2020, 1, 1), count=366)).values == tuple(range(366))
    two = read(by_date("%F", start=date(2020, 1, 1), count=731)).values
    assert two[58:60] == ((Fraction(58 + 59, 2) + 366 + 58) / 2, Fraction(60 + 366 + 59, 2))


def test_each_year_weighs_the_same(read):
    text = by_month("2019-{2:02}-10,0") + by_month("2019-{2:02}-20,0") + by_month("2020-{2:02}-10,{1}", DOUBLE)
    assert read(text, parts=12).values == VALUES


SPECIES = "species,month,n\n" + by_month("a,{0},{1}") + by_month("b,{0},{1}")
AMBIGUOUS = [
    (by_month("01/{2:02}/2020,{1}"), '"01/02/2020" in row 2.*dates = "dmy"', {"dates": "dmy"}),
    (SPECIES, 'row 14.*where = { species = "a" }', {"where": {"Species": "B"}}),
    (SPECIES, 'repeats = "mean"', {"repeats": "mean"}),
    ("site,date,n\n" + by_month("a,2019-{2},{1}") + by_month("b,2020-{2},7"), "site", {"where": {"site": "a"}}),
    ("trap,month,n\n" + by_month("1,{0},{1}") + by_month("2,{0},7"), "value", {"value": "n", "where": {"trap": 1}}),
    ("month,rain,n\n" + by_month("{0},{2}.5,{1}"), '"rain", "n".*value = ', {"value": "n"}),
    (by_month("{0},{2}.5,{1}"), "columns 2, 3", {"value": 3}),
    ("set,taken,n\n" + by_month("2020-01-01,2020-{2}-15,{1}"), "time = ", {"time": "taken"}),
    (f"what,{WIDE}rain,{'1,' * 11}1\nflies,{ROW}", "where", {"value": "flies"}),
    (CLEAN + "Jan,-999\n", "row 14.*missing = -999", {"missing": -999}),
    (CLEAN + "Jan,9999.9\n", "row 14.*missing = 9999.9", {"missing": 9999.9}),
    (CLEAN + "Jan,-999.0\n", "row 14.*missing = -999", {"missing": "-999"}),
    (f",{WIDE}Mean temperature,{ROW}Rain,{'1,' * 11}1\n", "several series", {"value": "Mean temperature"}),
    (f"{WIDE[:-1]},kind\n{ROW[:-1]},a\n{'1,' * 12}b\n", 'where = { kind = "a" }', {"where": {"kind": "a"}}),
    (WIDE + ROW + ROW, 'repeats = "mean"', {"repeats": "mean"}),
    (CLEAN + "# females\n" + by_month("{0},{1}"), 'repeats = "mean"', {"repeats": "mean"}),
    ("month,2020,mean\n" + by_month("{0},7,{1}"), "could each hold the values", {"value": "mean"}),
    ("id,when,n\n" + by_month("{2},x{0}x,{1}"), '"id", "when" could each hold the times', {"time": "id"}),
    ("days\n" + by_month("{1}"), 'value = "days"', {"value": "days"}),
    (CLEAN + "Jan,lost\n", '"lost" in row 14', {"missing": ["lost"]}),
]


@pytest.mark.parametrize(("text", "message", "keys"), AMBIGUOUS, ids=range(len(AMBIGUOUS)))
def test_the_key_that_a_refusal_names_settles_it(read, text, message, keys):
    with pytest.raises(ModelError, match=message):
        read(text)
    assert read(text, **keys).values == VALUES


def test_a_mark_that_may_be_decimal_or_thousands(read):
    text = by_month("{0};{2}").replace(";9", ";1.234")
    with pytest.raises(ModelError, match='"1.234" in row 9 .* 1.234 or as 1234.*decimal'):
        read(text)
    assert read(text, decimal=",").values[8] == 1234
    assert read(text, decimal=".").values[8] == Fraction("1.234")


REFUSED = [
    ("", "no table"),
    (CLEAN.replace("48.25", "4B.25"), '"4B.25" in row 8'),
    (CLEAN.replace("48.25", "<5"), '"<5" in row 8'),
    (CLEAN.replace("48.25", "-"), '"-" in row 8'),
    (CLEAN.replace("48.25", "1e999999999"), "row 8"),
    (CLEAN.replace("48.25", "48,25"), "row 8 has more cells"),
    (CLEAN.replace("48.25", '"48,25"'), "decimal mark"),
    (CLEAN.replace("48.25", '"48.25'), "row 8 has a quotation mark"),
    (CLEAN.replace("48.25", "NA"), r"gap at 7 \(no value in row 8\)"),
    (CLEAN.replace("Jul", "Jui"), '"Jui" in row 8'),
    (by_month("{0},{1}").replace("Jan", "Jna") + by_month("{0},{1}"), '"Jna" in row 1'),
    (CLEAN.replace("Jul", "Jun"), "row 8 repeats the time of row 7"),
    (CLEAN.replace("Jul", ""), "row 8 has a value but no time"),
    (CLEAN + "Species b\n" + by_month("{0},{1}"), "repeats the time"),
    ("week,n\n" + by_month("{2},{1}"), "12 of the 52 weeks"),
    ("month,n\n" + by_month("{2},{1}") + "13,1445\n", '"13" in row 14'),
    (lines("{},{}", range(1, 31), range(100, 130)), "do not cover"),
    (by_date("%F", count=200), "200 of the 365 days"),
    (by_date("%F").replace("02-28", "02-30"), '"2021-02-30" in row 60 is not a date'),
    ("month a b\n" + by_month("{0} {1} 7").replace("95 ", ""), "row 9 has 2 cells"),
    ("month,n\n" + by_month("{2},"), '"month" seems to label the rows'),
    ("trap,month,n\n" + by_month("7,{0},about {1}"), '"trap" seems to label the rows'),
    (by_month("2020,{2}"), "column 1 seems to label the rows"),
    ("month,n,notes\n" + by_month("{0},{1},ok").replace("1210.5", "1,210"), "row 10 has more cells"),
    (f"year,{WIDE}2019,{ROW}1991-2020,{ROW}", '"1991-2020" in row 3 is a span'),
    (b"\xd0\xcf\x11\xe0", "xlsx"),
    (b"PK\x03\x04", "workbook"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)), "not text"),
    ("1,1\n" * (sheet.MAX_ROWS + 1), "limit"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refusals(read, content, message):
    with pytest.raises(ModelError, match=message):
        read(content)


def test_one_mark_for_missing_values_does_not_hide_another(read):
    with pytest.raises(ModelError, match='"-999" in row 15 looks like a code'):
        read(CLEAN + "Jan,-\nJan,-999\n", missing="-")


def test_parts_of_a_run_without_a_unit(read):
    days = lines("{},{}.5", range(1, 366), range(365))
    for attempt in (lambda: read("t,n\n" + days, parts=12), lambda: Data(range(365), parts=12)):
        with pytest.raises(ModelError, match="365 values in a row may be one period"):
            attempt()
    assert read("day,n\n" + days, parts=5).values[0] == Fraction(73, 2)
    assert Data(range(365), times=[f"day {k}" for k in range(1, 366)], parts=5).values[0] == 36
    assert read(by_month("{1}") * 2, parts=12).values == Data(VALUES * 2, parts=12).values == VALUES


@pytest.mark.parametrize(
    "text",
    [
        by_month("{2:02}/19,0") + by_month("{2:02}/20,{1}", DOUBLE),
        by_month("{1}") + "1445\n",
        f"year,{WIDE}2019/20,{ROW}Total,{ROW}",
        f"years,{WIDE}1991-2020,{ROW}",
    ],
)
def test_short_years_totals_and_normals(read, text):
    assert read(text).values == VALUES


def test_an_empty_cell_in_aligned_columns_shifts_nothing(read):
    text = "month    rain   count\n" + by_month("{0:<5}{2:>8}{1:>8}").replace("      3 ", "        ")
    assert read(text, value="count").values == VALUES
    with pytest.raises(ModelError, match="gap at 3"):
        read(text, value="rain")


def test_the_account_names_what_was_left_out(read):
    text = "Counts\nmonth,n\n" + by_month("2019-{2},{1}").replace(",95", ",") + by_month("2020-{2},{1}") + "Sum,1\n"
    account = repr(read(text))
    for part in ('column "n"', 'column "month"', "23 values", "2 years", "row 1 (t", "row 10 (empty", "row 27 (t"):
        assert part in account


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "counts.xlsx"
    book.active.append(["Notes on the survey of 2020"])
    sheet = book.create_sheet("Counts")
    sheet["C3"], sheet["D3"] = "Date", "Count"
    for month in NUMBERS:
        sheet.cell(3 + month, 3, datetime(2020, month, 1))
        sheet.cell(3 + month, 4, month + 0.125)
    book.save(path)
    assert Data.read(path).values == tuple(month + Fraction(1, 8) for month in NUMBERS)
    book.copy_worksheet(sheet)["D5"] = "lost"
    book.save(path)
    with pytest.raises(ModelError, match='sheet = "Counts"'):
        Data.read(path)
    with pytest.raises(ModelError, match='"lost" in row 5'):
        Data.read(path, sheet=3)
    sheet["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(ModelError, match="limit"):
        Data.read(path, sheet="Counts")


def test_neither_a_blank_value_nor_a_year_passes_silently(read):
    with pytest.raises(ModelError, match="gap at row 4"):
        read("\n".join([*TEXTS[:3], "", *TEXTS[4:]]))
    assert read("\n".join([*TEXTS[:3], "", *TEXTS[3:]])).values == VALUES
    with pytest.raises(ModelError, match="label the rows"):
        read("month,campaign\n" + by_month("{0},2019") + by_month("{0},2020"))

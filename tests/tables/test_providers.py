"""Tables as weather and health services write them. All the numbers are invented."""

import re
import tomllib
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seasonal_symbolic import Data, ModelError

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
FIRST = [4, 5, 8, 12, 16, 20, 23, 22, 18, 13, 8, 7]
YEARS = {2020: FIRST, 2021: [value + 2 for value in FIRST]}
MEANS = tuple(value + 1 for value in FIRST)


def long(pattern, years=YEARS):
    """A row for each month of two years."""
    rows = [(year, k, value) for year, values in years.items() for k, value in enumerate(values)]
    return "".join(
        pattern.format(y=y, m=k + 1, v=v, n=n, name=MONTHS[k], j=MONTHS[k][0], d=date(y, k + 1, 15), t=y + k / 12)
        + "\n"
        for n, (y, k, v) in enumerate(rows, 1)
    )


def wide(gap=",", lead="", total=False):
    rows = ([f"{lead}{year}", *values, *[sum(values)] * total] for year, values in YEARS.items())
    return "".join(gap.join(f"{cell:>4}" for cell in row) + "\n" for row in rows)


def decimal_years(day, digits):
    def fraction(when):
        return (when - date(when.year, 1, 1)) / (date(when.year + 1, 1, 1) - date(when.year, 1, 1))

    return "".join(f"{y + fraction(day(y, k + 1)):.{digits}f},{v}\n" for y in YEARS for k, v in enumerate(YEARS[y]))


def month_end(year, month):
    return date(year + month // 12, month % 12 + 1, 1) - timedelta(1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"

    def read(content, **keys):
        path.write_text(content, encoding="utf-8")
        return Data.read(path, **keys)

    return read


def remedies(read, text, **keys):
    """The keys that a refusal offers, each as a model file would read it."""
    with pytest.raises(ModelError) as caught:
        read(text, **keys)
    offers = re.findall(r'\b\w+ = (?:\{.*?\}|\[.*?\]|"[^"]*"|-?\d(?:[\d.e+]*\d)?)', caught.value.remedy)
    return [tomllib.loads(offer, parse_float=Decimal) for offer in offers]


STATION = """Somewhere (Airport)
Location 507800E 176700N, Lat 51.479 Lon -0.449, 25m amsl
Estimated data is marked with a * after the value.
Missing data (more than 2 days missing in month) is marked by  ---.
   yyyy  mm   tmax    tmin      af    rain     sun
              degC    degC    days      mm   hours
""" + long("   {y}{m:4}{v:7.1f}     1.0     ---    31.0{v:8.1f}#").replace("16.0 ", "16.0*").removesuffix("\n")
FORMS = {
    **{flag: ("date,n\n" + long("{d},{v}.00" + flag), {}) for flag in ("*", "#", " E", "G", " (p)", "†")},
    "flags, no header": (long("{d};{v}*"), {}),
    "a station's page": (STATION + "  Provisional\n", {"value": "tmax"}),
    "its last column": (STATION + "  Provisional\n", {"value": "sun"}),
    "units": ("time,sst\nUTC,degree_C\n" + long("{d}T00:00:00Z,{v}"), {}),
    "units with digits": ("date,flux\nyyyy-mm-dd,0.1 mm\n" + long("{d},{v}"), {"value": "flux"}),
    "the unit 1": ("date,share\n,1\n" + long("{d},{v}"), {"value": "share"}),
    "units that are times": ("year,month,frost\nyr,mo,days\n" + long("{y},{m},{v}"), {}),
    "units under one column": ("year,month,frost\n,,days\n" + long("{y},{m},{v}"), {}),
    "units in brackets": ("Year;Month;Sun\n[-];[-];[h/day]\n" + long("{y};{m};{v}"), {}),
    "widths": ("agency\tsite_no\tdatetime\tflow\n5s\t15s\t20d\t14n\n" + long("US\t0123\t{d}\t{v}"), {}),
    "a note below the header": ("year,month,n\nProvisional, see note 2, page 3\n" + long("{y},{m},{v}"), {}),
    "a dated note below it": ("date,n\nUpdated 2022-03-01,\n" + long("{d},{v}"), {}),
    "a position below it": ("date,n\nLatitude,12.5 N\n" + long("{d},{v}"), {}),
    "exponents": ("month,n\n" + long("{m:.2E},{v:.2E}"), {}),
    "a note above it": ("Year,2020 to 2021,all\nyear,month,n\n" + long("{y},{m},{v}"), {}),
    "a note in columns": ("year month  n\n(the station moved in 2020 by 300 m)\n" + long("{y} {m:5} {v:2}"), {}),
    "units below months": (f"year,{','.join(MONTHS)}\n" + ",mm" * 12 + "\n" + wide(), {}),
    "R": ('"year" "month" "n"\n' + long('"{n}" {y} {m} {v}'), {}),
    "R, commas": ('"date","n"\n' + long('"{n}",{d},{v}'), {}),
    "R, semicolons": ('"year";"month";"n"\n' + long('"{n}";{y};{m};{v}'), {}),
    "R, months across": (" ".join(f'"{name}"' for name in MONTHS) + "\n" + wide(" "), {}),
    "a Series": (",0\n" + long("{d},{v}"), {}),
    "a Series with a named index": ("date,0\n" + long("{d},{v}"), {}),
    "a Series, printed": (long("{d}    {v:4.1f}") + "Freq: MS, Name: n, dtype: float64\n", {}),
    "a Series by year and month": ("date,date,0\n" + long("{y},{m},{v}"), {}),
    **{
        f"stamp {clock}": ("STN;STAMP;T\n" + long("7;{d:%Y%m%d}" + clock + ";{v}"), {})
        for clock in ("06", "0630", "063000", "T0630", ":0010", "06:00")
    },
    "a column of hours": ("# STN,YYYYMMDD,HH,T\n" + long("26,{d:%Y%m%d},1,{v}\n26,{d:%Y%m%d},13,{v}"), {}),
    "yyyyddd": ("t,n\n" + long("{d:%Y%j},{v}"), {}),
    "years with twelfths": ("time,n\n" + long("{t:.7g},{v}"), {}),
    "two decimals": ("year,n\n" + long("{t:.2f},{v}"), {}),
    "the middles": (decimal_years(lambda y, m: date(y, m, 16), 2), {}),
    "the firsts": (decimal_years(lambda y, m: date(y, m, 1), 4), {}),
    "the lasts": (decimal_years(month_end, 3), {}),
    "decimal years beside months": ("year,month,decimal,n\n" + long("{y},{m},{t:.4f},{v}"), {"value": "n"}),
    **{
        name: ("Year," + ",".join(map(name.format, MONTHS)) + ",Annual\n" + wide(total=True), {})
        for name in ("{} Average", "tmax_{}", "{} (mm)", "{}Temp", "{0[0]}")
    },
    "initials down": ("year,month,n\n" + long("{y},{j},{v}"), {}),
    "words down": ("when,n\n" + long("{name} {y} average,{v}"), {}),
    "a matrix": (wide(), {}),
    "a matrix with sums": (wide(" ", total=True), {}),
    "a matrix with a station": (wide(",", lead="A17,"), {}),
    "a matrix among notes": (" 2020 2021\n" + wide(" ") + "  -99.99\n Index 3.4 of the service\n", {}),
    "yyyy and mm": ("yyyy,mm,mm\n" + long("{y},{m},{v}"), {}),
    "dd, mm and yyyy": ("dd,mm,yyyy,n\n" + long("15,{m},{y},{v}"), {}),
    "mm of rain": ("year,month,mm\n" + long("{y},{m},{v}"), {}),
    "a station first": ("A,DATE,T\n" + long("4711,{d},{v}"), {}),
    "a position last": ("DATE,LATITUDE,Station ID,T\n" + long("{d},51.5,4711,{v}"), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    text, keys = FORMS[form]
    assert read(text, **keys).values == MEANS


def test_the_account_gives_the_extremes_and_the_flags(read):
    account = repr(read(STATION, value="tmax"))
    assert 'least value is 4 and the greatest 25. The flags of "16.0*" are ignored' in account


def test_a_long_record_under_any_name_for_the_year(read):
    assert read("season,month,n\n" + long("{y},{m},{v}", dict.fromkeys(range(1900, 2000), MEANS))).values == MEANS


@pytest.mark.parametrize("pattern", ["%F", "%Y%j", "%Y,%j"])
@pytest.mark.parametrize("first", [0, 8])
def test_composites_of_16_days(read, pattern, first):
    rows = (f"{date(y, 1, 1) + timedelta(first + 16 * k):{pattern}},{k}.5\n" for y in (2021, 2022) for k in range(23))
    header = "year,doy,n\n" if "," in pattern else "t,n\n"
    assert read(header + "".join(rows)).values == tuple(k + Fraction(1, 2) for k in range(23))


@given(st.integers(1900, 2090), st.integers(3, 8), st.sampled_from([0, 0.5]))
@pytest.mark.slow
def test_decimal_years_of_days(read, year, digits, hour):
    days = [date(year, 1, 1) + timedelta(k) for k in range(730)]
    times = [d.year + (int(f"{d:%j}") - 1 + hour) / int(f"{date(d.year, 12, 31):%j}") for d in days]
    dated = read("".join(f"{day},{k}\n" for k, day in enumerate(days)))
    assert read("t,n\n" + "".join(f"{time:.{digits}f},{k}\n" for k, time in enumerate(times))).values == dated.values


def test_times_in_pairs_as_pandas_groups_them():
    assert Data({(y, k + 1): v for y in YEARS for k, v in enumerate(YEARS[y])}).values == MEANS


def test_several_sets_of_months(read):
    text = ",".join(f"{name} {kind}" for name in MONTHS for kind in ("Max", "Min")) + "\n"
    text += ",".join(f"{value},0" for value in MEANS)
    (offer,) = remedies(read, text)
    assert read(text, **offer).values == MEANS and not any(read(text, value="Min").values)


CODES = "99.99 999.9 9999 99999 -99.9 -9999 32767 -32767 -32768 65535 8888 -8888 7777 3276.7 255 -2147483648"
CODES += " 1e20 1e+20 1.00000002e+20 -3.4028235e+38 9.96921e+36 9.969209968386869e+36 -999.900024"


@pytest.mark.parametrize("code", CODES.split())
@pytest.mark.parametrize("decimals", ["", ".5"])
def test_a_code_is_refused_and_its_remedy_works(read, code, decimals):
    text = "date,n\n" + long("{d},{v}" + decimals) + f"2022-01-15,{code}\n"
    skip, keep = remedies(read, text)
    assert read(text, **skip).values == tuple(value + Fraction(decimals or 0) for value in MEANS)
    assert read(text, **keep).values[0] == (10 + 2 * Fraction(decimals or 0) + Fraction(code)) / 3


@pytest.mark.parametrize(
    "record",
    [
        "3 5 8 20 310 4312 95 22 9 4 2 1",
        "3 5 8 20 2400 8888 3100 22 9 4 2 1",
        "3 5 8 20 310 999 95 22 9 4 2 1",
        "0 0 1 2 15 99 12 3 1 0 0 0",
        "0 0 1 2 40 255 12 3 1 0 0 0",
        "-9.9 0.0 3 8 12 16 18 17 13 8 3 1",
        "-9 0 3 8 12 16 18 17 13 8 3 0",
        "-31.5 2 3 8 12 16 18 17 13 8 3 1",
        "80.1 85 99.9 90 88.8 77.7 70 71 72 73 74 75",
        "1010 1012.5 999.9 1008 1013 1015 1011 1009 1010 1012 1014 1016",
    ],
)
def test_a_true_peak_or_frost_is_read(read, record):
    assert read("\n".join(record.split())).values == tuple(map(Fraction, record.split()))


@pytest.mark.parametrize(
    ("record", "code"),
    [("0 0 0 40 200 400 300 80 0 0 0 0", "-9"), ("31.5 40 50 60 70 80 85 80 70 60 50 40", "99.99")],
)
def test_a_code_near_the_record(read, record, code):
    assert remedies(read, "\n".join([*record.split()[1:], code]))[0] == {"missing": Decimal(code)}


def test_one_code_does_not_hide_another(read):
    text = "date,n\n" + long("{d},{v}") + "2022-01-15,-999\n2022-02-15,8888\n2022-03-15,M\n"
    for keys in ({"missing": "M"}, {"missing": ["M"]}):
        assert read(text, **remedies(read, text, **keys)[0]).values == MEANS
    assert remedies(read, text.replace(",M", ","), missing=-999) == [{"missing": [-999, 8888]}, {"missing": [-999]}]


@pytest.mark.parametrize("mark", ["-", "T", "none", "", "-1", "<0.1"])
@pytest.mark.parametrize("header", ["date,n\n", ""])
def test_marks_for_zero(read, mark, header):
    years = {2020: [mark] * 11 + [2], 2021: [mark] * 10 + [6, 2]}
    assert read(header + long("{d},{v}", years), zero=mark).values == (0,) * 10 + (3, 2)


def test_dashes_alone_and_across(read):
    assert read("n\n" + "-\n" * 11 + "3\n", zero="-").values == (0,) * 11 + (3,)
    assert read(f"year,{','.join(MONTHS)}\n2020{',-' * 12}\n2021{',4' * 12}\n", zero=["-"]).values == (2,) * 12
    with pytest.raises(ModelError, match="also in missing"):
        read("1\n" * 12, zero="-", missing="-")


@pytest.mark.parametrize(
    ("cell", "offers"),
    [("-", [{"zero": "-"}, {"missing": "-"}]), ("T", [{"zero": "T"}]), ("<5", []), ("1O", []), ("12 k", [])],
)
def test_what_is_offered_for_a_cell(read, cell, offers):
    assert remedies(read, "date,n\n" + long("{d},{v}") + f"2022-01-15,{cell}\n") == offers


@pytest.mark.parametrize(
    "text",
    [
        "source,date,n\n" + long("s{y},{d},{v}"),
        "source,date,n\n" + long("s{y},{d},{v}") + "s2021,2020-12-15,7\n",
        "winter,month,n\n" + long("{y}/x,{m},{v}"),
        "date,n,wind\n" + long("{d},{v},{n}") + "2021-12-15,9,0.5\n",
    ],
)
def test_no_where_is_offered_that_drops_years(read, text):
    assert remedies(read, text, value="n") == [{"repeats": "mean"}]
    assert read(text, value="n", repeats="mean").values == MEANS


def test_the_where_that_is_offered_keeps_the_fullest_series_and_the_old_choice(read):
    text = "kind,site,date,n\n" + long("a,short,{d},0", {2020: FIRST}) + long("a,long,{d},{v}\nb,long,{d},0")
    assert read(text, **remedies(read, text, where={"kind": "a"})[0]).values == MEANS


def test_no_station_is_offered_as_the_value(read):
    assert remedies(read, "DATE,CODE,TMAX,TMIN\n" + long("{d},4711,{v},1")) == [{"value": "TMAX"}]
    assert remedies(read, "STATION,DATE\n" + long("4711,{d}")) == []
    assert remedies(read, "STATION,DATE,T\n" + long("4711,{d},about {v}")) == []

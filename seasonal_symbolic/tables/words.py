"""The words of tables in English, French, Portuguese, Spanish, German and Dutch."""

import re
import unicodedata
from functools import lru_cache

_MONTHS = (
    "january janvier janeiro enero januar jänner januari",
    "february février fevereiro febrero februar februari fébr",
    "march mars março marzo märz maerz mrz maart mrt mzo",
    "april avril abril",
    "may mai maio mayo mei",
    "june juin junho junio juni",
    "july juillet julho julio juli",
    "august août agosto augustus",
    "september septembre setembro septiembre setiembre",
    "october octobre outubro octubre oktober",
    "november novembre novembro noviembre",
    "december décembre dezembro diciembre dezember",
)
_UNITS = {
    "date": "date dates data fecha datum datetime timestamp yyyymmdd yyyymmddhh",
    "day": "day days doy yday julian jday dayofyear jour jours dia dias tag tage dag dagen dy",
    "week": "week weeks wk woy epiweek isoweek semaine semana woche kalenderwoche kw weeknummer yearweek",
    "month": "month months mon mo mois mes meses monat monate maand maanden yearmonth",
    "year": "year years yr yyyy yy aaaa jjjj annee an ano anos anio jahr jaar",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_FILLERS = "of the in de du des do da del l d la van het im number no nr num n name nom nombre nome id index iso epi"
_QUALIFIERS = "calendar epidemiological epidemiologica epidemiologique sampling sample collection start end"
_CLOCKS = re.compile(r"(hour|hr|hh|hhmm|heure|hora|stunde|uur|minute|mn|time|uhrzeit|tijd)( ?\(?(utc|gmt|lst)\)?)?")
_PLACES = re.compile(
    r"(station|stn|estacion|estacao|site|wmo|wban|usaf)[ _.-]*(id|no|nr|number|code)?|stations_id|id"
    r"|lat(itude)?|lon(g|gitude)?|elev(ation)?|altitude"
)
_TOTALS = re.compile(
    r"(grand |sub ?|sous |yearly |monthly )?(totals?|totaal|totaux|totale?s?|sum|somme|soma|suma|summe|som|mean"
    r"|average|avg|moyenne|media|promedio|mittel(wert)?|durchschnitt|gemiddelde?|(ins)?gesamt\w*|jahres\w+|annual"
    r"|annuel(le)?|anual|all|overall|ensemble|year|annee|ano|jahr|jaar)\b"
)


@lru_cache(maxsize=2**12)
def folded(text: str) -> str:
    """In lower case, without accents, and with single spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


def _blurred(text: str) -> str:
    """With ? for each accented letter, which a code page may have turned into anything."""
    return re.sub(r"[^\x00-\x7f]+", "?", text).lower()


def _abbreviations() -> dict[str, int]:
    months: dict[str, set[int]] = {}
    for place, names in enumerate(_MONTHS, 1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                for spelling in (folded(name[:length]), _blurred(name[:length])):
                    months.setdefault(spelling, set()).add(place)
    return {spelling: places.pop() for spelling, places in months.items() if len(places) == 1}


_MONTH_OF = _abbreviations()


@lru_cache(maxsize=2**12)
def month(word: str) -> int | None:
    """The month that a name stands for, whole or cut short.

    >>> month("FÉVR."), month("mrt"), month("jui")
    (2, 3, None)
    """
    word = word.rstrip(".")
    return _MONTH_OF.get(folded(word)) or _MONTH_OF.get(_blurred(word))


@lru_cache(maxsize=2**12)
def unit(header: str) -> str | None:
    """The unit of time that a column's header names, if it names nothing else.

    >>> unit("Day of year"), unit("year_week"), unit("flies per day")
    ('day', 'week', None)
    """
    plain = folded(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|\(.*\)|\[.*\]", " ", header[:100]))
    words = set(re.findall(r"[a-z]+", plain)) - {*_FILLERS.split(), *_QUALIFIERS.split()}
    units = {_UNIT_OF.get(word) for word in words}
    return None if None in units else next((name for name in _UNITS if name in units), None)


def is_clock(header: str) -> bool:
    """Whether a column's header names the time of day."""
    return bool(_CLOCKS.fullmatch(folded(header[:100])))


def is_place(header: str) -> bool:
    """Whether a column's header names a station's number or position."""
    return bool(header and _PLACES.fullmatch(folded(header[:100])))


@lru_cache(maxsize=2**12)
def is_total(cell: str) -> bool:
    return bool(_TOTALS.match(folded(cell[:100]).replace("-", " ")))


@lru_cache(maxsize=2**12)
def is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(1[89]|2[01])[0-9][0-9]([.,]0+)?", cell))

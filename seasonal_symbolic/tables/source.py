"""Data as the user gives them, in a file or as arrays."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields
from fractions import Fraction
from itertools import permutations
from pathlib import Path
from typing import Any

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.arithmetic import exact
from seasonal_symbolic.language.keys import check_keys
from seasonal_symbolic.language.names import listed, quoted
from seasonal_symbolic.numerics.precision import check_count
from seasonal_symbolic.numerics.turns import methods_in_turn
from seasonal_symbolic.tables.averages import Averages, average
from seasonal_symbolic.tables.calendar import check_whole_periods
from seasonal_symbolic.tables.cells import read_sheet
from seasonal_symbolic.tables.layout import Table, find_table
from seasonal_symbolic.tables.options import MAX_PARTS, Options, check_choice, written_where
from seasonal_symbolic.tables.sheet import Row, Sheet, Typed, check_size

MAX_HARMONICS = 50
RECONSTRUCTIONS = ("population", "emergence")
SHAPES = ("steps", "linear", "fourier", *RECONSTRUCTIONS)


@methods_in_turn
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Data:
    """A season given by values at equal parts of the period, for the `data` of a model. `Data.read` takes a file.

    Without `times`, the values are the parts in order. Times may be months, weeks, days or dates of several
    years, and a mapping or a pandas Series brings its own. None and NaN are missing values.

    The shape "steps" holds each value over its part, "linear" joins the midpoints, and "fourier" fits `harmonics`.
    With a `death_rate`, "emergence" and "population" are the curves of Bacaër and Guernaoui (2006), formula (10).

    >>> import seasonal_symbolic as ss
    >>> counts = Data([0, 2.5, 9, 0.5])
    >>> ss.Model.cycle("p", ["a*exp(-3*x)"], period=12, data={"p": counts}).data["p"].mean
    3
    """

    values: tuple[Fraction, ...]
    """One for each part of the period, with years averaged."""
    shape: str
    harmonics: int | None
    death_rate: Any
    _account: str
    _sites: Mapping[str, Averages]
    """With `each`, the season of each label. `values` are then those of the first."""
    _options: Options | None = None
    _file: str = ""

    def __init__(
        self,
        values: Any,
        *,
        times: Any = None,
        shape: str = "steps",
        harmonics: int | None = None,
        death_rate: Any = None,
        dates: str | None = None,
        parts: int | None = None,
        repeats: str | None = None,
    ) -> None:
        if not isinstance(values, Averages):
            values = _from_arrays(values, times, Options(dates=dates, parts=parts, repeats=repeats, missing=()))
        for season in values.sites.values() or [values]:
            _check_shape(shape, harmonics, death_rate, season.values)
        vars(self).update(values=values.values, _account=values.account, _sites=values.sites)
        vars(self).update(shape=shape, harmonics=harmonics, death_rate=death_rate)

    @staticmethod
    def read(
        file: str | os.PathLike[str],
        *,
        shape: str = "steps",
        harmonics: int | None = None,
        death_rate: Any = None,
        **keys: Any,
    ) -> "Data":
        """A table from a text file or a workbook. The keywords are the keys of [data.NAME] in a model file.

        >>> from seasonal_symbolic.model.files import examples
        >>> len(Data.read(examples()["trap_counts"].with_suffix(".csv"), value="sandflies").values)
        12
        """
        check_keys(keys, None, _READING)
        if not isinstance(file, str | os.PathLike):
            raise ModelError(f"{quoted(file)} is not a path", key="file", remedy="Give the file's name, in quotes.")
        options, path = Options(**keys), Path(os.path.expanduser(file))
        name = quoted(path.name, 100)[1:-1]
        try:
            sheet = read_sheet(path, sheet=options.sheet, encoding=options.encoding)
            name += f", sheet {quoted(sheet.name)}" if sheet.name else ""
            found = average(find_table(sheet, options), sheet, options)
        except ModelError as error:
            error.cause = f"{name}: {error.cause}"
            raise
        found = found._replace(account=f"{name}: {found.account}")
        data = Data(found, shape=shape, harmonics=harmonics, death_rate=death_rate)
        vars(data).update(_options=options, _file=name)
        return data

    def _at(self, label: str) -> "Data":
        """The season of one label. A table without `each` has the same for all."""
        if not self._sites:
            return self
        season = self._sites[label]
        season = season._replace(account=f"{self._file}, for {quoted(label)}: {season.account}")
        return Data(season, shape=self.shape, harmonics=self.harmonics, death_rate=self.death_rate)

    def _led_by(self, label: str) -> "Data":
        """With the values of this label, so that all the tables of a model show the same site."""
        led = copy(self)
        vars(led).update(values=self._sites[label].values, _sites={label: self._sites[label], **self._sites})
        return led

    def __repr__(self) -> str:
        return f"Data from {self._account}"


_READING = tuple(field.name for field in fields(Options))


def from_keys(keys: Any, folder: Path, key: str) -> Data:
    """The data that a [data.NAME] table of a model file in this folder describes."""
    if not isinstance(keys, Mapping):
        raise ModelError("data need a name", key=key, remedy='Write [data.NAME], and file = "..." below it.')
    check_keys(keys, key, ("file", *_READING, "shape", "harmonics", "death_rate"), ("file",))
    file = keys["file"]
    if isinstance(file, str):
        file = folder / os.path.expanduser(file.replace("\\", "/"))
    try:
        return Data.read(**{**keys, "file": file})
    except ModelError as error:
        error.key = f"{key}.{error.key}" if error.key else key
        raise


def labels(tables: Mapping[str, Data]) -> tuple[str, ...]:
    """The labels of the tables that have `each`, in the order of the first."""
    return next((tuple(table._sites) for table in tables.values() if table._sites), ())


def check_same_labels(tables: Mapping[str, Data]) -> None:
    labelled = {name: table._sites for name, table in tables.items() if table._sites}
    for (name, own), (other, theirs) in permutations(labelled.items(), 2):
        if lacking := [label for label in theirs if label not in own]:
            cause = f"the table has no rows for {listed(map(quoted, lacking), 6)}, which data.{other} has"
            remedy = "Give both tables the same labels, spelt alike."
            raise ModelError(cause, key=f"data.{name}", remedy=remedy)


def check_one_season(tables: Mapping[str, Data]) -> None:
    """Refuse tables that have `each`, and spell out the `where` that takes its place."""
    if not (found := labels(tables)):
        return
    changes = {}
    for name, table in tables.items():
        if table._sites and table._options:
            where = written_where({**table._options.where, str(table._options.each): found[0]})
            changes[f"data.{name}"] = f"{where} in [data.{name}]"
    cause = f"the model has a season for each of {listed(map(quoted, found), 6)}, and only sweep takes them all"
    remedy = f"To choose one, remove each, and write {' and '.join(changes.values())}."
    raise ModelError(cause, key=f"{next(iter(changes))}.each", remedy=remedy)


def _check_shape(shape: str, harmonics: int | None, death_rate: Any, values: Sequence[Fraction]) -> None:
    check_choice("shape", shape, SHAPES)
    for key, given, shapes, example in (
        ("harmonics", harmonics, ("fourier",), "2"),
        ("death_rate", death_rate, RECONSTRUCTIONS, '"mu"'),
    ):
        if given is None and shape in shapes:
            raise ModelError(f'the shape "{shape}" needs {key}', remedy=f"Add it, as in {key} = {example}.")
        if given is not None and shape not in shapes:
            raise ModelError(f'the shape "{shape}" has no use for this', key=key, remedy=f'Add shape = "{shapes[0]}".')
    if harmonics is not None:
        check_count(harmonics, "harmonics", 0, min(MAX_HARMONICS, len(values) // 2))
    if shape in RECONSTRUCTIONS and min(values) < 0:
        raise ModelError(f'the shape "{shape}" takes counts, but a value is negative', remedy="Choose another shape.")


def _from_arrays(values: Any, times: Any, options: Options) -> Averages:
    if isinstance(values, Mapping) and times is None:
        times, values = list(values), list(values.values())
    elif times is None and hasattr(values, "iloc") and list(values.index) != list(range(len(values))):
        times = values.index
    with located(key="values"):
        cells = list(map(_value, _listed(values)))
    if times is None:
        check_count(len(cells), "the number of values", 1, MAX_PARTS)
        check_whole_periods(len(cells), parts := options.parts or len(cells))
        options, labels = Options(parts=parts, missing=()), [str(place % parts + 1) for place in range(len(cells))]
    else:
        with located(key="times"):
            labels = ["-".join(map(str, time)) if isinstance(time, tuple) else str(time) for time in _listed(times)]
            if len(labels) != len(cells):
                raise ModelError(f"there are {len(labels)} times for {len(cells)} values", remedy="Give one for each.")
    rows = [Row(number, pair) for number, pair in enumerate(zip(labels, cells, strict=True), 1)]
    return average(Table(["", ""], rows, time=0, value=1, reading="an array"), Sheet(rows), options)


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str | os.PathLike):
        raise ModelError("this is text, not a list", remedy="For a file, use Data.read.")
    if isinstance(given, Mapping | set) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise ModelError("this is not a list or an array of one dimension", remedy="Give times and values separately.")
    check_size(len(given), 2)
    return list(given)


def _value(given: Any) -> str:
    if given is None or str(given).lower() in ("nan", "<na>", "--"):
        return ""
    if isinstance(given, str):
        raise ModelError(f"{quoted(given)} is text, not a number", remedy="Convert it, or give None if it is missing.")
    value = exact(given)
    if value and not 1e-200 < abs(value) < 1e200:
        raise ModelError(f"{quoted(given)} is outside the limits of 1e-200 and 1e200", remedy="Change the unit.")
    return Typed(str(given), Fraction(int(value.p), int(value.q)))

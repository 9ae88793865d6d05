"""Plots, as PNG, PDF or SVG by the file's ending. Labels are plain text, and pyplot's state is never touched."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import GREEK
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.files import PICTURES, PathLike, check_destination, write_whole

Points = tuple[ArrayLike, ArrayLike]

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_LETTERS = {word: letter for letter, word in reversed(GREEK.items())}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_LONGEST_LEGEND = 16
_FEW_POINTS = 15
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "seasonal-symbolic",
}
_NO_DATE: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": None}


def curves(
    path: PathLike,
    x: ArrayLike,
    lines: Mapping[str, ArrayLike],
    *,
    xlabel: str,
    ylabel: str,
    title: str | None = None,
    threshold: float | None = None,
    points: Mapping[str, Points] | None = None,
    log: bool = False,
    ylim: tuple[float, float] | None = None,
) -> None:
    """Plot each line against x, with a gap at each NaN. `threshold` is drawn where it falls within the plot."""
    with _figure(path, title) as figure:
        axes = figure.subplots()
        abscissa = np.asarray(x, float)
        for k, (label, y) in enumerate(lines.items()):
            style = {"color": _COLOURS[k % len(_COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}
            marker = "." if abscissa.size <= _FEW_POINTS else ""
            axes.plot(abscissa, np.asarray(y, float), label=label, marker=marker, **style)
        for label, (across, up) in (points or {}).items():
            axes.plot(np.asarray(across, float), np.asarray(up, float), "ko", markersize=4, label=label)
        if log:
            axes.set_yscale("log", nonpositive="mask")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(_minor_labels(*axes.get_ylim()))
        if ylim is not None:
            axes.set_ylim(*ylim)
        _legend(figure, axes.get_lines(), [*lines, *(points or {})])
        low, high = axes.get_ylim()
        if threshold is not None and low <= threshold <= high:
            axes.axhline(threshold, color="grey", linewidth=0.8, zorder=0)
        axes.set(xlabel=_label(xlabel), ylabel=_label(ylabel))


def contour_map(
    path: PathLike,
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    xlabel: str,
    ylabel: str,
    label: str,
    title: str | None = None,
    threshold: float = 1.0,
) -> None:
    """Map ``z[i, j]``, the value at ``x[i]`` and ``y[j]``, with a line where it equals the threshold. NaN is blank."""
    heights = np.ma.masked_invalid(np.asarray(z, float).T)
    if min(heights.shape) < 2 or not heights.count():
        raise ModelError("a map needs values at two points or more each way", remedy="Write a .csv file instead.")
    across, up = np.asarray(x, float), np.asarray(y, float)
    with _figure(path, title) as figure:
        axes = figure.subplots()
        figure.colorbar(axes.contourf(across, up, heights, levels=14, cmap="YlGnBu"), label=_label(label))
        if heights.min() < threshold < heights.max():
            line = axes.contour(across, up, heights, levels=[threshold], colors=[_COLOURS[1]], linewidths=2)
            figure.legend(line.legend_elements()[0], [f"{_label(label)} = {threshold:g}"], loc="outside lower left")
        axes.set(xlabel=_label(xlabel), ylabel=_label(ylabel))


def data_with_curve(path: PathLike, panels: Mapping[str, tuple[Points, Points]], *, title: str | None = None) -> None:
    """One panel for each name, with its data as points and the curve that stands for them."""
    with _figure(path, title, height=1.2 + 2.8 * len(panels)) as figure:
        column = figure.subplots(len(panels), squeeze=False)[:, 0]
        for axes, (name, (data, curve)) in zip(column, panels.items(), strict=True):
            axes.plot(*np.asarray(data, float), "ko", markersize=4 if np.size(data[0]) < 100 else 1.5, zorder=3)
            axes.plot(*np.asarray(curve, float), color=_COLOURS[0])
            axes.set(xlabel="t", ylabel=_label(name))
        _legend(figure, column[0].get_lines(), ["data", "curve used"])


@contextmanager
def _figure(path: PathLike, title: str | None, height: float = 4.2) -> Iterator[Any]:
    """A figure that is written to the path if the drawing succeeds."""
    kind = check_destination(path, PICTURES).suffix.lower()[1:]
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(6.4, height), layout="constrained")
        if title:
            figure.suptitle(textwrap.fill(printable(title), 70, max_lines=3), fontsize="medium")
        yield figure
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=150, metadata=_NO_DATE[kind])
    write_whole(path, buffer.getvalue())


def _legend(figure: Any, handles: list[Any], labels: list[str]) -> None:
    """Below the axes, where it hides nothing."""
    if 1 < len(labels) <= _LONGEST_LEGEND:
        sizes = [len(label) + 7 for label in labels]
        columns = len(labels) if sum(sizes) <= 72 else max(1, 72 // max(sizes))
        figure.legend(handles, list(map(_label, labels)), loc="outside lower center", ncols=columns)


def _label(text: str) -> str:
    """A name such as beta_0 or R0 as the LaTeX has it. Any other text is left as it is."""
    stem, digits = re.fullmatch(r"(.*?)(?:_?([0-9]+))?", printable(text)).groups("")  # type: ignore[union-attr]
    return _LETTERS.get(stem, stem) + digits.translate(_LOWERED) if stem in (*_LETTERS, "R") else printable(text)


def _minor_labels(low: float, high: float) -> str:
    """A logarithmic axis shorter than a decade would have no label without its minor ticks."""
    return "{x:g}" if high < 10 * low else ""

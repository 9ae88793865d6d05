"""Plots, in a file or on matplotlib axes. Names are typeset, and any other label stays plain text."""

import io
import os
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.files import PICTURES, check_destination, write_whole
from seasonal_symbolic.output.tex.names import is_symbolic, spellings

Points = tuple[ArrayLike, ArrayLike]
Target = Any
"""A PNG, PDF or SVG file, a buffer for a PNG, matplotlib axes, or None for a new figure. Only None touches pyplot."""

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_NAME = re.compile(r"[^\W\d_]\w*'*")
_LONGEST_LEGEND = 16
_FEW_POINTS = 15
_STYLE: dict[Any, Any] = {
    "text.parse_math": True,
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
    target: Target,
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
) -> Any:
    """Plot each line against x, with a gap at each NaN. `threshold` is drawn where it falls within the plot."""
    with _panels(target, title) as (axes,):
        abscissa, earlier = np.asarray(x, float), len(axes.get_lines())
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
        _legend(axes, axes.get_lines()[earlier:], [*lines, *(points or {})])
        low, high = axes.get_ylim()
        if threshold is not None and low <= threshold <= high:
            axes.axhline(threshold, color="grey", linewidth=0.8, zorder=0)
        _name_axes(axes, xlabel, ylabel)
    return axes


def contour_map(
    target: Target,
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    xlabel: str,
    ylabel: str,
    label: str,
    title: str | None = None,
    threshold: float = 1.0,
) -> Any:
    """Map ``z[i, j]``, the value at ``x[i]`` and ``y[j]``, with a line where it equals the threshold. NaN is blank."""
    heights = np.ma.masked_invalid(np.asarray(z, float).T)
    if min(heights.shape) < 2 or not heights.count():
        raise ModelError("a map needs values at two points or more each way", remedy="Write a .csv file instead.")
    across, up = np.asarray(x, float), np.asarray(y, float)
    with _panels(target, title) as (axes,):
        axes.figure.colorbar(axes.contourf(across, up, heights, levels=14, cmap="YlGnBu"), label=_label(label))
        if heights.min() < threshold < heights.max():
            line = axes.contour(across, up, heights, levels=[threshold], colors=[_COLOURS[1]], linewidths=2)
            _legend(axes, line.legend_elements()[0], [f"{label} = {threshold:g}"], least=1)
        _name_axes(axes, xlabel, ylabel)
    return axes


def data_with_curve(target: Target, panels: Mapping[str, tuple[Points, Points]], *, title: str | None = None) -> Any:
    """One panel for each name, with its data as points and the curve that stands for them."""
    with _panels(target, title, len(panels)) as column:
        for axes, (name, (data, curve)) in zip(column, panels.items(), strict=True):
            axes.plot(*np.asarray(data, float), "ko", markersize=4 if np.size(data[0]) < 100 else 1.5, zorder=3)
            axes.plot(*np.asarray(curve, float), color=_COLOURS[0])
            _name_axes(axes, "t", name)
        _legend(axes, axes.get_lines()[-2:], ["data", "curve used"])
    return axes


@contextmanager
def _panels(target: Target, title: str | None, count: int = 1) -> Iterator[list[Any]]:
    """Axes, one below the other. A file is written only if the drawing succeeds."""
    is_file = isinstance(target, str | os.PathLike)
    kind = check_destination(target, PICTURES).suffix.lower()[1:] if is_file else "png"
    from matplotlib import rc_context
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    is_saved, size = is_file or isinstance(target, io.BytesIO), (6.4, 1.4 + 2.8 * count)
    if target is None:
        from matplotlib import pyplot

        # Outside our style, whose end would undo the settings that a notebook makes for its first figure.
        figure = pyplot.figure(figsize=size, layout="constrained")
    elif not (is_saved or isinstance(target, Axes)):
        raise ModelError("these are not matplotlib axes", key="ax", remedy="Give one Axes, or none for a new figure.")
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if is_saved:
            figure = Figure(figsize=size, layout="constrained")
        column = [target] if isinstance(target, Axes) else list(figure.subplots(count, squeeze=False)[:, 0])
        if title:
            text = textwrap.fill(printable(title), 70, max_lines=3)
            column[0].set_title(text, fontsize="medium", parse_math=False, usetex=False)
        yield column
        if is_saved:
            buffer = io.BytesIO() if is_file else target
            figure.savefig(buffer, format=kind, dpi=150 if is_file else 100, metadata=_NO_DATE[kind])
    if is_file:
        write_whole(target, buffer.getvalue())


def _legend(axes: Any, handles: list[Any], labels: list[str], least: int = 2) -> None:
    """Below the axes, where it hides nothing."""
    from matplotlib.transforms import offset_copy

    if least <= len(labels) <= _LONGEST_LEGEND:
        sizes = [len(label) + 7 for label in labels]
        columns = len(labels) if sum(sizes) <= 64 else max(1, 64 // max(sizes))
        below = {"bbox_to_anchor": (0.5, 0), "bbox_transform": offset_copy(axes.transAxes, axes.figure, y=-0.42)}
        axes.legend(handles, list(map(_label, labels)), loc="upper center", ncols=columns, **below)


def _name_axes(axes: Any, across: str, up: str) -> None:
    axes.set_xlabel(_label(across), parse_math=True, usetex=False)
    axes.set_ylabel(_label(up), parse_math=True, usetex=False)


def _label(text: str) -> str:
    r"""The text with its names as the LaTeX has them, and no other markup.

    >>> print(_label("incidence of I_h"), _label("beta_max"), _label("US$ or $x"))
    incidence of $I_{h}$ $\beta_{\mathrm{max}}$ US\$ or \$x
    """
    text = printable(text)
    if "$" in text or "\\" in text:
        return text.replace("$", r"\$")
    names = [name for name in _NAME.findall(text) if is_symbolic(name) or name == text and len(name) == 1]
    boxes = {name: f"${box.tex}$" for name, box in spellings(names).items() if r"\text" not in box.tex}
    return _NAME.sub(lambda word: boxes.get(word[0], word[0]), text)


def _minor_labels(low: float, high: float) -> str:
    """A logarithmic axis shorter than a decade would have no label without its minor ticks."""
    return "{x:g}" if high < 10 * low else ""

"""A figure of the library, drawn on matplotlib's axes from its scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._errors import refuse, require
from ._fields import Record

_POINTS = 0.75
"""In a pixel of the library's own figures."""
_MARKERS = {
    "Disc": ("o", "full"),
    "Ring": ("o", "none"),
    "HalfDisc": ("o", "left"),
    "Square": ("s", "full"),
    "Diamond": ("D", "none"),
    "Triangle": ("^", "full"),
    "OpenTriangle": ("^", "none"),
    "OpenSquare": ("s", "none"),
    "Cross": ("x", "full"),
    "ErrorBar": ("|", "full"),
}
_ARROW = 0.035
"""The length of an arrow of a vector field, as a share of the frame."""


def draw(scene: Record, ax: Any, has_legend: bool) -> Any:
    """Gives `ax` back, or else the new axes: one, or a list of them."""
    count = sum(len(grid.panels) for grid in scene.grids)
    if ax is None:
        sizes = [(_shape(grid)[::-1] * (grid.frame + [90, 40])) / 96 for grid in scene.grids]
        size = (sum(width for width, _ in sizes), max(height for _, height in sizes) + 0.5)
        axes = _divide(
            require("matplotlib.pyplot").figure(figsize=size, layout="constrained").add_subplot(), scene.grids
        )
    else:
        axes = _divide(ax, scene.grids) if hasattr(ax, "plot") else list(np.ravel(ax))
    places = [(grid, at) for grid in scene.grids for at in range(len(grid.panels))]
    is_divided = ax is None or hasattr(ax, "plot")
    for own, (grid, at) in zip(axes, places):
        _panel(own, grid.panels[at])
        if is_divided and grid.shares_x and at + grid.columns < len(grid.panels):
            own.set_xlabel("")
            own.tick_params(labelbottom=False)
    if scene.title and axes:
        (axes[0].figure.suptitle if ax is None else axes[0].set_title)(_text(scene.title))
    if has_legend and scene.legend and axes:
        handles, labels = [_handle(key) for key in scene.legend], [_text(key.label) for key in scene.legend]
        if ax is None:
            columns = max(1, min(len(labels), int(size[0] / (0.7 + 0.08 * max(map(len, labels))))))
            axes[0].figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
        else:
            axes[0].legend(handles, labels, fontsize="small").set_in_layout(False)
    return ax if ax is not None else axes[0] if count == 1 else axes


def _shape(grid: Record) -> Any:
    """Its rows and its columns."""
    return np.array([-(-len(grid.panels) // grid.columns), min(grid.columns, len(grid.panels))])


def _divide(ax: Any, grids: Sequence[Record]) -> list[Any]:
    """Axes for all the panels in the place of `ax`, which is the first."""
    grids = [grid for grid in grids if grid.panels]
    if (count := sum(len(grid.panels) for grid in grids)) <= 1:
        return [ax]
    if len(earlier := getattr(ax, "_onestep_panels", [])) == count:
        # A second result lies over the first, panel by panel.
        return earlier
    if ax.get_subplotspec() is None:
        raise refuse(f"this figure has {count} panels", "give a subplot, or a list of axes; `[ax]` draws the first")
    widths = [_shape(grid)[1] * (grid.frame[0] + 90) for grid in grids]
    parts = ax.get_subplotspec().subgridspec(1, len(grids), width_ratios=widths)
    cells = [(part.subgridspec(*_shape(grid)), len(grid.panels)) for part, grid in zip(parts, grids)]
    first, *others = (cell[at] for cell, panels in cells for at in range(panels))
    ax.set_subplotspec(first)
    axes = ax._onestep_panels = [ax, *map(ax.figure.add_subplot, others)]
    return axes


def _text(label: Sequence[Record]) -> str:
    """Only letters, digits and a few signs go into mathematics, so that a user's text stays text."""
    parts = []
    for run in label:
        is_set = run.italic or run.level != "base"
        if is_set and all(letter.isalnum() or letter in "−+,." for letter in run.text):
            letters = f"\\{'mathit' if run.italic else 'mathrm'}{{{run.text}}}"
            parts.append({"below": "$_{%s}$", "above": "$^{%s}$", "base": "$%s$"}[run.level] % letters)
        else:
            parts.append(run.text.replace("$", r"\$"))
    return "".join(parts).replace("}$$", "}")


def _stroke(stroke: Record) -> dict[str, Any]:
    style = (0, tuple(np.array(stroke.dashes) / stroke.width)) if len(stroke.dashes) else "-"
    return {"color": stroke.colour, "linewidth": stroke.width * _POINTS, "alpha": stroke.opacity, "linestyle": style}


def _marker(mark: Record) -> dict[str, Any]:
    shape, fill = _MARKERS.get(mark.marker, _MARKERS["Disc"])
    style = {"fillstyle": fill} if fill != "none" else {"markerfacecolor": "white"}
    return {"marker": shape, "color": mark.colour, "markerfacecoloralt": "white", "linestyle": "none"} | style


def _handle(key: Record) -> Any:
    if key.kind == "area":
        return require("matplotlib.patches").Patch(facecolor=key.colour, alpha=key.opacity)
    return require("matplotlib.lines").Line2D([], [], **(_stroke(key.stroke) if key.kind == "line" else _marker(key)))


def _panel(ax: Any, panel: Record) -> None:
    earlier = [ax.get_xlim(), ax.get_ylim()] if ax.has_data() else [(), ()]
    for name, axis, shown in zip("xy", [panel.x, panel.y], earlier):
        if axis.log:
            ax.set(**{f"{name}scale": "log"})
        # What the axes already show stays in view.
        limits = [*axis.limits, *(end for end in shown if end > 0 or not axis.log)]
        ax.set(**{f"{name}lim": (min(limits), max(limits)), f"{name}label": _text(axis.label)})
        if axis.whole:
            getattr(ax, f"{name}axis").get_major_locator().set_params(integer=True)
    names: set[str] = set()
    for order, mark in enumerate(panel.marks):
        _mark(ax, mark, {"zorder": 1 + order / len(panel.marks)}, names)
    if not panel.framed:
        ax.set_axis_off()
        ax.set_aspect("equal")
    if bar := panel.colour_bar:
        colors = require("matplotlib.colors")
        norm = (colors.LogNorm if bar.log else colors.Normalize)(*bar.limits)
        shades = require("matplotlib.cm").ScalarMappable(norm, colors.ListedColormap(bar.colours))
        ax.figure.colorbar(shades, ax=ax, label=_text(bar.label), extend="max" if bar.exceeded else "neither")


def _mark(ax: Any, mark: Record, common: dict[str, Any], names: set[str]) -> None:
    """The first line of each name takes that as its label, and adds it to `names`."""
    x, y = mark.points
    if len(x) == 0:
        return
    if mark.kind == "line":
        is_named = mark.name and mark.name not in names and mark.stroke.opacity == 1
        names.update([mark.name] if is_named else [])
        ax.plot(x, y, label=mark.name.replace("$", r"\$") if is_named else None, **_stroke(mark.stroke), **common)
        if mark.arrow:
            _arrowhead(ax, mark, common)
    elif mark.kind == "area" and "low" in mark:
        ax.fill_between(x, mark.low[1], y, facecolor=mark.colour, alpha=mark.opacity, linewidth=0, **common)
    elif mark.kind == "area":
        ax.fill(x, y, facecolor=mark.colour, alpha=mark.opacity, linewidth=0, **common)
    elif mark.kind == "cells":
        corners = np.stack([x.reshape(-1, 2)[:, [0, 1, 1, 0]], y.reshape(-1, 2)[:, [0, 0, 1, 1]]], axis=-1)
        collection = require("matplotlib.collections").PolyCollection
        ax.add_collection(collection(corners, facecolors=mark.colours, linewidths=0, antialiased=False, **common))
    elif mark.kind == "dots":
        ax.plot(x, y, ".", color=mark.colour, markersize=1, markeredgewidth=0, rasterized=True, **common)
    elif mark.kind == "marker":
        ax.plot(x, y, **_marker(mark), **common)
    elif mark.kind == "field":
        _field(ax, mark, common)
    else:
        shift = {"xytext": mark.shift * [_POINTS, -_POINTS], "textcoords": "offset points", "annotation_clip": False}
        ax.annotate(_text(mark.label), (x[0], y[0]), ha=mark.anchor, va="center", fontsize="small", **shift, **common)


def _in_frame(ax: Any, points: Any) -> Any:
    """Rows of x and y, from 0 to 1 across the frame."""
    return (ax.transScale + ax.transLimits).transform(points.T)


def _arrowhead(ax: Any, mark: Record, common: dict[str, Any]) -> None:
    """Early on the part of the line that is in view, where trajectories have not yet run together."""
    places = _in_frame(ax, mark.points)
    is_seen = ((places >= 0) & (places <= 1)).all(axis=1)
    lengths = np.where(is_seen[1:] & is_seen[:-1], np.hypot(*np.diff(places, axis=0).T), 0).cumsum()
    if lengths.size and lengths[-1] > 2 * _ARROW:
        at = np.searchsorted(lengths, min(0.4 * lengths[-1], 0.15))
        style = {"arrowstyle": "-|>", "color": mark.stroke.colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", mark.points[:, at + 1], mark.points[:, at], arrowprops=style, **common)


def _field(ax: Any, mark: Record, common: dict[str, Any]) -> None:
    """Arrows of one length. On a logarithmic axis a vector is in decades."""
    ends = ax.transScale.transform(np.array([ax.get_xlim(), ax.get_ylim()]).T)
    spans = (ends[1] - ends[0])[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        steps = mark.vectors * _ARROW / np.hypot(*(mark.vectors / spans))
    middles = ax.transScale.transform(mark.points.T)
    tails, tips = (ax.transScale.inverted().transform(middles + side * steps.T).T for side in (-0.5, 0.5))
    ax.quiver(*tails, *(tips - tails), color=mark.colour, angles="xy", scale_units="xy", scale=1, width=0.003, **common)

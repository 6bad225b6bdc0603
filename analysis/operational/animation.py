"""A result's shapes placed on a geometry, with operating deflection shapes at chosen frequencies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import Caveat, Curve, InputError, Result
from ...core.chart import Axis, Chart, Line, Points
from ...core.errors import listing
from ...core.messages import Message
from ...core.recording import ratio_units
from ...core.result import Column, Fact, Note, Part, Table, View
from ...core.shapes import Geometry, Shape, Shapes
from ...core.signal import Floats
from .result import OperationalModes, polar

_MOST_DRAWN = 12
"""Still pictures. The report's animation has every shape."""


@dataclass(frozen=True, eq=False)
class Animated(Result):
    """A result whose report animates its shapes. It has all the attributes of `result` too.

    Attributes:
        result: The modal analysis.
        placed: Its shapes on the geometry.
        warnings: Its own, and one for any channel that the geometry lacks.
    """

    result: Result
    placed: Shapes
    warnings: tuple[Caveat, ...]

    def __getattr__(self, name: str) -> Any:
        if name == "result" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.result, name)

    def describe(self) -> View:
        view, parts = self.result.describe(), list[Part](map(Note, self.placed.geometry.notes))
        if running := [shape for shape in self.placed.shapes if shape.damping_ratio is None]:
            columns = [Column("frequency_hz", ""), Column("points", ""), Column("shape", "")]
            rows = [(shape.frequency_hz, self.placed.dofs, polar(shape.values)) for shape in running]
            parts.append(Table("deflection_shapes", "", columns, rows))
            parts.append(Fact("", "Deflection shapes at", [shape.frequency_hz for shape in running], "Hz"))
        return replace(view, parts=[*view.parts, *parts])

    def charts(self) -> Sequence[Chart]:
        running_first = sorted(self.placed.shapes, key=lambda shape: shape.damping_ratio is not None)
        return [*self.result.charts(), *(_still(self.placed, shape) for shape in running_first[:_MOST_DRAWN])]

    def columns(self) -> Mapping[str, ArrayLike]:
        return self.result.columns()

    def curves(self) -> Sequence[Curve]:
        return self.result.curves()

    def shapes(self) -> Shapes:
        return self.placed


def animate(result: Result, geometry: Geometry | None = None, *, ods: Sequence[float] = ()) -> Animated:
    """Places a modal analysis on a wireframe, so that its report animates the shapes.

    Args:
        result: From `frf`, `fit_modes`, `roving_modes` or `oma`.
        geometry: Its points are named as the channels or UFF nodes are. By default they stand in a row.
        ods: Frequencies in Hz at which to add the operating deflection shape: how the structure was measured
            to move there, at the nearest line. Of several references, the first is taken.

    Returns:
        `result` with the shapes placed, which also draws them and exports the geometry to UFF.

    Raises:
        InputError: The result has no shapes, no channel is in the geometry, or a frequency was not measured.
    """
    modal = result.shapes()
    if modal is None:
        raise InputError(Message("This result has no shapes. Take one from {frf()} or {oma()}."))
    running = tuple(_deflection(result, modal.dofs, frequency) for frequency in ods)
    placed = Shapes(modal.dofs, modal.shapes + running, geometry or _row(modal))
    lost = [
        dof for dof, (point, _) in zip(placed.dofs, placed.places, strict=True) if point not in placed.rows
    ]
    if not lost:
        return Animated(result, placed, result.warnings)
    text = f"The geometry has no point for {listing(lost)}. Its points are {listing(placed.rows)}. "
    text += "Name them as the channels are named."
    if len(lost) == len(placed.dofs):
        raise InputError(text)
    return Animated(result, placed, (*result.warnings, Caveat("not-in-geometry", text)))


def _row(shapes: Shapes) -> Geometry:
    names = list(dict.fromkeys(point for point, _ in shapes.places))
    points = {name: (float(number), 0.0, 0.0) for number, name in enumerate(names)}
    note = "With no geometry, the points are drawn in a row, 1 m apart."
    return Geometry(points, tuple(pairwise(names)), notes=(note,))


def _deflection(result: Result, dofs: Sequence[str], frequency: float) -> Shape:
    if isinstance(result, OperationalModes):
        _check_measured(frequency, *result.band_hz)
        return Shape(frequency, result.deflection(frequency))
    curves = _curves_of(result.curves(), dofs)
    _check_measured(frequency, max(c.frequencies[0] for c in curves), min(c.frequencies[-1] for c in curves))
    lines = [np.abs(curve.frequencies - frequency).argmin() for curve in curves]
    hz = float(curves[0].frequencies[lines[0]])
    values = np.array(
        [curve.values[line] * _to_si(curve, hz) for curve, line in zip(curves, lines, strict=True)]
    )
    return Shape(hz, np.asarray(values / (values[np.abs(values).argmax()] or 1.0), dtype=complex))


def _curves_of(curves: Sequence[Curve], dofs: Sequence[str]) -> Sequence[Curve]:
    """A curve for each of `dofs`, all with the same reference, or with a roving hammer the same response."""
    if len(curves) == len(dofs):
        return curves
    for fixed in dict.fromkeys(end for curve in curves for end in (curve.reference, curve.response)):
        found = {curve.reference: curve for curve in curves if curve.response == fixed}
        found |= {curve.response: curve for curve in curves if curve.reference == fixed}
        if set(dofs) <= found.keys():
            return [found[dof] for dof in dofs]
    raise InputError(Message("No one reference has a curve for every point. Leave out {ods}."))


def _to_si(curve: Curve, hz: float) -> complex:
    """The factor that makes curves in different units compare: to SI, and to displacement."""
    if not (units := ratio_units(curve.unit)):
        return 1
    return units[0].factor / units[1].factor / (2j * np.pi * hz or 1) ** (units[0].derivatives or 0)


def _check_measured(frequency: float, low: float, high: float) -> None:
    if not low <= frequency <= high:
        text = "{:g} Hz is outside the measured {:.4g} to {:.4g} Hz. Give an {ods} within that."
        raise InputError(Message(text, frequency, low, high))


def _still(shapes: Shapes, shape: Shape) -> Chart:
    ends = np.array(shapes.lines, dtype=int).reshape(-1, 2)

    def wires(points: Floats) -> Floats:
        pairs = points[ends]
        return np.concatenate([pairs, np.full((len(pairs), 1, 2), np.nan)], axis=1).reshape(-1, 2).T

    rest, moved = shapes.projected(shapes.rest), shapes.projected(shapes.rest + shapes.motion(shape).real)
    marks = Line(*wires(rest), colour="muted", style="thin"), Line(*wires(moved)), Points(*moved.T, size=4)
    return Chart(shape.title, Axis(), Axis(), marks, "drawing")

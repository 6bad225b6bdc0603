"""A whole modal test as a universal file: units (164), nodes (15), lines (82), FRFs (58) and shapes (55)."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from ....core import Curve
from ....core.recording import join_ratio, ratio_units
from ....core.shapes import Geometry, Shape, Shapes
from ....core.signal import Complexes, Floats
from .writer import id_line, node_numbers, write_curve

_SHARED_RANGE = 0.8
"""Curves go on one grid if each keeps this share of its range. Otherwise they are different tests."""
_TRACE_ENTRIES = 249
"""Dataset 82 holds at most 250, and a line takes three."""
_STRUCTURAL, _DISPLACEMENT, _REAL, _COMPLEX = 1, 8, 2, 5


def write_modal_test(path: Path, curves: Sequence[Curve], shapes: Sequence[Shapes]) -> None:
    """Writes `curves` in SI units on one frequency grid, and `shapes` with the first one's geometry."""
    geometry = shapes[0].geometry if shapes else Geometry({})
    ends = [
        (geometry.locate(curve.response or curve.name), geometry.locate(curve.reference or "input"))
        for curve in curves
    ]
    places = [*(place for each in shapes for place in each.places), *(end for pair in ends for end in pair)]
    nodes = node_numbers([*geometry.points, *(point for point, _ in places)])
    with path.open("w", encoding="utf-8", newline="\n") as file:
        _dataset(file, 164, [f"{1:10d}{'SI':<20}{2:10d}", f"{1:25.17E}" * 3, f"{273.15:25.17E}"])
        _write_geometry(file, geometry, nodes)
        for curve, (response, reference) in zip(_on_one_grid(list(map(_in_si, curves))), ends, strict=True):
            write_curve(file, curve, *((point, nodes[point], axis) for point, axis in (response, reference)))
        for each in shapes:
            for number, shape in enumerate(each.shapes, 1):
                _write_shape(file, shape, number, [(nodes[point], axis) for point, axis in each.places])


def _in_si(curve: Curve) -> Curve:
    if not (units := ratio_units(curve.unit)):
        return curve
    top, bottom = units
    return replace(
        curve, values=curve.values * top.factor / bottom.factor, unit=join_ratio(top.si, bottom.si)
    )


def _on_one_grid(curves: list[Curve]) -> list[Curve]:
    """The curves on the finest of their grids, over the range that they share."""
    grids = [curve.frequencies for curve in curves]
    if all(np.array_equal(grid, grids[0]) for grid in grids) or not all(
        len(g) > 1 and (np.diff(g) > 0).all() for g in grids
    ):
        return curves
    low, high = max(grid[0] for grid in grids), min(grid[-1] for grid in grids)
    if high - low < _SHARED_RANGE * max(np.ptp(grid) for grid in grids):
        return curves
    finest = max((grid[(grid >= low) & (grid <= high)] for grid in grids), key=len)
    return [replace(curve, frequencies=finest, values=_interpolated(curve, finest)) for curve in curves]


def _interpolated(curve: Curve, hz: Floats) -> Complexes:
    """By a cubic spline of the curve, or of its reciprocal where that is straighter, as across a peak."""
    from scipy.interpolate import CubicSpline

    def spline(values: Complexes | Floats) -> tuple[Complexes, Floats]:
        cubic, straight = CubicSpline(curve.frequencies, values)(hz), np.interp(hz, curve.frequencies, values)
        return cubic, np.abs(cubic - straight) / (np.abs(cubic) + 1e-300)

    direct, bend = spline(curve.values)
    zero = curve.values == 0
    inverse, inverse_bend = spline(~zero / np.where(zero, 1, curve.values))
    return np.divide(
        1, inverse, out=direct, where=(inverse_bend < bend) & (np.interp(hz, curve.frequencies, zero) == 0)
    )


def _dataset(file: TextIO, kind: int, records: Sequence[str]) -> None:
    file.write("\n".join(["    -1", f"{kind:6d}", *records, "    -1\n"]))


def _reals(*values: float) -> str:
    # A three-digit exponent would overflow its field.
    return "".join(f"{value * (abs(value) > 1e-99):13.5E}" for value in values)


def _integers(*values: int) -> str:
    return "".join(f"{value:10d}" for value in values)


def _write_geometry(file: TextIO, geometry: Geometry, nodes: dict[str, int]) -> None:
    if geometry.points:
        _dataset(
            file, 15, [_integers(nodes[name], 0, 0, 1) + _reals(*at) for name, at in geometry.points.items()]
        )
    entries = [entry for first, last in geometry.lines for entry in (nodes[first], nodes[last], 0)]
    for number, at in enumerate(range(0, len(entries), _TRACE_ENTRIES), 1):
        trace = entries[at : at + _TRACE_ENTRIES]
        rows = [_integers(*trace[first : first + 8]) for first in range(0, len(trace), 8)]
        _dataset(file, 82, [_integers(number, len(trace), 1), "NONE", *rows])


def _write_shape(file: TextIO, shape: Shape, number: int, places: Sequence[tuple[int, int]]) -> None:
    """As a normal mode, or as a frequency response if it is a deflection shape."""
    width = 6 if any(abs(axis) > 3 for _, axis in places) else 3
    motion = {node: np.zeros(width, dtype=complex) for node, _ in sorted(places)}
    for (node, axis), value in zip(places, shape.values, strict=True):
        motion[node][abs(axis) - 1] = np.sign(axis) * value
    if shape.damping_ratio is None:
        analysis, figures = 5, [shape.frequency_hz]
    else:
        analysis, figures = 2, [shape.frequency_hz, shape.modal_mass_kg or 0.0, shape.damping_ratio, 0.0]
    # Three complex translations, or six real values with rotations: pyuff reads no more than one line a node.
    characteristic, number_type = (2, _COMPLEX) if width == 3 else (3, _REAL)
    records = [
        id_line(shape.title),
        *["NONE"] * 4,
        _integers(_STRUCTURAL, analysis, characteristic, _DISPLACEMENT, number_type, width),
    ]
    records += [_integers(2, len(figures), 1, number), _reals(*figures)]
    for node, values in motion.items():
        records += [_integers(node), _reals(*(values.view(float) if width == 3 else np.real(values)))]
    _dataset(file, 55, records)

"""One shape for each mode from curves over many points and references, and its modal mass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core import Caveat, Curve, InputError
from ....core.recording import split_ratio
from ....core.shapes import split_dof
from ....core.signal import Complexes
from ....core.units import conversion
from ..forms import Form
from .caveats import shape_warnings
from .physical_modes import FittedMode

_SECOND_SHAPE = 0.3
"""If one shape leaves more than this share of a mode's peaks over several references, there are two."""
_NODE = 0.05
"""A driving point that moves less than this share of the largest motion cannot scale a shape."""
_PLAIN = 0.3
"""One that moves more than this has a sign that noise and the neighbouring modes do not change."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each curve stands in the FRF matrix, which has a row for each point of a shape.

    A roving hammer measures a row and not a column, which is the same by reciprocity.

    Attributes:
        points: The name of each row. `dofs` are its node and direction, where those are known.
        references: The name of each column, or none if the curves do not say.
        places: The row and the column of each curve.
        signs: -1 for a curve whose reference points against that of its column.
        driving: For each curve at a driving point, its index.
    """

    points: tuple[str, ...]
    dofs: tuple[str, ...]
    references: tuple[str, ...]
    places: np.ndarray
    signs: np.ndarray
    driving: tuple[int, ...]


def layout_of(curves: Sequence[Curve], names: Sequence[str]) -> Layout:
    """From each curve's response and reference. If those do not tell the curves apart, each is a point."""
    pairs = [(curve.response, curve.reference) for curve in curves]
    count = len(curves)
    if len(set(pairs)) < count or not all(response for response, _ in pairs):
        places = np.column_stack([np.arange(count), np.zeros(count, int)])
        return Layout(tuple(names), tuple(names), (), places, np.ones(count), ())
    driving = tuple(index for index, pair in enumerate(pairs) if _axis(pair[0]) == _axis(pair[1]))
    moving, fixed = zip(*pairs, strict=True)
    if len(set(map(_axis, fixed))) > len(set(moving)):
        moving, fixed = fixed, moving
    dofs = list(dict.fromkeys(moving))
    columns = {}
    for reference in fixed:
        columns.setdefault(_axis(reference), reference)
    places = np.array(
        [
            (dofs.index(row), list(columns).index(_axis(column)))
            for row, column in zip(moving, fixed, strict=True)
        ]
    )
    signs = np.array([1 if columns[_axis(reference)] == reference else -1 for reference in fixed])
    points = names if len(dofs) == count else dofs
    return Layout(tuple(points), tuple(dofs), tuple(filter(None, columns.values())), places, signs, driving)


def _axis(dof: str) -> tuple[str, int]:
    """A degree of freedom without its sign."""
    point, direction = split_dof(dof)
    return point, abs(direction)


def with_shapes(
    modes: Sequence[FittedMode], layout: Layout, curves: Sequence[Curve], *, separate: bool
) -> tuple[list[FittedMode], list[Caveat]]:
    """`modes`, whose peaks are those of `curves`, with a peak for each point and their modal masses.

    The peaks are brought to the first curve's unit. Over several references they are fitted by one shape
    (rank one), and those of the reference that drives the mode best are given. `separate` curves may come
    from different records.
    """
    unit = curves[0].unit
    forms = {each: _converted(each, unit) for each in {curve.unit for curve in curves}}
    unlike = [curve for curve in curves if forms[curve.unit] is None]
    units = [curve.unit if forms[curve.unit] is None else unit for curve in curves]
    shaped, repeated, senses = [], [], []
    for mode in modes:
        frequency = np.array(mode.natural_frequency_hz.value)
        gains = {each: (form or Form()).scale(frequency) for each, form in forms.items()}
        peaks = mode.peaks * layout.signs * [gains[curve.unit] for curve in curves]
        shape, factors = _rank_one(peaks, layout.places)
        fitted = shape[layout.places[:, 0]] * factors[layout.places[:, 1]]
        if np.linalg.norm(peaks - fitted) > _SECOND_SHAPE * np.linalg.norm(fitted):
            repeated.append(mode)
        motions = np.abs(shape[layout.places[list(layout.driving), 0]]) / np.abs(shape).max()
        constants = np.array([_modal_constant(mode, fitted[k], units[k]) for k in layout.driving], complex)
        plain = (motions > _PLAIN) & (np.abs(np.real(constants)) > np.abs(np.imag(constants)))
        senses.append(np.sign(np.real(constants)) * plain)
        weights = motions**2 * (motions > _NODE) * (constants != 0)
        mass = float(weights @ weights / (weights @ np.abs(constants))) if weights.any() else None
        shaped.append(replace(mode, peaks=shape * factors[np.argmax(np.abs(factors))], modal_mass_kg=mass))
    mixed = [
        curves[k]
        for k, own in zip(layout.driving, zip(*senses, strict=True), strict=False)
        if {1, -1} <= {*own}
    ]
    if mixed:
        shaped = [replace(mode, modal_mass_kg=None) for mode in shaped]
    return shaped, list(shape_warnings(repeated, mixed, unlike if separate and modes else [], unit))


def _converted(unit: str, to: str) -> Form | None:
    """What brings a curve in `unit` to the unit `to`, if anything does."""
    if unit == to:
        return Form()
    try:
        (above, more), (below, fewer) = map(conversion, split_ratio(unit), split_ratio(to))
    except InputError:
        return None
    return Form(factor=above / below, derivatives=more - fewer)


def _modal_constant(mode: FittedMode, peak: complex, unit: str) -> complex:
    """φ² at unit modal mass, in 1/kg, from a driving point's `peak`. 0 if that is no motion over a force."""
    form, frequency = _converted(unit, "m/N"), mode.natural_frequency_hz.value
    if form is None:
        return 0
    omega, damping = math.tau * frequency, mode.damping_ratio.value
    # At its resonance, a mode's receptance is φ²/(2i·ζ·ω·ω_d).
    return (
        complex(peak * form.scale(np.array(frequency))) * 2j * damping * omega**2 * math.sqrt(1 - damping**2)
    )


def _rank_one(peaks: Complexes, places: np.ndarray) -> tuple[Complexes, Complexes]:
    """The shape and each reference's factor, by alternating least squares, as curves may be missing."""
    matrix, known = np.zeros(places.max(axis=0) + 1, complex), np.zeros(places.max(axis=0) + 1)
    matrix[*places.T], known[*places.T] = peaks, 1
    if not places[:, 1].any():
        return matrix[:, 0], np.ones(1, complex)
    factors = shape = np.linalg.svd(matrix, full_matrices=False)[2][0]
    for _ in range(1 if known.all() else 200):
        shape = matrix @ factors.conj() / (known @ np.abs(factors) ** 2 + 1e-300)
        factors = shape.conj() @ matrix / (np.abs(shape) ** 2 @ known + 1e-300)
    return shape, factors

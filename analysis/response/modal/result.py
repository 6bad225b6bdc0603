"""The result of a modal analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....core import Caveat, Curve, Result
from ....core.chart import Chart
from ....core.result import Column, Fact, Note, Part, Table, View
from ....core.shapes import Shape, Shapes
from ....core.signal import Complexes, Floats
from ..charts import bode_charts, coherence_chart, frequency_axis, shape_chart
from ..estimators import FrequencyResponse, curve_columns
from ..measurement import Band
from .physical_modes import FittedMode, modal_assurance
from .stabilisation import Stabilisation, stabilisation_charts

METHOD_LABELS = {"fit": "multi-mode fit", "half-power": "half-power bandwidth", "circle": "circle fit"}
_WIDEST = 8
"""No more modes than this stand side by side in a table, unless there are more points still."""


@dataclass(frozen=True, eq=False)
class ModalFit(Result):
    """The modes of a structure, lowest first, with the curves that they were found in.

    Attributes:
        modes: Each with its intervals, its shape and, with a driving point, its modal mass.
        method: "fit", "half-power" or "circle", or "none" for the curves alone.
        band_hz: The frequencies that were both measured and asked for.
        points: What each entry of a mode's shape belongs to.
        form: "receptance", "mobility", "accelerance" or "frequency response".
        measured: A curve for each point and reference.
        fitted: For each of those, the curve of the listed modes and a smooth background.
        response: The measured curves with their coherence; None if they did not come from one record.
        dofs: The node and direction of each of `points`, such as "12+Z", or else its name.
        references: Where the structure was driven, or in a roving hammer test where it was measured.
        stabilisation: The poles at higher orders, the CMIF, and why some poles were set aside.
        notes: What is worth knowing about the shapes, and may well be as intended.
    """

    modes: tuple[FittedMode, ...]
    method: str
    band_hz: Band
    points: tuple[str, ...]
    form: str
    measured: tuple[Curve, ...]
    fitted: tuple[Curve, ...]
    response: FrequencyResponse | None
    warnings: tuple[Caveat, ...]
    dofs: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    stabilisation: Stabilisation | None = None
    notes: tuple[str, ...] = ()

    @property
    def mac(self) -> Floats:
        """The modal assurance criterion of each mode's shape with each other's."""
        return modal_assurance(self.modes, self.modes) if self.modes else np.empty((0, 0))

    @property
    def frequencies(self) -> Floats:
        """The frequencies of the first measured curve, in Hz."""
        return self.measured[0].frequencies

    @property
    def values(self) -> Complexes:
        """The measured curves at `frequencies`, a row for each. One on other lines is interpolated."""
        return np.array(
            [np.interp(self.frequencies, c.frequencies, c.values) for c in self.measured], complex
        )

    def describe(self) -> View:
        parts: list[Part] = [modes_table(self.modes), Fact("points", "", self.points)]
        parts.append(Fact("references", "References" if len(self.references) > 1 else "", self.references))
        if len(self.points) > 1 and self.modes:
            names = [f"{mode.natural_frequency_hz:.4g} Hz" for mode in self.modes]
            shapes = np.array([mode.shape.real for mode in self.modes]).round(3)
            if len(names) > max(_WIDEST, len(self.points)):
                parts.append(_matrix("Shapes", "Mode", names, self.points, shapes))
            else:
                parts.append(_matrix("Shapes", "Point", self.points, names, shapes.T))
            if 1 < len(names) <= max(_WIDEST, len(self.points)):
                parts.append(_matrix("MAC", "Mode", names, names, self.mac.round(2)))
            parts.append(Fact("mac", "", self.mac))
        parts += [
            Fact("method", "", self.method),
            Fact("", "Method", METHOD_LABELS.get(self.method, "no fit")),
        ]
        parts.append(set_aside_table(self.stabilisation))
        if self.response:
            parts += self.response.settings()
            parts += curve_notes(self.response, self.modes)
        else:
            parts += [
                Fact("band_hz", "", self.band_hz),
                Fact("", "Band", "{:.4g} to {:.4g}".format(*self.band_hz), "Hz"),
                Fact("form", "", self.form),
                Fact("units", "", [curve.unit for curve in self.measured]),
            ]
        return View(self.form.capitalize(), [*parts, *map(Note, self.notes)])

    def charts(self) -> Sequence[Chart]:
        axis, response = frequency_axis(self.band_hz, self.modes), self.response
        errors = response.relative_error if response else None
        title = self.form.capitalize()
        found = bode_charts(title, axis, self.measured, errors=errors, fitted=self.fitted, modes=self.modes)
        if response and response.averages > 1:
            found.append(coherence_chart(axis, response.frequencies, response.coherence))
        found += stabilisation_charts(axis, self.stabilisation, self.modes)
        if len(self.points) > 2 and self.modes:
            found.append(shape_chart(self.modes))
        return found

    def curves(self) -> Sequence[Curve]:
        return self.measured

    def shapes(self) -> Shapes:
        found = (
            Shape(m.natural_frequency_hz.value, m.shape, m.damping_ratio.value, m.modal_mass_kg)
            for m in self.modes
        )
        return Shapes(self.dofs, tuple(found))

    def columns(self) -> Mapping[str, ArrayLike]:
        if self.response:
            return self.response.columns()
        found: dict[str, ArrayLike] = {}
        names = [curve.name for curve in self.measured]
        for number, (point, curve) in enumerate(zip(names, self.measured, strict=True)):
            name = point if names.count(point) == 1 else f"{point} {number + 1}"
            if not (number and np.array_equal(curve.frequencies, self.measured[number - 1].frequencies)):
                found[f"{name} frequency (Hz)" if number else "frequency (Hz)"] = curve.frequencies
            found |= curve_columns(name, curve)
        return found


def _matrix(label: str, corner: str, rows: Sequence[str], columns: Sequence[str], values: Floats) -> Table:
    headings = [Column("", name) for name in (corner, *columns)]
    return Table("", label, headings, [(name, *row) for name, row in zip(rows, values, strict=True)])


def curve_notes(response: FrequencyResponse, modes: Sequence[FittedMode]) -> list[Note]:
    """Why a measured peak may stand lower than the fitted modes imply."""
    if modes and response.added_decay_per_s:
        return [Note("The exponential window's damping is in the curves, but not in the modes.")]
    if any(
        mode.damping_ratio.value * mode.natural_frequency_hz.value < response.resolution_hz for mode in modes
    ):
        return [Note("The resolution is too coarse for the sharpest peak. The modal fit allows for that.")]
    return []


def set_aside_table(found: Stabilisation | None) -> Table:
    """For programs alone: people see these poles in the stabilisation diagram."""
    columns = [Column("frequency_hz", ""), Column("reason", "")]
    return Table("set_aside", "", columns, sorted(found.rejected) if found else [])


def modes_table(modes: Sequence[FittedMode]) -> Table:
    columns = [
        Column("natural_frequency_hz", "Natural frequency", "Hz"),
        Column("damping_ratio", "Damping ratio"),
        Column("loss_factor", ""),
        Column("", "Loss factor"),
        Column("shape", ""),
        Column("modal_mass_kg", "Modal mass" if any(mode.modal_mass_kg for mode in modes) else "", "kg"),
    ]
    rows = [
        (
            mode.natural_frequency_hz,
            mode.damping_ratio,
            mode.loss_factor,
            f"{mode.loss_factor:.3g}",
            [{"amplitude": abs(entry), "phase_deg": np.angle(entry, deg=True)} for entry in mode.shape],
            mode.modal_mass_kg and float(f"{mode.modal_mass_kg:.4g}"),
        )
        for mode in modes
    ]
    return Table("modes", "Modes", columns, rows)

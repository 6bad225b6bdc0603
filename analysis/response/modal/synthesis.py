"""The response that the listed modes predict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.band import Band
from ..lines import Lines
from ..spectra import CrossSpectra, line_spectra
from .physical_modes import FittedMode
from .pole_residue import Model, energy

_AROUND = 5
"""Half-widths, or lines, to either side of a mode."""


@dataclass(frozen=True, eq=False)
class Piece:
    """One curve's model over the sub-band `core`.

    Attributes:
        fitted: With the leakage of `lines`. `steady` is the structure's own response.
        drawn: Which of their poles are listed modes or background.
    """

    core: Band
    lines: Lines
    fitted: Model
    steady: Model
    drawn: np.ndarray

    @property
    def model(self) -> Model:
        return replace(self.steady, residues=self.steady.residues * self.drawn)

    def holds(self, frequencies: Floats | float) -> np.ndarray:
        return np.asarray((frequencies >= self.core[0]) & (frequencies < self.core[1]))

    def leakage_free(self) -> Lines:
        """The lines of `core`, less what the ends of the record cause."""
        lines = self.lines.at(self.holds(self.lines.frequencies))
        cut_off = self.fitted.response(lines.frequencies) - self.steady.response(lines.frequencies)
        return replace(lines, output=lines.output - self.fitted.leakage(lines) - cut_off * lines.input)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """One curve's model over the whole band."""

    pieces: Sequence[Piece]

    def response(self, frequencies: Floats, window: CrossSpectra | None = None) -> Complexes:
        """H at `frequencies`, or as the `window`ed curves of a hammer test show it. NaN where not fitted."""
        values = np.full(len(frequencies), np.nan, complex)
        for piece in self.pieces:
            model, inside = piece.model, piece.holds(frequencies)
            values[inside] = (_as_windowed(model, window) if window else model).response(frequencies[inside])
        return values

    def grid(self, band: Band) -> Floats:
        """Frequencies over `band` that follow every peak, however sharp."""
        low = max(band[0], band[1] * 1e-4, self.pieces[0].core[0])
        high = min(band[1], self.pieces[-1].core[1] * (1 - 1e-9))
        poles = np.concatenate([each.model.poles[each.holds(each.model.poles.imag)] for each in self.pieces])
        around = poles.imag[:, None] + poles.real[:, None] * np.sinh(np.linspace(-4, 4, 121))
        grid = np.unique(np.r_[np.linspace(low, high, 600), np.geomspace(low, high, 300), around.ravel()])
        return grid[(grid >= low) & (grid <= high)]

    @cached_property
    def leakage_free(self) -> Lines:
        parts = [piece.leakage_free() for piece in self.pieces]
        joined = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("frequencies", "input", "output")
        }
        return Lines(**joined)  # pyright: ignore[reportArgumentType]

    def explained(self, modes: Sequence[FittedMode]) -> float:
        """The share of the output's power around `modes` that the fit accounts for."""
        left = held = 0.0
        for piece in self.pieces:
            lines, near = piece.lines, np.zeros(len(piece.lines), bool)
            for mode in modes:
                if piece.holds(hz := mode.natural_frequency_hz.value):
                    reach = _AROUND * max(hz * mode.damping_ratio.value, lines.spacing_at(hz))
                    near |= np.abs(lines.frequencies - hz) <= reach
            lines = lines.at(near)
            fitted = piece.fitted.response(lines.frequencies) * lines.input + piece.fitted.leakage(lines)
            left, held = left + energy(lines.output - fitted), held + energy(lines.output)
        return 1 - left / held if held else 0.0

    def delay_at(self, frequency: float) -> float:
        return next(piece for piece in self.pieces if frequency < piece.core[1]).model.delay


def _as_windowed(model: Model, spectra: CrossSpectra) -> Model:
    """`model` damped by the exponential window, and cut off at its end."""
    poles = model.poles - spectra.added_decay / math.tau
    kept = 1 - np.exp(math.tau * poles / spectra.resolution)
    return replace(model, poles=poles, residues=model.residues * kept)


def sharper_spectra(
    outputs: Sequence[Lines], modes: Sequence[FittedMode], resolution: float
) -> CrossSpectra | None:
    """Spectra of the whole record with no window, if lines `resolution` Hz apart blunt a mode."""
    lines = outputs[0]
    unbroken = len(lines) > max(64, np.ptp(lines.frequencies) * lines.duration)
    if not modes or lines.pulse or lines.averages != 1 or not unbroken:
        return None
    bandwidth = min(2 * mode.damping_ratio.value * mode.natural_frequency_hz.value for mode in modes)
    width = max(4, int(bandwidth * lines.duration / 6))
    if resolution < bandwidth / 4 or width > min(resolution * lines.duration + 1, len(lines) / 4):
        return None
    return line_spectra(outputs, width)

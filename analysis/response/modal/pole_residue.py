"""The pole-residue model of one output, and its weighted least-squares fit.

    output = exp(-2πs·delay)·[Σ R/(s - p) + R*/(s - p*) + background(s)]·input
             + [Σ c/(s - p) + c*/(s - p*) + background(s)]·transient

Everything is in Hz: s = i·frequency, and a pole is p = fn·(-ζ + i·sqrt(1 - ζ²)). The residues and
backgrounds are linear, so only the poles and delays are iterated on (variable projection).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.statistics import scaled_inverse
from ..lines import Lines

_POWERS = (0, 1, 2, -2, -1)
"""Of frequency in the background, which stands for the modes outside the band in any form of FRF."""
_TRANSIENT_POWERS = (0, 1, -1)
_GROUP_WIDTH = 0.2
"""Lines are merged over this share of their distance to the nearest pole."""
_FEWEST_GROUPS = 120
_RIDGE = 1e-9
"""Where two terms are all but alike, rounding reaches the residues magnified by the inverse of this."""
_CACHED_LINES = 4096


@dataclass(frozen=True, eq=False)
class Model:
    """One output's fitted response. The backgrounds' first terms are the skirts of fixed poles `beyond`."""

    poles: Complexes
    residues: Complexes
    background: Complexes
    transients: Complexes
    transient_background: Complexes
    delay: float
    beyond: Complexes

    def response(self, frequencies: Floats) -> Complexes:
        """H at `frequencies`, with its delay."""
        total = self._sum(frequencies, self.residues, self.background, _POWERS)
        return total * np.exp(-2j * np.pi * self.delay * frequencies) if self.delay else total

    def leakage(self, lines: Lines) -> Complexes | float:
        """The part of the output that the ends of the record cause."""
        if lines.transient is None:
            return 0.0
        total = self._sum(lines.frequencies, self.transients, self.transient_background, _TRANSIENT_POWERS)
        return total * lines.transient

    def _sum(
        self, frequencies: Floats, residues: Complexes, background: Complexes, powers: Sequence[int]
    ) -> Complexes:
        total = np.zeros(len(frequencies), complex)
        poles = self.poles[: len(residues)]
        # A pair of terms is (b + i·a·f) / (w - f² + i·c·f), which needs no complex division.
        a, b = 2 * residues.real, -2 * (residues * poles.conj()).real
        w, c = np.abs(poles) ** 2, -2 * poles.real
        factors = np.array([b * w, a * c - b, a * w - b * c, -a])
        for first in range(0, len(frequencies), _CACHED_LINES):
            f, part = frequencies[first : first + _CACHED_LINES], total[first : first + _CACHED_LINES]
            squares = f * f
            sums = factors @ (1 / (np.square(w[:, None] - squares) + (c * c)[:, None] * squares))
            part.real, part.imag = sums[0] + sums[1] * squares, (sums[2] + sums[3] * squares) * f
            if len(background):
                terms = _background(f, self.beyond, powers)[: len(background)]
                part += background.real @ terms + 1j * (background.imag @ terms)
        return total


def _background(frequencies: Floats, beyond: Complexes, powers: Sequence[int]) -> np.ndarray:
    """Its terms, in rows."""
    smooth = np.array([frequencies**power if power >= 0 else 1 / frequencies**-power for power in powers])
    return np.vstack([1 / (1j * frequencies - beyond[:, None]), smooth]) if len(beyond) else smooth


def _in_pairs(terms: Complexes) -> Complexes:
    return np.stack([terms, 1j * terms], axis=1).reshape(-1, terms.shape[1])


def blank_model(delay: float, beyond: Complexes) -> Model:
    nothing = np.empty(0, complex)
    return Model(nothing, nothing, nothing, nothing, nothing, delay, beyond)


@dataclass(frozen=True, eq=False)
class Groups:
    """Lines merged wherever the response is smooth, and scaled so that their noise has unit power.

    Attributes:
        centres: The groups' frequencies in order, or None if each is a single line.
        delay: What has been taken out of the data already.
        beyond: The fixed poles outside the band, whose skirts are part of the background.
        terms: How many powers of frequency the background has.
        transient_limit: A pole with a half-width above this many Hz has no transient.
        tolerance: The error in the model that the weights allow for, as a share of the response.
    """

    lines: Lines
    centres: Floats | None
    delay: float
    beyond: Complexes
    terms: int
    transient_limit: float
    tolerance: float = 0.0

    @cached_property
    def background(self) -> Complexes:
        """Two rows a term, for the real and the imaginary part of its coefficient."""
        return _in_pairs(_background(self.lines.frequencies, self.beyond, _POWERS[: self.terms]))

    @cached_property
    def transient_background(self) -> Complexes:
        """The same for the transient, already multiplied by it."""
        rows = _background(self.lines.frequencies, self.beyond, _TRANSIENT_POWERS[: self.terms])
        return _in_pairs(rows * self.lines.transient)

    def tolerating(self, share: float) -> "Groups":
        """Reweighted for an error in the model of this share of the response, on top of the noise."""
        lines = self.lines
        scale = 1 / np.sqrt(1 + np.abs(share * lines.output) ** 2)
        transient = None if lines.transient is None else lines.transient * scale
        scaled = replace(lines, input=lines.input * scale, output=lines.output * scale, transient=transient)
        return replace(self, lines=scaled, tolerance=share)


def group_edges(frequencies: Floats, poles: Complexes) -> np.ndarray:
    """The first line of each group: single lines at a sharp pole, and ever more of them away from it."""
    if len(frequencies) < 2 * _FEWEST_GROUPS:
        return np.arange(len(frequencies))
    distance = np.minimum(frequencies, (frequencies[-1] - frequencies[0]) / (_FEWEST_GROUPS * _GROUP_WIDTH))
    distance **= 2
    for pole in poles:
        np.minimum(distance, (frequencies - pole.imag) ** 2 + pole.real**2, out=distance)
    widths = np.minimum(1.0, np.gradient(frequencies) / (_GROUP_WIDTH * np.sqrt(distance)))
    return np.flatnonzero(np.diff(np.floor(np.cumsum(widths) + 1e-6), prepend=-1))


def merge(
    lines: Lines, drive: Complexes, residual: Complexes, variance: Floats, model: Model, poles: Complexes
) -> Groups:
    """Groups for `poles`, from the `residual` that `model` leaves and the best guess of the delayed input.

    Merging the residual, and adding the model back, makes the error of merging vanish as the fit settles.
    """
    first = group_edges(lines.frequencies, poles)
    scale = 1 / np.sqrt(variance)
    drive, residual = drive * scale, residual * scale
    frequencies, size, left = _projected(lines.frequencies, first, drive, residual)
    driven = size
    free: np.ndarray | None = None
    if lines.transient is not None:
        transient = lines.transient * scale
        free = (np.add.reduceat(drive.conj() * transient, first) / size).astype(complex)
        counts = np.diff(first, append=len(lines))
        if not lines.pulse and (several := counts > 1).any():
            # What is left of the transient beside the input tells as much about it again.
            beside = transient - drive * np.repeat(free / size, counts)
            centres, sizes, along = _projected(lines.frequencies, first, beside, residual)
            frequencies = np.append(frequencies, centres[several])
            free, left = np.append(free, sizes[several]), np.append(left, along[several])
            driven = np.pad(size, (0, int(several.sum())))
    merged = Lines(frequencies, driven.astype(complex), left, free)
    fitted = replace(model, delay=0.0).response(frequencies) * driven + model.leakage(merged)
    return Groups(
        replace(merged, output=left + fitted),
        frequencies[: len(first)] if len(first) < len(lines) else None,
        model.delay,
        model.beyond,
        int(np.clip(len(first) // 12, 1, len(_POWERS))),
        # A mode that dies away between impacts leaves nothing for the ends of the stretch to cut off.
        2 / lines.duration if lines.pulse else math.inf,
    )


def _projected(
    frequencies: Floats, first: np.ndarray, direction: Complexes, values: Complexes
) -> tuple[Floats, Floats, Complexes]:
    """For each group: its centre, the length of `direction`, and the part of `values` along it."""
    power = np.abs(direction) ** 2 + 1e-250
    size = np.sqrt(np.add.reduceat(power, first))
    along = np.add.reduceat(direction.conj() * values, first) / size
    return np.add.reduceat(power * frequencies, first) / size**2, size, along.astype(complex)


def energy(values: Complexes) -> float:
    return float(np.vdot(values, values).real)


def as_real(values: Complexes) -> Floats:
    return np.ascontiguousarray(values).view(float)


def _pole_rows(upper: Complexes, lower: Complexes) -> Complexes:
    """Two rows for each pole's pair of terms: for the real and the imaginary part of their coefficient."""
    rows = np.empty((2 * len(upper), upper.shape[1]), complex)
    np.add(upper, lower, out=rows[0::2])
    np.subtract(upper, lower, out=rows[1::2])
    rows[1::2] *= 1j
    return rows


class Solution:
    """The best residues and backgrounds for given poles, with what the iteration and the intervals need."""

    def __init__(self, groups: Groups, poles: Complexes, delay: float) -> None:
        self.groups, self.poles, self.delay = groups, poles, delay
        lines = groups.lines
        s = 1j * lines.frequencies
        self._upper, self._lower = 1 / (s - poles[:, None]), 1 / (s - poles.conj()[:, None])
        self._drive = lines.input * np.exp(-2 * np.pi * s * (delay - groups.delay))
        self._ringing = np.flatnonzero((-poles.real < groups.transient_limit) & (lines.transient is not None))
        self._rows = _pole_rows(self._upper, self._lower)
        self._split = len(self._rows) + len(groups.background)
        parts = [self._rows, groups.background]
        if lines.transient is not None:
            ringing = self._rows.reshape(len(poles), 2, len(s))[self._ringing].reshape(-1, len(s))
            parts += [ringing * lines.transient, groups.transient_background]
        basis = np.concatenate(parts)
        basis[: self._split] *= self._drive
        self._basis = as_real(basis)
        self._covariance = scaled_inverse(self._basis @ self._basis.T, _RIDGE)
        target = as_real(lines.output)
        self._values = self._covariance @ (self._basis @ target)
        # One round of refinement wins back the digits that the normal equations lose.
        self._values += self._covariance @ (self._basis @ (target - self._values @ self._basis))
        self.residual: Complexes = (target - self._values @ self._basis).view(complex)
        self.cost = energy(self.residual)

    @cached_property
    def model(self) -> Model:
        count = len(self.poles)
        driven, free = (part.view(complex) for part in np.split(self._values, [self._split]))
        transients = np.zeros(count, complex)
        transients[self._ringing], background = np.split(free, [len(self._ringing)])
        terms = driven[:count], driven[count:], transients, background
        return Model(self.poles, *terms, self.delay, self.groups.beyond)

    @property
    def parameters(self) -> int:
        """How many real numbers were fitted."""
        return len(self._values) + 2 * len(self.poles) + 1

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        slopes = self.slopes()
        return slopes @ slopes.T, slopes @ as_real(self.residual)

    def slopes(self) -> Floats:
        """How the fit moves with each pole's two parts and then the delay, beyond what residues make up."""
        model, lines = self.model, self.groups.lines
        upper, lower = model.residues[:, None] * self._drive, model.residues.conj()[:, None] * self._drive
        if lines.transient is not None:
            upper += model.transients[:, None] * lines.transient
            lower += model.transients.conj()[:, None] * lines.transient
        upper *= self._upper**2
        lower *= self._lower**2
        driven = (self._values[: self._split] @ self._basis[: self._split]).view(complex)
        by_delay = -2j * np.pi * lines.frequencies * driven
        return self._beside_basis(np.vstack([_pole_rows(upper, lower), by_delay]))

    def weight_equations(self) -> tuple[Floats, Floats]:
        """The normal equations of vector fitting, which are linear: each pole's term times the output."""
        rows = self._beside_basis(self._rows * -self.groups.lines.output)
        return rows @ rows.T, rows @ as_real(self.residual)

    def _beside_basis(self, rows: Complexes) -> Floats:
        left = as_real(rows)
        for _ in range(2):  # Refined once, as the residues are.
            left = left - (left @ self._basis.T) @ self._covariance @ self._basis
        return left

    def evidence(self, *, driven_only: bool = False) -> Floats:
        """For each pole, how much the cost would rise if its term were dropped and no pole moved."""

        def rise(places: np.ndarray) -> Floats:
            values, blocks = self._values[places], self._covariance[places[:, :, None], places[:, None]]
            return np.einsum("ij,ijk,ik->i", values, scaled_inverse(blocks), values)

        pairs = np.arange(2 * len(self.poles)).reshape(-1, 2)
        found, ringing = rise(pairs), self._ringing
        if len(ringing) and not driven_only:
            found[ringing] = rise(np.hstack([pairs[ringing], self._split + pairs[: len(ringing)]]))
        return found

"""A mode with its intervals and its shape, and how a fit's poles give those."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....core import Estimate, InputError
from ....core.signal import Complexes, Floats
from ....core.uncertainty import Z95
from ..lines import Lines
from .iteration import force_noise_covariances, pole_covariances
from .order_selection import CLEAN, Fit
from .pole_residue import Model, Solution, energy


@dataclass(frozen=True, eq=False)
class FittedMode:
    """One mode of a frequency response.

    Attributes:
        natural_frequency_hz: Undamped.
        damping_ratio: ζ, as a share of critical damping.
        peaks: This mode's own complex response at resonance, for each output, in the first one's unit.
        misfit: The share of the response around the mode that is neither model nor noise.
        coherence: The share of the output's power around the mode that the input explains, free of leakage.
        modal_mass_kg: For `shape`, whose largest entry is 1. None without a driving point in known units.
    """

    natural_frequency_hz: Estimate
    damping_ratio: Estimate
    peaks: Complexes
    misfit: float = 0.0
    coherence: float = 1.0
    modal_mass_kg: float | None = None

    @property
    def loss_factor(self) -> Estimate:
        """η = 2ζ: the structural damping that loses as much energy a cycle at this resonance."""
        return self.damping_ratio.scaled(2)

    @property
    def shape(self) -> Complexes:
        """The motion of each output, scaled so that the largest is 1."""
        return self.peaks / self.peaks[np.argmax(np.abs(self.peaks))]

    @property
    def scaled_shape(self) -> Complexes | None:
        """The shape at unit modal mass, in 1/√kg. None if the modal mass is not known."""
        return self.shape / math.sqrt(self.modal_mass_kg) if self.modal_mass_kg else None


def modal_assurance(
    first: ArrayLike | Sequence[FittedMode], second: ArrayLike | Sequence[FittedMode]
) -> Floats:
    """The modal assurance criterion (MAC), [first, second], of two sets of modes or of shapes in rows.

    Args:
        first: Modes, or shapes in rows, in any unit.
        second: The same, over the same points.

    Returns:
        1 for two shapes that differ only in scale, and 0 for orthogonal ones.

    Raises:
        InputError: The shapes differ in length, or one is all zero.

    Example:
        >>> modal_assurance([[1, 1], [1, 0]], [[2, 2]]).ravel().tolist()
        [1.0, 0.5]
    """
    a, b = (
        np.atleast_2d([row.shape if isinstance(row, FittedMode) else row for row in rows])  # pyright: ignore
        for rows in (first, second)
    )
    if a.shape[1] != b.shape[1] or not (a.any(axis=1).all() and b.any(axis=1).all()):
        raise InputError(
            f"These shapes have {a.shape[1]} and {b.shape[1]} points. Give shapes over the same points, "
            "none of them all zero."
        )
    return np.abs(a.conj() @ b.T) ** 2 / np.outer(*(np.sum(np.abs(rows) ** 2, axis=1) for rows in (a, b)))


def fitted_modes(fit: Fit) -> list[FittedMode]:
    """Each pole of `fit`, with its intervals and its peak in each output."""
    if not len(fit.poles):
        return []
    floors = list(map(_ambient, fit.lines, fit.solutions))
    covariances = pole_covariances(fit.solutions, floors, fit.least_noise * (0.1 if fit.equivalent else 1))
    if all(lines.pulse for lines in fit.lines):
        # The residual shows some of the same noise, so the two do not add.
        bent = force_noise_covariances(fit.solutions, fit.lines)
        worse = np.einsum("pii->p", bent - covariances) > 0
        covariances[worse] = bent[worse]
    return [_mode(fit, index, covariance) for index, covariance in enumerate(covariances)]


def _ambient(lines: Lines, solution: Solution) -> Floats | float:
    """The power of the ambient motion in each group, which is weighted as the group's input is."""
    if lines.ambient is None:
        return 0.0
    groups = solution.groups.lines
    share = np.interp(groups.frequencies, lines.frequencies, lines.ambient / np.abs(lines.input) ** 2)
    merged = np.maximum(1, np.gradient(groups.frequencies) * lines.duration)
    return share * np.abs(groups.input) ** 2 / merged


def peaks_of(models: Sequence[Model], index: int) -> Complexes:
    """The response of one pole alone at its resonance, in each model."""
    pole = models[0].poles[index]
    residues = [each.residues[index] * np.exp(-2j * np.pi * each.delay * pole.imag) for each in models]
    return np.array(residues, complex) / -pole.real


def _mode(fit: Fit, index: int, covariance: Floats) -> FittedMode:
    pole = complex(fit.poles[index])
    frequency = abs(pole)
    damping = -pole.real / frequency
    slopes = np.array([[pole.real, pole.imag], [-(pole.imag**2), pole.real * pole.imag]]) / frequency
    slopes[1] /= frequency**2
    spare = sum(2 * len(each.residual) - each.parameters for each in fit.solutions)
    # Student's t, to first order, for a noise power that few points have measured.
    factor = Z95 * (1 + 1.4 / max(spare, 1))
    spreads = factor * np.sqrt(np.abs(np.einsum("ij,jk,ik->i", slopes, covariance, slopes)))
    # The interval on damping is even in its logarithm, so it stays above zero.
    ratio = math.exp(min(spreads[1] / damping, 10))
    return FittedMode(
        Estimate.around(frequency, spreads[0]),
        Estimate(damping, damping / ratio, damping * ratio),
        peaks_of(fit.models, index),
        _misfit(fit, pole),
        _coherence(fit, pole),
    )


def _misfit(fit: Fit, pole: complex) -> float:
    """The share of the response around `pole` that is neither model nor noise."""
    excess = held = 0.0
    for left in fit.residuals:
        reach = 3 * max(-pole.real, 2 * left.lines.spacing_at(pole.imag))
        near = slice(*np.searchsorted(left.lines.frequencies, (pole.imag - reach, pole.imag + reach)))
        if near.stop > near.start:
            variance = np.sort(left.variance[near])
            scale = variance[len(variance) // 2]
            excess += (energy(left.residual[near]) - CLEAN * fit.least_noise * variance.sum()) / scale
            held += energy(left.lines.output[near]) / scale
    return math.sqrt(max(0.0, excess) / (held + 1e-300))


def _coherence(fit: Fit, pole: complex) -> float:
    """That of the output which shows the mode best."""
    best = 0.0
    for left in fit.residuals:
        lines = left.lines
        reach = max(-pole.real, 2 * lines.spacing_at(pole.imag))
        near = np.abs(lines.frequencies - pole.imag) <= reach
        noise = lines.averages * energy(left.residual[near])
        explained = energy(lines.output[near] - left.residual[near])
        best = max(best, float(explained / (explained + noise + 1e-300)))
    return best

"""What a model leaves unexplained in one output, and how much of that is noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.smoothing import running_mean, running_median
from ..lines import Lines
from .pole_residue import Groups, Model, merge

_BLOCK = 8
_FEWEST_BLOCKS = 8
_FINEST, _FINEST_RECORDED = 1e-5, 1e-3
"""No line is trusted to a smaller share of its size. A record's ends are never modelled quite exactly."""
_TONE_DAMPING, _WANDER = 4e-4, 5e-3
"""A pole sharper than the first may be a tone, whose frequency may stray by the second."""
_ASSUMED_ERROR = 2e-3
"""Of a few points that come with no errors. Only their weights depend on it: the misfit sets the scale."""


def noise_is_known(lines: Lines) -> bool:
    return lines.variance is not None or len(lines) >= _BLOCK * _FEWEST_BLOCKS


@dataclass(frozen=True, eq=False)
class Residual:
    """The residual of `model` on `lines`, with the noise power at each line.

    `drive` is the input with the model's delay, and `input_noise` the noise power on one average of it.
    """

    lines: Lines
    model: Model
    drive: Complexes
    residual: Complexes
    variance: Floats
    input_noise: float = 0.0

    def groups(self, poles: Complexes, *, settled: bool = True) -> Groups:
        """The data for the next fit.

        Once the model has `settled`, the input is moved towards what the output implies. That makes each
        step one of the errors-in-variables likelihood, so noise on the input does not flatten a peak where
        the force drops out.
        """
        drive = self.drive
        if settled and self.input_noise:
            pull = self.lines.averages * self.input_noise / self.variance
            response = replace(self.model, delay=0.0).response(self.lines.frequencies)
            drive = drive + pull * response.conj() * self.residual
        return merge(self.lines, drive, self.residual, self.variance, self.model, poles)

    @property
    def unexplained(self) -> float:
        """The share of the output's power that is left."""
        return float(np.sum(np.abs(self.residual) ** 2) / np.sum(np.abs(self.lines.output) ** 2))

    @cached_property
    def cost(self) -> float:
        return float(np.sum(np.abs(self.residual) ** 2 / self.variance))


def residual_of(lines: Lines, model: Model) -> Residual:
    response, drive = replace(model, delay=0.0).response(lines.frequencies), lines.delayed(model.delay)
    residual = lines.output - response * drive - model.leakage(lines)
    size, input_noise = np.abs(lines.output) ** 2, 0.0
    if lines.variance is not None:
        variance = lines.variance
    elif not noise_is_known(lines):
        variance = _ASSUMED_ERROR**2 * (size + np.median(size))
    else:
        # The median keeps a mode that is not in the model yet, or a tone, from passing as noise.
        roughness = running_median(_roughness(drive, residual), 2) / 0.955 + np.finfo(float).tiny
        centres = _blocks(lines.frequencies).mean(axis=1)
        smooth = running_mean(roughness, min(3, len(roughness) // 100))
        variance = np.interp(lines.frequencies, centres, smooth)
        if not lines.pulse and len(model.poles):
            # Bounded by the data, or a false peak in the model would hide its own misfit as noise.
            seen = running_mean(size, 2) / (running_mean(np.abs(lines.input) ** 2, 2) + 1e-300)
            gain = np.minimum(np.abs(response) ** 2, 3 * seen)
            passed = _input_noise_power(roughness, running_median(_blocks(gain).mean(axis=1), 2))
            variance = np.maximum(variance, passed * gain)
            if lines.duration:
                # Unmeasured forces pass through the structure too, but the input holds at least its noise.
                quietest = running_mean(_blocks(np.abs(lines.input) ** 2).mean(axis=1), 2).min()
                input_noise = min(passed, quietest / lines.averages)
                variance = np.maximum(variance, _tone_drift_power(lines, model, residual))
    finest = _FINEST_RECORDED if lines.duration else _FINEST
    variance = np.maximum(variance, lines.rounding) + finest**2 * size + 1e-14 * size.mean() + 1e-200
    return Residual(lines, model, drive, residual, variance, input_noise)


def _tone_drift_power(lines: Lines, model: Model, residual: Complexes) -> Floats:
    """The residual's power close to steady tones. Hum wanders, and no number of poles would follow it."""
    power = np.zeros(len(lines))
    for pole in model.poles[-model.poles.real < _TONE_DAMPING * model.poles.imag]:
        near = np.abs(lines.frequencies - pole.imag) < _WANDER * pole.imag
        if near.any():
            power[near] = running_mean(np.abs(residual[near]) ** 2, 2)
    return power


def _blocks(values: np.ndarray) -> np.ndarray:
    return values[: len(values) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)


def _roughness(drive: Complexes, residual: Complexes) -> Floats:
    """In each block, the power of the residual that no straight-line error in H accounts for."""
    drive, residual = _blocks(drive), _blocks(residual)
    power, cross = np.abs(drive) ** 2 + 1e-200, drive.conj() * residual
    total = power.sum(axis=1)
    offsets = np.arange(_BLOCK) - (power @ np.arange(_BLOCK) / total)[:, None]
    level = np.abs(cross.sum(axis=1)) ** 2 / total
    slope = np.abs((cross * offsets).sum(axis=1)) ** 2 / (power * offsets**2).sum(axis=1)
    return np.maximum(0, (np.abs(residual) ** 2).sum(axis=1) - level - slope) / (_BLOCK - 2)


def _input_noise_power(noise: Floats, gain: Floats) -> float:
    """b in noise = a + b·gain: the noise that enters before the structure, and so peaks at its modes."""
    scale, reference = np.median(noise), gain.max()
    if not (scale > 1e-200 and reference > 0):
        return 0.0
    terms = np.column_stack([np.ones(len(gain)), gain / reference])
    expected, slope = running_mean(noise, 4) / scale + 1e-12, 0.0
    for _ in range(4):
        level, slope = np.linalg.lstsq(terms / expected[:, None], noise / scale / expected)[0].clip(1e-12)
        expected = terms @ (level, slope)
    most = 1.3 * np.quantile(noise / (gain + 1e-30 * reference), 0.05)
    return float(min(slope * scale / reference, most))

"""The summed measured curves with their noise, before any fit: what each mode is checked against."""

from collections.abc import Sequence

import numpy as np

from ....core.signal import Floats
from ...dsp.mode_checks import Spectrum
from ...dsp.smoothing import unpadded_mean
from ..lines import Lines

_CLEAR = 40.0
"""Lines are averaged until the curve has this many times the power of its noise."""
_WIDEST = 0.03
"""They are not averaged further than this share of their frequency to either side."""
_FEWEST_CYCLES = 9.5
"""So few lines above zero, a peak may as well be a sensor's drift, and counts as noise."""
_UNDRIVEN = 0.05
"""Of the input's power in the lines around."""
_NOISE_LINES = 24
_QUARTILE = 0.288
"""The lower quartile of the power of complex Gaussian noise, over its mean."""


def summed_spectrum(lines: Sequence[Lines], delays: Sequence[float]) -> tuple[Spectrum, Floats]:
    """|H1|² of all outputs together, and each one's typical size, by which it was first divided.

    So outputs in any units count alike. The frequencies are those of the first.
    """
    grid = lines[0].frequencies
    power, noise, scales = np.zeros(len(grid)), np.zeros(len(grid)), []
    blur = np.zeros(len(grid))
    for each, delay in zip(lines, delays, strict=True):
        own, scatter, reach = _averaged(each, delay)
        scales.append(np.sqrt(np.median(own + scatter)) + 1e-100)
        power += np.interp(grid, each.frequencies, own) / scales[-1] ** 2
        noise += np.interp(grid, each.frequencies, scatter) / scales[-1] ** 2
        # A dead channel is averaged widely, but blurs nothing.
        blur += np.interp(grid, each.frequencies, reach * own) / scales[-1] ** 2
    slow = grid < _FEWEST_CYCLES * np.gradient(grid)
    noise[slow] = np.maximum(noise, power)[slow]
    return Spectrum(grid, power, noise, blur / (power + 1e-300)), np.array(scales)


def _averaged(lines: Lines, delay: float) -> tuple[Floats, Floats, Floats]:
    """|H1|², the power of its noise, and the Hz to either side over which it was averaged."""
    frequencies, places = lines.frequencies, np.arange(len(lines))
    drive = lines.delayed(delay)
    weight, cross = np.abs(drive) ** 2 + 1e-200, drive.conj() * lines.output
    stride = _stride(lines)
    variance = _line_noise(cross / weight, weight, stride) if lines.variance is None else lines.variance
    spacing = np.gradient(frequencies) + 1e-12 * frequencies[-1]
    # A random input all but vanishes at some lines, and there the ratio is only leakage.
    steady = np.median(np.abs(np.diff(np.log(weight)))) < 0.1 and stride == 1
    reach = 0 if steady else 2 * stride
    most = np.maximum(reach + 2, _WIDEST * frequencies / spacing)
    sums = [np.append(0, np.cumsum(each)) for each in (weight, cross, weight * variance)]
    power, noise, reaches = np.zeros((3, len(lines)))
    while len(places):
        first, last = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(lines))
        if reach:
            total, along, scatter = (each[last] - each[first] for each in sums)
        else:
            total, along, scatter = weight, cross, weight * variance
        total = np.maximum(total, weight[places])
        power[places], noise[places] = np.abs(along / total) ** 2, stride * np.abs(scatter) / total / total
        reaches[places] = reach
        reach = 2 * reach + 1
        places = places[(power[places] < _CLEAR * noise[places]) & (reach <= most[places])]
    # Between the steps of a stepped sine there is only what leaks from them.
    gaps = unpadded_mean(weight, 2) < _UNDRIVEN * unpadded_mean(weight, max(8, len(lines) // 50))
    if gaps.any() and not lines.pulse:
        power, noise = (np.interp(frequencies, frequencies[~gaps], each[~gaps]) for each in (power, noise))
    return power, noise, (reaches + 0.5) * spacing


def _stride(lines: Lines) -> int:
    """How many lines are worth one: an event that fills a tenth of the record changes little over ten."""
    if lines.pulse or not lines.duration or lines.averages != 1:
        return 1
    phasors = np.exp(1j * np.angle(lines.input))
    lags = range(1, min(32, len(lines) // 24))
    return next(
        (lag for lag in lags if abs(np.mean(phasors[lag:] * phasors[:-lag].conj())) < 0.5), len(lags) or 1
    )


def _line_noise(ratio: np.ndarray, weight: Floats, stride: int) -> Floats:
    """The noise power on the output, from the curve's second differences where it bends least."""
    if len(ratio) < _NOISE_LINES + 2 * stride:
        return np.zeros(len(ratio))
    before, here, after = slice(None, -2 * stride), slice(stride, -stride), slice(2 * stride, None)
    bends = np.abs(ratio[before] - 2 * ratio[here] + ratio[after]) ** 2
    bends /= 1 / weight[before] + 4 / weight[here] + 1 / weight[after]
    size = min(len(bends), _NOISE_LINES * stride)
    blocks = np.lib.stride_tricks.sliding_window_view(bends, size)[:: size // 2]
    quartiles = np.partition(blocks, size // 4, axis=1)[:, size // 4] / _QUARTILE
    # One block's quartile is often half what it should be, and would let noise pass for a peak.
    padded = np.pad(quartiles, 1, mode="edge")
    centres = stride + size / 2 + size // 2 * np.arange(len(blocks))
    return np.interp(np.arange(len(ratio)), centres, (padded[:-2] + quartiles + padded[2:]) / 3)

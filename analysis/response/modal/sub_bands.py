"""Makes a large test small: a wide band is cut into sub-bands, and many curves become a few."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ....core.signal import Floats
from ...dsp.band import Band
from ...dsp.mode_checks import FAINTEST, Peak, Spectrum
from ...dsp.smoothing import running_mean
from ..lines import Lines

_MOST_PEAKS_IN_ONE = 10
"""A band with more peaks is cut into sub-bands of no more than this."""
_SKIRTS = 3
"""So many peaks to either side of a sub-band are part of its background."""
_HUMP, _RIPPLE = 1.5, 1.1
"""Crowded modes make only humps. One of the first prominence can bear out a mode, and one of the second is
worth a pole to start from."""
_SIGMAS = 7.0
"""Either rises above its valleys by this many times what the noise moves it."""
MOST_PEAKS = 150
"""No sub-band is fitted beyond so many peaks."""
MOST_RESPONSES = 5
_LEAST_HELD = 0.25
"""The share of a peak's power that the principal responses must hold."""


@dataclass(frozen=True)
class SubBand:
    """Its modes are taken from `core`. It is fitted over `reach`, which holds one more peak each side.

    Attributes:
        peaks: The prominent ones within `reach`.
        humps: The lesser ones. `seeds` are both, with the ripples too.
        outside: The next few below it and above it, whose skirts reach in, the nearest first.
    """

    core: Band
    reach: Band
    peaks: tuple[Peak, ...]
    humps: tuple[Peak, ...]
    seeds: tuple[Peak, ...]
    outside: tuple[Sequence[Peak], Sequence[Peak]] = (), ()

    def holds(self, frequency: float) -> bool:
        return self.core[0] <= frequency < self.core[1]


def sub_bands(spectrum: Spectrum) -> list[SubBand]:
    """The band, cut at valleys so that no piece holds many peaks."""
    # Far below the highest peak, distortion makes humps too.
    least = FAINTEST * max((peak.power for peak in spectrum.peaks), default=0.0)
    humps = tuple(hump for hump in _lesser(spectrum, _HUMP, spectrum.peaks) if hump.power > least)
    peaks = [*spectrum.peaks, *humps]
    if len(peaks) <= _MOST_PEAKS_IN_ONE:
        return [SubBand((0.0, np.inf), (0.0, np.inf), spectrum.peaks, humps, tuple(peaks))]
    peaks = sorted([*peaks, *_lesser(spectrum, _RIPPLE, peaks)], key=lambda peak: peak.frequency)
    peaks = tuple(peaks[: MOST_PEAKS + 1])
    valleys = [0.0, *(_valley(spectrum, *pair) for pair in pairwise(peaks)), np.inf]
    count = min(len(peaks), MOST_PEAKS)
    found, cuts = [], np.linspace(0, count, 1 - (-count // _MOST_PEAKS_IN_ONE))
    for first, last in pairwise(cuts.astype(int).tolist()):
        before, after = max(0, first - 1), min(count, last + 1)
        core, reach = (valleys[first], valleys[last]), (valleys[before], valleys[after])
        seeds, outside = peaks[before:after], (peaks[:before][::-1][:_SKIRTS], peaks[after:][:_SKIRTS])
        prominent, lesser = (
            tuple(each for each in seeds if each in kind) for kind in (spectrum.peaks, humps)
        )
        found.append(SubBand(core, reach, prominent, lesser, seeds, outside))
    return found


def _lesser(spectrum: Spectrum, prominence: float, known: Sequence[Peak]) -> tuple[Peak, ...]:
    """The maxima of this `prominence` that noise cannot have made, beside those that are `known`."""
    tops = {peak.frequency for peak in known}
    found = spectrum.peaks_over(prominence, 2 * (_SIGMAS / (prominence - 1)) ** 2)
    return tuple(peak for peak in found if peak.frequency not in tops)


def _valley(spectrum: Spectrum, lower: Peak, upper: Peak) -> float:
    """The quietest line in the middle half of the way between two peaks."""
    quarter = (upper.frequency - lower.frequency) / 4
    first, last = np.searchsorted(
        spectrum.frequencies, (lower.frequency + quarter, upper.frequency - quarter)
    )
    last = max(last, first + 1)
    return float(spectrum.frequencies[first + np.argmin(spectrum.power[first:last])])


def principal_responses(
    lines: Sequence[Lines], scales: Floats, delays: Sequence[float], peaks: Sequence[Peak]
) -> tuple[list[Lines], Floats]:
    """A few real combinations of the outputs that hold their poles, by SVD, with their scales.

    Few outputs are left as they are. Where they cannot be mixed, some stand in for the rest. Either way each
    of the measured `peaks` shows in one. `delays` are by how much each output lags the others.
    """
    if len(lines) <= MOST_RESPONSES:
        return list(lines), scales
    first = lines[0]
    if not all(_can_be_mixed(each, first) for each in lines):
        best = _stand_ins(lines, scales, peaks)
        return [lines[index] for index in best], scales[best]
    outputs = (
        np.array([each.output * (first.input / each.input) for each in lines], complex) / scales[:, None]
    )
    if any(delays):
        outputs *= np.exp(2j * np.pi * np.outer(delays, first.frequencies))
    # Each line counts by the root of its size, so that a weak mode's shape is not lost beside a strong one's.
    levelled = (outputs / (running_mean(np.sum(np.abs(outputs) ** 2, axis=0), 2) + 1e-200) ** 0.25).view(
        float
    )
    mixes = np.linalg.eigh(levelled @ levelled.T)[1][:, ::-1][:, :MOST_RESPONSES].T
    mixes = _reaching(mixes, [_peak_shape(outputs, first.frequencies, peak) for peak in peaks])

    def mixed(mix: Floats, powers: Sequence[Any]) -> Any:
        return None if any(each is None for each in powers) else (mix / scales) ** 2 @ np.array(powers)

    noises = {
        name: [getattr(each, name) for each in lines]
        for name in ("variance", "rounding", "ambient", "scatter")
    }
    return [
        replace(first, output=mix @ outputs, **{name: mixed(mix, each) for name, each in noises.items()})
        for mix in mixes
    ], np.ones(len(mixes))


def _can_be_mixed(lines: Lines, first: Lines) -> bool:
    """A shaker record's leakage and noise go with its own input, and cannot be referred to another."""
    own_input = lines.duration and not lines.pulse and not np.array_equal(lines.input, first.input)
    return np.array_equal(lines.frequencies, first.frequencies) and not own_input


def _stand_ins(lines: Sequence[Lines], scales: Floats, peaks: Sequence[Peak]) -> list[int]:
    """The outputs that between them show all `peaks` best."""

    def height(each: Lines) -> float:
        return float(np.linalg.norm(each.output) / (np.linalg.norm(each.input) + 1e-300))

    heights = np.array(
        [[height(each), *(height(each.within(p.low, p.high)) for p in peaks)] for each in lines]
    )
    shares = heights / scales[:, None] / ((heights / scales[:, None]).max(axis=0) + 1e-300)
    best, held = [], np.zeros(shares.shape[1])
    for _ in range(MOST_RESPONSES):
        gains = np.sqrt(held + shares**2).sum(axis=1)
        gains[best] = -1
        best.append(int(gains.argmax()))
        held += shares[best[-1]] ** 2
    return best


def _peak_shape(outputs: np.ndarray, frequencies: Floats, peak: Peak) -> Floats:
    """The real unit vector along which the `outputs` vary most across `peak`."""
    first, last = np.searchsorted(frequencies, (peak.low, peak.high))
    near = outputs[:, max(0, first - 1) : last + 1]
    return np.linalg.svd((near - near.mean(axis=1, keepdims=True)).view(float), full_matrices=False)[0][:, 0]


def _reaching(mixes: Floats, shapes: Sequence[Floats]) -> Floats:
    """`mixes`, and one more for the `shapes` that they hardly hold, as that of a weak local mode."""
    extra = np.zeros(mixes.shape[1])
    for shape in shapes:
        left = shape - mixes.T @ (mixes @ shape)
        if left @ left > 1 - _LEAST_HELD:
            extra += left * np.copysign(1, left @ extra)
    return np.vstack([mixes, extra / np.linalg.norm(extra)]) if extra.any() else mixes

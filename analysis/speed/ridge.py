"""The ridge that a shaft's harmonics leave in a spectrogram, found by the Viterbi algorithm."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...core import Signal
from ...core.signal import Floats
from ..dsp.resampling import decimated
from ..dsp.smoothing import neighbours, unpadded_mean
from ..spectral.psd import require_finite

WEIGHTS = np.array([1.0, 0.55, 0.4, 0.3, 0.25, 0.2])
"""What each harmonic counts for. They fall, so that half the speed never scores as well as the speed."""
MAINS_HZ = (50.0, 60.0)

_MOST_FRAMES = 1000
"""A longer record has its frames further apart, which keeps memory flat."""
_FLOOR_LINES = 48
_CLEAREST = 3000.0
"""No line counts for more than this signal-to-noise ratio, so that loud ringing cannot pull the track."""
_LASTING_QUANTILE, _LASTING_MARGIN = 0.15, 1.5
"""A tone that is there nearly all the time is no shaft that runs up. Even a long dwell is shorter."""
_RINGING_FRAMES, _DYING = (4, 12), 0.5
"""A line with under this share of its power so many frames ago is ringing, or is the ridge's wake."""
_STEPS_PER_BIN = 6
_FASTEST_BINS = 3
"""How far the speed may move from one frame to the next."""
_OUTSIDE_RANGE = 0.75
"""What a speed outside the given range counts for. Were it barred, its 2× would be taken for the shaft."""
_ON_MAINS = 0.6
"""What a line at a multiple of the mains counts for, as hum has harmonics too."""
_LEAST_EVIDENCE = 1.4
"""What a lone 1× gives at 12 dB above the noise. The best path through noise stays below it."""
_JUMP = 1.25
"""How far from its last course the shaft may be found again. The next harmonic is further."""
_FEWEST_FRAMES = 8
"""Frames overlap, so one burst of noise fills about half as many."""
_FAINTER = 0.25
"""The 1× has one size at one speed. A line with under this share of that power is something else."""
_SLOW_END = 0.75
"""Below this share of the top speed, the 1× may be weaker than its harmonics or than ringing."""
_RIVALS = 8
"""Among so many other lines as high, some two will fit the harmonics of a speed by chance."""
SEEN = 12.0
"""The signal-to-noise ratio of an order that counts as seen."""


@dataclass(frozen=True, eq=False)
class Frames:
    """Spectra as ratios of signal to noise, [frame, line], with lines 1 / (2 × `seconds`) Hz apart.

    Attributes:
        spans: For each frame, the unbroken span that it lies in.
        moving: `ratios` without the tones that last through the record, such as hum, and without ringing.
    """

    seconds: float
    times: Floats
    spans: NDArray[np.intp]
    ratios: Floats
    moving: Floats


@dataclass(frozen=True, eq=False)
class Ridge:
    """A speed in Hz for each frame, whether the shaft was `found` there, and each harmonic's `clarity`."""

    frames: Frames
    speeds: Floats
    found: NDArray[np.bool_]
    clarity: Floats

    @property
    def share(self) -> float:
        return float(self.found.mean())

    def as_order(self, order: int) -> "Ridge":
        """The shaft's ridge, if this is that of one of its harmonics."""
        clarity = np.zeros_like(self.clarity)
        clarity[:, order - 1 :: order] = self.clarity[:, : len(WEIGHTS) // order]
        return replace(self, speeds=self.speeds / order, clarity=clarity)


def slowed(signal: Signal, highest: float) -> Signal:
    """An unbroken `signal` at a rate that still holds every scored harmonic of the speed `highest`."""
    factor = min(int(signal.rate / (3 * len(WEIGHTS) * highest)), len(signal) // 512)
    return decimated([[signal]], factor)[0][0] if factor > 1 else signal


def spectrogram_frames(spans: Sequence[Sequence[Signal]], seconds: float, highest: float) -> Frames:
    """Hann frames of the signals in each span, averaged over the channels after each is whitened."""
    room = [min(each.duration for each in span) - seconds for span in spans]
    hop = max(seconds / 4, sum(max(each, 0) for each in room) / _MOST_FRAMES)
    starts = [np.linspace(0, each, int(each / hop) + 2) if each >= 0 else np.empty(0) for each in room]
    numbers = np.repeat(np.arange(len(spans)), list(map(len, starts)))
    offsets = np.concatenate(starts)
    lines = np.arange(math.ceil(2 * seconds * len(WEIGHTS) * highest) + _FLOOR_LINES) / (2 * seconds)
    ratios, moving = np.zeros((2, len(offsets), len(lines)), np.float32)
    for channel in range(len(spans[0])):
        power = np.empty_like(ratios)
        for row, (number, offset) in enumerate(zip(numbers.tolist(), offsets, strict=True)):
            power[row] = _frame_power(spans[number][channel], offset, seconds, lines)
        floor = _floor(power, int(lines.searchsorted(spans[0][channel].rate / 2)))
        ratios += power / floor
        lasting = _LASTING_MARGIN * np.quantile(power, _LASTING_QUANTILE, axis=0)
        moving += power / np.maximum(np.maximum(floor, lasting), _ringing(power))
    times = np.array([span[0].start for span in spans])[numbers] + offsets + seconds / 2
    return Frames(seconds, times, numbers, ratios / len(spans[0]), moving / len(spans[0]))


def _ringing(power: Floats) -> Floats:
    """The power of each line that is dying away, as a resonance does once the shaft has passed it."""
    earlier = np.zeros_like(power)
    for lag in _RINGING_FRAMES:
        np.maximum(earlier[lag:], power[:-lag], out=earlier[lag:])
    return np.where(power < _DYING * earlier, power, 0)


def _frame_power(signal: Signal, offset: float, seconds: float, lines: Floats) -> Floats:
    first = int(offset * signal.rate)
    samples = signal.read(first, first + int(seconds * signal.rate)).astype(np.float64)
    require_finite(signal, samples)
    count = 1 << (3 * len(samples)).bit_length()
    power = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)), count)) ** 2
    return np.interp(lines, np.fft.rfftfreq(count, 1 / signal.rate), power, right=0.0)


def _floor(power: Floats, reached: int) -> Floats:
    """The mean noise under each line, from a quantile that is low enough to lie between harmonics."""
    count = max(1, reached // _FLOOR_LINES)
    blocks = power[:, : count * _FLOOR_LINES].reshape(len(power), count, -1)
    levels = np.quantile(blocks[:, :, :reached], 0.35, axis=2) / -math.log(0.65)
    # Neighbouring frames steady it, but must not lower it under a knock.
    levels = np.maximum(levels, np.exp(unpadded_mean(np.log(levels + 1e-35), 4)))
    # Noise-free samples have a floor of rounding, over which any leakage would stand clear.
    levels = np.maximum(levels, 1e-7 * power[:, 4:].max(axis=1, keepdims=True))
    centres, lines = (np.arange(count) + 0.5) * _FLOOR_LINES, np.arange(power.shape[1])
    return np.array([np.interp(lines, centres, row) for row in levels], np.float32)


def _merit(ratios: Floats) -> Floats:
    """Next to nothing for noise, and the logarithm for a line that stands clear of it."""
    return 0.5 * np.log1p((np.minimum(ratios, _CLEAREST) / 4) ** 2) + 0.05 * np.log1p(ratios)


def find_ridge(
    frames: Frames, searched: tuple[float, float], given: tuple[float, float], *, moving: bool
) -> Ridge:
    """The smooth path of speeds, within `searched` Hz, whose harmonics score highest."""
    seconds, ratios = frames.seconds, frames.moving if moving else frames.ratios
    lowest = min(max(searched[0], 3 / seconds), searched[1])
    speeds = np.arange(lowest, searched[1] + 1 / seconds / _STEPS_PER_BIN, 1 / seconds / _STEPS_PER_BIN)
    merit, scores = _merit(ratios), np.zeros((len(ratios), len(speeds)), np.float32)
    for order, weight in enumerate(WEIGHTS, 1):
        worth = np.where((speeds >= given[0]) & (speeds <= given[1]), weight, weight * _OUTSIDE_RANGE)
        if not moving:
            apart = np.min([np.abs((order * speeds + hz / 2) % hz - hz / 2) for hz in MAINS_HZ], axis=0)
            worth = np.where(apart < 2 / seconds, worth * _ON_MAINS, worth)
        whole, part = np.divmod(2 * seconds * order * speeds, 1)
        below = np.minimum(whole.astype(int), merit.shape[1] - 2)
        scores += worth * (merit[:, below] * (1 - part) + merit[:, below + 1] * part)
    path = _viterbi(scores)
    places = 2 * seconds * np.outer(speeds[path], np.arange(1, len(WEIGHTS) + 1))
    near = np.clip(np.rint(places)[:, :, None] + [-1, 0, 1], 0, ratios.shape[1] - 1).astype(np.intp)
    clarity = ratios[np.arange(len(path))[:, None, None], near].max(axis=2)
    shares = _merit(clarity) * WEIGHTS
    # Any one tone is some harmonic of some speed, so alone it proves nothing.
    evidence = shares.sum(axis=1) - shares[:, 1:].max(axis=1)
    found = (unpadded_mean(evidence, 3) > _LEAST_EVIDENCE) & (
        unpadded_mean(evidence, 1) > _LEAST_EVIDENCE / 2
    )
    found &= (path > 0) & (path < len(speeds) - 1)
    for stray in _strays(frames.times, speeds[path], found & (evidence > _LEAST_EVIDENCE)) if moving else ():
        found[stray] = False
    if moving:
        found &= ~_faint_ends(frames, speeds[path], found)
    elif found.any() and _by_chance(frames, speeds[path][found], clarity[found], found):
        found[:] = False
    for piece in pieces(found, np.zeros_like(frames.spans)):
        if piece.stop - piece.start < min(_FEWEST_FRAMES, 0.6 * len(found)):
            found[piece] = False
    return Ridge(frames, speeds[path], found, clarity)


def _faint_ends(frames: Frames, speeds: Floats, found: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The slow ends of a sweep at which the 1× is far weaker than elsewhere at the same speed.

    The track has there left the shaft for a harmonic, or for a resonance that a harmonic drives.
    """
    lines = np.rint(2 * frames.seconds * speeds).astype(np.intp)
    once = frames.ratios[np.arange(len(lines))[:, None], lines[:, None] + [-1, 0, 1]].max(axis=1)
    # While the shaft turns at about that speed, no harmonic can be on the line.
    alike = (np.abs(np.log(speeds[:, None] / speeds)) < math.log(_JUMP)) & found[:, None]
    faint = once < _FAINTER * (alike * frames.ratios[:, lines]).max(axis=0)
    faint &= speeds < _SLOW_END * speeds[found].max(initial=0)
    ends = np.zeros_like(found)
    for piece in pieces(found, np.zeros_like(frames.spans)):
        for step in (1, -1):
            inward = np.arange(len(found))[piece][::step]
            # The cut leaves out as many faint frames, and as few others, as it can.
            ends[inward[: np.cumsum(np.r_[0, np.where(faint[inward], 1, -0.7)]).argmax()]] = True
    return ends


def _by_chance(frames: Frames, speeds: Floats, clarity: Floats, found: NDArray[np.bool_]) -> bool:
    """Whether a speed with no 1× rests on lines among many others, as repeated knocks leave."""
    usual = np.median(clarity, axis=0)
    if usual[0] > SEEN:
        return False
    spacing = 2 * frames.seconds * float(np.median(speeds))
    lines = np.median(frames.ratios[found, : int((len(WEIGHTS) + 0.5) * spacing)], axis=0)
    high = (lines >= neighbours(lines, 2).max(axis=1)) & (lines > max(SEEN, np.sort(usual)[-2] / 4))
    between = np.abs((np.flatnonzero(high) + spacing / 2) % spacing - spacing / 2) > 3
    return int(between.sum()) >= _RIVALS


def _strays(times: Floats, speeds: Floats, found: NDArray[np.bool_]) -> Iterator[slice]:
    """What does not continue the sweep: where the 1× is too weak, a harmonic may still show."""
    parts = pieces(found, np.zeros(len(found), np.intp))
    spans = [float(np.ptp(np.log(speeds[part]))) for part in parts]
    main = int(np.argmax(spans)) if parts else 0
    for side, step in ((range(main + 1, len(parts)), 1), (range(main - 1, -1, -1), -1)):
        kept = main
        for number in side:
            known, new = (np.arange(len(found))[parts[each]][::step] for each in (kept, number))
            end, before = known[-1], known[-min(len(known), 2 * _FEWEST_FRAMES)]
            slope = (speeds[end] - speeds[before]) / (times[end] - times[before] or 1.0)
            low, high = sorted((speeds[end], speeds[end] + 2 * slope * (times[new[0]] - times[end])))
            if low / _JUMP < speeds[new[0]] < high * _JUMP or spans[number] > spans[main] / 2:
                kept = number
            else:
                yield slice(*sorted((end + (step > 0), new[-1] + (step > 0))))


def _viterbi(scores: Floats) -> NDArray[np.intp]:
    """The path with the highest total score, less the square of each move in bins."""
    reach = _FASTEST_BINS * _STEPS_PER_BIN
    cost = (np.arange(-reach, reach + 1) / _STEPS_PER_BIN) ** 2
    moves, places = np.zeros(scores.shape, np.int8), np.arange(scores.shape[1])
    total = scores[0].astype(np.float64)
    for row in range(1, len(scores)):
        options = neighbours(total, reach) - cost
        best = options.argmax(axis=1)
        total, moves[row] = options[places, best] + scores[row], best - reach
    path = [int(total.argmax())]
    for row in moves[:0:-1]:
        path.append(min(max(path[-1] + int(row[path[-1]]), 0), len(places) - 1))
    return np.array(path[::-1])


def pieces(found: NDArray[np.bool_], spans: NDArray[np.intp]) -> list[slice]:
    """The series of frames in which the shaft was found without a break."""
    edges = np.flatnonzero(np.diff(np.where(found, spans, -1), prepend=-1, append=-1)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges) if found[start]]

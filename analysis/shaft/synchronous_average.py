"""The part of a signal that keeps step with the shaft: turn by turn, and its mean with an error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core import AnalysisError, Signal
from ...core.signal import Complexes, Floats
from ..dsp.threads import in_threads, thread_count
from ..dsp.welch import unbroken
from .bridges import LONGEST_TURNS, Bridges, bridged
from .tach import Rotation, Stretch, overlaps

_MOST_KNOTS = 512
_FEWEST_KNOTS = 4
_CELLS_A_PIECE = 8
"""Knots stand closer where the pieces of a broken record would hold fewer steps between them."""
_BLOCK = 1 << 15
_SEARCH_BINS = 32
_NOISE_BINS = 10
_MOST_TONES = 4
_GROUPS = 16
_STEEPEST = 15
"""A vector that changes by more per cent than this for each per cent of speed is drifting instead."""
_LIKE_THE_MEAN = 0.5
"""A tone that correlates more than this with a constant cannot be told from a drift."""


@dataclass(frozen=True, eq=False)
class TurnByTurn:
    """The 1× vectors of some signals, as `vectors[signal, knot]`. Their angle is phase lag.

    Each is a mean under a triangle that reaches to the knots on either side. Those stand a whole number of
    turns apart, which cancels an offset, a drift and every other harmonic.

    Attributes:
        times: When each knot was.
        speeds: The mean speed under each triangle, in Hz.
        pieces: Where each unbroken series of knots begins and ends.
    """

    times: Floats
    speeds: Floats
    vectors: Complexes
    pieces: tuple[slice, ...]


def group_by_clock(signals: Sequence[Signal], speed: float) -> list[list[Signal]]:
    """The signals that share their sample times. Each must be fast enough for a 1× of `speed` Hz."""
    groups: dict[object, list[Signal]] = {}
    for signal in signals:
        if signal.rate < 2.2 * speed:
            raise AnalysisError(
                f'"{signal.name}" is sampled at {signal.rate:g} S/s, too slowly for a shaft speed of '
                f"{speed:.4g} Hz. Sample at ten times the speed or more."
            )
        groups.setdefault((signal.rate, signal.start, len(signal), signal.gaps), []).append(signal)
    return list(groups.values())


def turn_by_turn(signals: Sequence[Signal], rotation: Rotation) -> TurnByTurn:
    """Demodulates signals that share their sample times, block by block."""
    filled = [bridged(signal, LONGEST_TURNS / rotation.speed) for signal in signals]
    signals, bridges = [signal for signal, _ in filled], filled[0][1]
    spans = unbroken(signals)
    shared = list(overlaps([stretch.times for stretch in rotation.stretches], signals[0]))
    spacing = _spacing(rotation.turns, [turns.stop - turns.start - 1 for _, _, turns in shared])
    times: list[Floats] = []
    speeds: list[Floats] = []
    vectors: list[Complexes] = []
    for run, part, turns in shared:
        stretch, knots = rotation.stretches[part], range(turns.start, turns.stop, spacing)
        if len(knots) > 2:
            at = stretch.times[turns][::spacing]
            times.append(at[1:-1])
            speeds.append(2 * spacing / (at[2:] - at[:-2]))
            runs = [signal.part(*spans[run]) for signal in signals]
            vectors.append(_demodulate(runs, stretch, knots, bridges))
    ends = np.cumsum([0, *map(len, times)])
    if ends[-1] < _FEWEST_KNOTS:
        raise AnalysisError(
            f'"{signals[0].name}" covers fewer than {_FEWEST_KNOTS + 1} whole turns of the shaft, too few to '
            "judge a vector by. Record for longer: 50 turns or more."
        )
    pieces = tuple(map(slice, ends[:-1], ends[1:]))
    return TurnByTurn(np.concatenate(times), np.concatenate(speeds), np.hstack(vectors), pieces)


def _spacing(turns: int, pieces: Sequence[int]) -> int:
    """The turns from knot to knot, when the unbroken `pieces` have so many each."""
    ordered = np.sort([0, *pieces]).clip(0)
    usual = int(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
    return max(1, min(math.ceil(turns / _MOST_KNOTS), usual // _CELLS_A_PIECE))


def _demodulate(runs: Sequence[Signal], stretch: Stretch, knots: range, bridges: Bridges) -> Complexes:
    """The vectors, as [signal, knot], at all but the first and last of `knots`, which are turns."""
    clock = runs[0]
    marks = (stretch.times[knots[0] : knots[-1] + 1] - clock.start) * clock.rate
    firsts = np.ceil(marks).astype(int)
    start, stop = int(firsts[0]), int(firsts[-1])
    offsets = [float(run.read(start, min(stop, start + _BLOCK)).mean(dtype=float)) for run in runs]
    terms = _turn_terms(stretch, knots)

    def blocks() -> Iterator[tuple[int, list[Floats]]]:
        for begin in range(start, stop, _BLOCK):
            yield begin, [run.read(begin, min(stop, begin + _BLOCK)) for run in runs]

    def work(block: tuple[int, list[Floats]]) -> list[tuple[int, Floats, Floats]]:
        begin, end = block[0], block[0] + len(block[1][0])
        turns = slice(firsts.searchsorted(begin, "right") - 1, firsts.searchsorted(end))
        bounds = firsts[turns.start : turns.stop + 1].clip(begin, end) - begin
        counts = np.diff(bounds)
        since = np.arange(begin, end) - np.repeat(marks[turns], counts)
        wave, halves = _kernels(
            (since / clock.rate).astype(np.float32), np.repeat(terms[:, turns], counts, axis=1)
        )
        rows = np.empty((len(runs) + 2 * bool(bridges), end - begin))
        for row, samples, offset in zip(rows, block[1], offsets, strict=False):
            np.subtract(samples, offset, out=row, dtype=float)
        if bridges:
            rows[-2:] = _bridged_wave(
                wave, clock.start + np.arange(begin, end) / clock.rate, stretch, bridges
            )
        kernels = (halves[:, None] * wave).reshape(4, -1).astype(float)
        cells = range(turns.start // knots.step, (turns.stop - 1) // knots.step + 1)
        edges = firsts[:: knots.step][cells.start : cells.stop + 1].clip(begin, end) - begin
        return [
            (cell, rows[:, part] @ kernels[:, part].T, halves[:, part].sum(axis=1))
            for cell, part in zip(cells, map(slice, edges[:-1], edges[1:]), strict=True)
        ]

    sums, weights = np.zeros((len(runs) + 2 * bool(bridges), len(knots)), complex), np.zeros(len(knots))
    for found in in_threads(work, blocks(), min(2, thread_count()) if stop - start > 32 * _BLOCK else 1):
        for cell, products, weight in found:
            sums[:, cell : cell + 2] += products.view(complex)
            weights[cell : cell + 2] += weight
    vectors = np.asarray(2 * sums[:, 1:-1] / weights[1:-1], complex)
    if not bridges:
        return vectors
    # A cosine and a sine that crossed the same bridges show what those do to any 1×, and that is undone.
    read, cosine, sine = vectors[:-2], vectors[-2], vectors[-1]
    return ((read.conj() * sine).imag + 1j * (cosine.conj() * read).imag) / (cosine.conj() * sine).imag


def _turn_terms(stretch: Stretch, knots: range) -> Floats:
    """[term, turn]: the cubic of `Stretch.turns_at` and the line of `speed_at`, in seconds into the turn.

    Last come the share of the way between two knots at which the turn begins, and that of one turn.
    """
    widths = np.diff(stretch.times[knots[0] : knots[-1] + 1])
    early, late = stretch.speeds[knots[0] : knots[-1]], stretch.speeds[knots[0] + 1 : knots[-1] + 1]
    square, cube = (3 / widths - 2 * early - late) / widths, (early + late - 2 / widths) / widths**2
    places, step = np.arange(len(widths)) % knots.step / knots.step, np.full(len(widths), 1 / knots.step)
    return np.array([early, square, cube, (late - early) / widths, places, step], np.float32)


def _kernels(seconds: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The cosine and sine of the shaft's angle; and each sample's weight in the knot before, and after."""
    speed, square, cube, acceleration, place, step = terms
    turned = seconds * (speed + seconds * (square + seconds * cube))
    speed, angle = speed + acceleration * seconds, math.tau * turned
    later = speed * (place + turned * step)
    return np.array([np.cos(angle), np.sin(angle)]), np.array([speed - later, later])


def _bridged_wave(wave: Floats, times: Floats, stretch: Stretch, bridges: Bridges) -> Floats:
    """The cosine and sine in `wave`, as they would be had they been lost and bridged too."""
    inside, starts, stops = bridges.under(times)
    before, after = np.exp(2j * np.pi * stretch.turns_at([starts, stops]))
    line = before + (after - before) * (times[inside] - starts) / (stops - starts)
    wave = wave.copy()
    wave[:, inside] = line.real, line.imag
    return wave


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean of a series of vectors.

    Attributes:
        error: The standard error of each of its two components, known with `freedom` degrees of freedom.
        swing: How far the series strays from the mean, if that is more than its noise explains; else 0.
        tones: The frequencies, in Hz, of other machines' tones that were fitted and taken out.
        series: The vectors without those tones.
    """

    vector: complex
    error: float
    freedom: float
    swing: float
    tones: tuple[float, ...]
    series: Complexes


def mean_vector(turns: TurnByTurn, row: int, rotation: Rotation) -> Mean:
    """Averages one signal's vectors. The error comes from the noise at frequencies right beside 1×."""
    ones, wander = np.ones(len(turns.times)), turns.speeds / rotation.speed - 1
    if wander.std() > 1e-3 and len(wander) >= 2 * _GROUPS:
        # A vector follows the speed, and that is neither noise, drift nor a neighbour.
        mean, (_, slope) = _average(turns, row, rotation.speed, np.array([ones, wander]))
        if abs(slope) <= _STEEPEST * abs(mean.vector):
            return mean
    return _average(turns, row, rotation.speed, ones[None])[0]


def _average(turns: TurnByTurn, row: int, speed: float, own: Floats) -> tuple[Mean, Complexes]:
    """Fits the rows of `own`, of which the first is constant, and gives their coefficients too."""
    values, count, seconds = turns.vectors[row], len(turns.times), float(np.ptp(turns.times))
    offsets = np.array(_asynchronous_tones(values, turns.times, speed, own) if count >= 16 else [])
    # Where tones are near, a full taper also holds off whatever their fit leaves behind.
    tapered = 0.6 if len(offsets) else 0.2
    taper = np.concatenate([_tukey(piece.stop - piece.start, tapered) for piece in turns.pieces])
    waves = _tones(turns.times, speed, offsets)
    estimator = np.linalg.pinv((np.vstack([own, waves]) * np.sqrt(taper)).T) * np.sqrt(taper)
    fitted, tones = np.split(estimator @ values, [len(own)])
    rest = values - fitted @ own - tones @ waves
    power = np.abs(np.fft.fft(rest * taper)) ** 2 / np.sum(taper**2)
    bins = np.arange(1, 1 + min(_NOISE_BINS, max(1, (count - 1) // 4)))
    # The triangles roll the noise off away from 1×, and each further term takes one bin's worth.
    roll_off = (2 + np.cos(math.tau * bins / count)) / 3
    lost = int(np.sum(np.abs(offsets) * seconds < len(bins) + 0.5)) + len(own) - 1
    cells = max(1, 2 * len(bins) - lost)
    noise = float(np.sum((power[bins] + power[-bins]) / roll_off)) / cells
    error = math.sqrt(noise * float(np.sum(np.abs(estimator[0]) ** 2)) / 2)
    swing, drift_error = _drift(rest, power)
    near = np.abs(offsets) * seconds < 6
    if near.any() and (
        swing > 0.2 * np.abs(tones[near]).max() or _is_modulation(offsets[near], tones[near], seconds)
    ):
        # These are no neighbours, but the shaft's own vector on the move.
        rest, offsets = rest + tones[near] @ waves[near], offsets[~near]
        swing, drift_error = _drift(rest, power)
    neighbours = tuple((speed + offsets).tolist())
    series, error = rest + fitted @ own, max(error, drift_error)
    return Mean(complex(fitted[0]), error, 2 * cells, swing, neighbours, series), fitted


def at_speed(speeds: Floats, series: Complexes, speed: float) -> tuple[complex, float] | None:
    """The vector at `speed`, with its standard error, from how `series` followed a wandering speed.

    None unless the wander came near that speed: a drift in time could pass for a steep slope.
    """
    if len(series) < 2 * _GROUPS:
        return None
    offsets = np.array([part.mean() for part in np.array_split(speeds - speed, _GROUPS)])
    values = np.array([part.mean() for part in np.array_split(series, _GROUPS)])
    if abs(offsets.mean()) >= 3 * offsets.std():
        return None
    basis = np.vander(offsets / offsets.std(), 3, increasing=True)
    estimator = np.linalg.pinv(basis)
    fitted = estimator @ values
    variance = np.sum(np.abs(values - basis @ fitted) ** 2) / (2 * (_GROUPS - 3))
    return complex(fitted[0]), math.sqrt(variance * np.sum(estimator[0] ** 2))


def _tukey(count: int, tapered: float) -> Floats:
    from_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1)) / (count + 1)
    return np.sin(np.pi / 2 * np.minimum(1, 2 * from_end / tapered)) ** 2


def _tones(times: Floats, speed: float, offsets: Floats) -> Complexes:
    """How steady tones, `offsets` Hz above the mean `speed`, appear at knots, where the angle is zero."""
    return np.exp(-2j * np.pi * (speed + offsets)[:, None] * (times - times[0]))


def _asynchronous_tones(values: Complexes, times: Floats, speed: float, own: Floats) -> list[float]:
    """How far from the mean speed, in Hz, are the tones that stand clear of the noise near it."""
    count = len(values)
    step = 1 / (np.ptp(times) * count / (count - 1))
    reach = min(_SEARCH_BINS, count // 2)
    grid = step * np.arange(-reach + 0.125, reach, 0.25)
    candidates = _tones(times, speed, grid)
    found: list[float] = []
    for _ in range(min(_MOST_TONES, count // 12)):
        known = np.linalg.qr(np.vstack([own, _tones(times, speed, np.array(found))]).T)[0]
        rest = values - known @ (known.conj().T @ values)
        offset = grid[_gains(candidates, known, rest).argmax()]
        for width in (1 / 4, 1 / 20, 1 / 100):
            near = offset + step * np.linspace(-width, width, 11)
            gains = _gains(_tones(times, speed, near), known, rest)
            offset, gain = near[gains.argmax()], gains.max()
        window = np.hanning(count + 2)[1:-1]
        floor = np.median(np.abs(candidates.conj() @ (rest * window)) ** 2) / np.sum(window**2) / math.log(2)
        wave = _tones(times, speed, np.array([offset]))[0]
        # Wander spreads a neighbour's tone, so that it is always somewhat like the speed itself.
        others = np.delete(known, np.s_[1 : len(own)], axis=1)
        likeness = np.abs(wave.conj() @ others).max() / math.sqrt(count)
        if gain <= 14 * floor or gain <= 1e-10 * np.sum(np.abs(values) ** 2) or likeness > _LIKE_THE_MEAN:
            break
        found.append(float(offset))
    return found


def _gains(candidates: Complexes, known: Complexes, rest: Complexes) -> Floats:
    """How much of `rest` each candidate would explain, beside the orthonormal columns of `known`."""
    novelty = len(rest) - np.sum(np.abs(candidates.conj() @ known) ** 2, axis=1)
    return np.abs(candidates.conj() @ rest) ** 2 / np.maximum(novelty, 1e-6 * len(rest))


def _is_modulation(offsets: Floats, tones: Complexes, seconds: float) -> bool:
    """Whether the largest of the tones has its like on the other side of 1×, as sidebands do."""
    sizes = np.abs(tones)
    mirrored = np.abs(offsets + offsets[sizes.argmax()]) * seconds < 0.6
    return bool(np.any(mirrored & (sizes > 0.3 * sizes.max())))


def _drift(rest: Complexes, power: Floats) -> tuple[float, float]:
    """The farthest that a sixth of the record lies from the mean, and the error which that implies.

    Both are zero unless the sixths differ by more than the noise farther from 1× accounts for.
    """
    if len(rest) < 24:
        return _trend(rest)
    bins = np.arange(4, min(_SEARCH_BINS, len(rest) // 3))
    noise = float(np.mean(power[bins] + power[-bins])) / 2
    sixths = np.array([part.mean() for part in np.array_split(rest, 6)])
    if np.var(sixths, ddof=1) <= 6 * noise / (len(rest) / 6):
        return 0.0, 0.0
    return float(np.abs(sixths).max()), math.sqrt(float(np.var(sixths, ddof=1)) / 12)


def _trend(rest: Complexes) -> tuple[float, float]:
    """As `_drift`, from a straight line, for a record with no frequencies far enough from 1× to judge by."""
    count = len(rest)
    ramp = np.linspace(-1, 1, count)
    slope = complex(ramp @ rest / (ramp @ ramp))
    # Neighbouring triangles overlap, which makes slow noise half as strong again as its variance.
    noise = 1.5 * np.sum(np.abs(rest - rest.mean() - slope * ramp) ** 2) / (count - 2)
    one_in_a_thousand = (count - 2) * (1000 ** (1 / (count - 2)) - 1)
    if abs(slope) ** 2 * (ramp @ ramp) <= one_in_a_thousand * noise:
        return 0.0, 0.0
    return abs(slope), abs(slope) / 2

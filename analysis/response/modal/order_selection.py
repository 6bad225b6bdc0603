"""Finds how many poles the data hold, and where.

Poles are added where the residual stands out from the noise, and kept only while the data insist on them.
Some stand for hum, filters or modes outside the band; `physical_modes` sets those aside.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.band import Band
from ..delay import DELAY_TURNS
from ..lines import Lines
from .iteration import optimise
from .noise_model import Residual, noise_is_known, residual_of
from .pole_residue import Groups, Model, Solution, blank_model, energy

_SPARE_POLES = 10
"""A fit has at most this many poles beyond one and a half for each measured peak."""
_TELLING_PEAKS = 4
"""So many measured peaks tell a delay from none before any more poles are sought."""
_MOST_ROUNDS, _STEPS = 30, 8
_FIRST_SHARE, _LATER_SHARE = 0.3, 0.01
"""Of the best candidate's score. One missing pole bends all the others, so at first few are tried."""
_SMALLEST_FEATURE = 0.012
"""A departure from the model by less than this share of the response is not looked into."""
_TOLERANCE = 0.005
"""The share of the response by which the model may be wrong without a pole being added for it."""
_PEAKED = 0.2
"""The damping ratio below which a pole makes a peak. It reaches `_PEAK_WIDTHS` half-widths each way."""
_PEAK_WIDTHS = 3
_USUAL_DAMPING = 0.01
_AT_REST = 0.01
"""Poles that move by under this share of their half-width leave the noise and the weights as they were."""
HUMP_REACH = 1.5
"""The neighbours' skirts move the top of a hump off its mode by up to so many half-widths."""
CLEAN = 2.0
"""A misfit below this is noise."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Poles that all outputs share, with each output's lines and solution.

    An `equivalent` fit has taken its own misfit for noise, so its weights overstate the noise.
    """

    lines: Sequence[Lines]
    solutions: Sequence[Solution]
    equivalent: bool = False

    @property
    def poles(self) -> Complexes:
        return self.solutions[0].poles

    @property
    def cost(self) -> float:
        return sum(solution.cost for solution in self.solutions)

    @cached_property
    def residuals(self) -> list[Residual]:
        return list(map(residual_of, self.lines, (solution.model for solution in self.solutions)))

    @property
    def threshold(self) -> float:
        """The fall in cost that noise alone will not give a new pole anywhere in the band."""
        return 1.5 * math.log(sum(map(len, self.lines))) + 8 + 3 * len(self.lines)

    @property
    def least_noise(self) -> float:
        """1 if the data tell their own noise, and next to 0 if only the misfit does."""
        return 1.0 if all(map(noise_is_known, self.lines)) else 1e-6

    @cached_property
    def models(self) -> list[Model]:
        """For each output, the structure's own response, with nothing of the record's length in it."""
        return [steady_state(*pair) for pair in zip(self.lines, self.solutions, strict=True)]

    def evidence(self, *, driven_only: bool = False) -> Floats:
        return np.sum([solution.evidence(driven_only=driven_only) for solution in self.solutions], axis=0)

    def near(self, pole: complex, widths: float) -> tuple[float, float, int]:
        """Within so many half-widths of `pole`: the residual's energy, the output's, and the points."""
        left = held = 0.0
        count = 0
        for solution in self.solutions:
            lines = solution.groups.lines
            distance = np.abs(lines.frequencies - pole.imag)
            chosen = distance <= max(-widths * pole.real, np.sort(distance)[: int(4 * widths)][-1])
            left += energy(solution.residual[chosen])
            held += energy(lines.output[chosen])
            count += int(chosen.sum())
        return left, held, count

    def misfit(self, pole: complex) -> float:
        """The residual around `pole`, as a multiple of the noise power."""
        left, _, count = self.near(pole, 5)
        points = 2 * sum(len(solution.residual) for solution in self.solutions)
        return left / count * points / max(1, points - sum(each.parameters for each in self.solutions))

    def refitted(self, poles: Complexes, *, settled: bool, tolerance: float = _TOLERANCE) -> "Fit":
        """Starts from `poles`, with the noise and the groups renewed."""
        groups = [each.groups(poles, settled=settled).tolerating(tolerance) for each in self.residuals]
        return _fitted(self.lines, groups, poles, _STEPS)

    def excess_powers(self, scales: Floats) -> list[Floats]:
        """For each output and line, the misfit beyond noise: level over a mode's peak, and falling beyond.

        The worst output's counts for all, by their `scales`. One that holds little but misfit has no say.
        """
        powers = [np.abs(left.residual) ** 2 - CLEAN * left.variance for left in self.residuals]
        found: list[Floats] = [np.zeros(len(each)) for each in self.lines]
        for pole in self.poles[-self.poles.real < _PEAKED * self.poles.imag]:
            width = _PEAK_WIDTHS * max(-pole.real, self.lines[0].spacing_at(pole.imag))
            squares = [((each.frequencies - pole.imag) / width) ** 2 for each in self.lines]
            levels = [p[d < 1].mean() if (d < 1).any() else 0 for p, d in zip(powers, squares, strict=True)]
            level = np.max(levels / scales**2)
            for excess, square, scale in zip(found, squares, scales, strict=True):
                np.maximum(excess, level * scale**2 / (1 + square / 4), out=excess)
        return found

    def with_poles(self, poles: Complexes) -> "Fit":
        """The residues for exactly these poles, on the same groups."""
        return Fit(self.lines, [Solution(each.groups, poles, each.delay) for each in self.solutions])

    def without(self, index: int, steps: int) -> "Fit":
        """One pole fewer on the same groups, so that the costs compare."""
        groups = [solution.groups for solution in self.solutions]
        delays = [solution.delay for solution in self.solutions]
        return _fitted(self.lines, groups, np.delete(self.poles, index), steps, delays)


def steady_state(lines: Lines, solution: Solution) -> Model:
    if not lines.pulse:
        return solution.model
    # After an impact, the fit shares each pole between the input and the transient as it pleases. So the
    # residues are fitted again without the transients, and make up for the ringing that was cut off.
    groups = replace(solution.groups, lines=replace(solution.groups.lines, transient=None))
    model = Solution(groups, solution.poles, solution.delay).model
    kept = 1 - np.exp(2 * np.pi * model.poles * lines.duration)
    return replace(model, residues=model.residues / kept)


def _fitted(
    lines: Sequence[Lines],
    groups: Sequence[Groups],
    poles: Complexes,
    steps: int,
    delays: Sequence[float] | None = None,
) -> Fit:
    starts = zip(groups, delays or [each.delay for each in groups], strict=True)
    spacings = np.array([lines[0].spacing_at(pole.imag) for pole in poles])
    return Fit(lines, optimise([Solution(each, poles, delay) for each, delay in starts], spacings, steps))


def find_poles(
    lines: Sequence[Lines],
    delays: Sequence[float],
    seeds: Complexes,
    beyond: Complexes,
    core: Band,
    tops: Floats,
) -> Fit:
    """The simplest model that leaves only noise, or as near to that as the data allow.

    The search starts from `seeds`, a pole for each measured peak, and each output's likely delay. More poles
    are sought only within `core`, in Hz. The poles `beyond` the lines stay where they are. `tops` are the
    frequencies of the measured peaks and humps.
    """
    # Around one resonance, the phase that it turns through looks like a delay too.
    turns = max(abs(delay) * np.ptp(each.frequencies) for delay, each in zip(delays, lines, strict=True))
    count, none = min(map(len, lines)), [0.0] * len(lines)
    most = min(3 * len(seeds) // 2 + _SPARE_POLES, max(1, count // 5))
    seeds = seeds[:most]
    fit = _seeded(lines, delays, seeds, beyond)
    if turns > 0.1 and len(seeds) >= _TELLING_PEAKS:
        fit, turns = min(fit, _seeded(lines, none, seeds, beyond), key=_description_length), 0
    fit = _forward_selection(fit, most, core)
    unsure = count < 200 or (turns < DELAY_TURNS and len(fit.poles) > 1 and count < 4000)
    if turns > 0.1 and (unsure or max(each.unexplained for each in fit.residuals) > 0.3):
        fit = min(
            fit, _forward_selection(_seeded(lines, none, seeds, beyond), most, core), key=_description_length
        )
    # Where each peak had its pole and the input is clean, the groups are as good as they will get.
    if len(fit.poles) != len(seeds) or any(each.input_noise for each in fit.residuals):
        fit = fit.refitted(fit.poles, settled=True)
    return _polished(_backward_elimination(fit, tops))


def _polished(fit: Fit) -> Fit:
    """`fit` once more, with weights that allow for the error that is left in the model."""
    for _ in range(2):
        before, groups = fit.poles, [each.groups(fit.poles) for each in fit.residuals]
        tolerance = _model_error(fit, groups)
        fit = _fitted(fit.lines, [each.tolerating(tolerance) for each in groups], before, _STEPS)
        if (np.abs(fit.poles - before) < -_AT_REST * before.real).all():
            break
    return fit


def equivalent_fit(fit: Fit, poles: Complexes, scales: Floats) -> Fit:
    """The fit from `poles`, where they cannot explain the data down to the noise.

    Weights from the noise alone would let a mode's skirts outvote its peak. With the misfit taken for noise,
    each pole becomes the linear mode that matches its peak best.
    """
    tolerance = fit.solutions[0].groups.tolerance
    fit = _fitted(fit.lines, [each.groups(poles, settled=False) for each in fit.residuals], poles, 0)
    for _ in range(3):
        pairs = zip(fit.residuals, fit.excess_powers(scales), strict=True)
        noisier = [replace(each, variance=each.variance + excess) for each, excess in pairs]
        fit = _fitted(
            fit.lines, [each.groups(fit.poles).tolerating(tolerance) for each in noisier], fit.poles, 6
        )
    return replace(fit, equivalent=True)


def _model_error(fit: Fit, groups: Sequence[Groups]) -> float:
    """The share of the response that the model typically misses by, beyond the noise."""
    if fit.least_noise < 1:
        return 0.0
    solutions = [Solution(each, fit.poles, each.delay) for each in groups]
    left = np.abs(np.concatenate([solution.residual for solution in solutions])) ** 2
    held = np.abs(np.concatenate([solution.groups.lines.output for solution in solutions])) ** 2
    shares = (0.0, *np.geomspace(1e-5, 0.02, 23))
    return next(
        (share for share in shares if np.mean(np.minimum(left / (1 + share**2 * held), 8)) < 1.25), 0.02
    )


def _description_length(fit: Fit) -> float:
    spread = sum(
        float(np.log(each.variance).sum()) + len(each.lines) * math.log(each.cost / len(each.lines) + 1e-30)
        for each in fit.residuals
    )
    return spread + fit.threshold * len(fit.poles)


def _seeded(lines: Sequence[Lines], delays: Sequence[float], seeds: Complexes, beyond: Complexes) -> Fit:
    start = (residual_of(each, blank_model(delay, beyond)) for each, delay in zip(lines, delays, strict=True))
    return _fitted(
        lines, [each.groups(seeds).tolerating(_TOLERANCE) for each in start], seeds, 6 * bool(len(seeds))
    )


def _forward_selection(fit: Fit, most: int, core: Band) -> Fit:
    if len(fit.poles):
        # This pass has the noise that the peaks' own curvature hid from the first.
        fit = _drop_insignificant(fit.refitted(fit.poles, settled=False))
    failed: list[complex] = []
    misses = 0
    for number in range(_MOST_ROUNDS):
        room = min(most - len(fit.poles), 1 + len(fit.poles) // 2)
        guesses = _candidate_poles(fit, failed, core, _LATER_SHARE if number else _FIRST_SHARE)[:room]
        if not guesses or misses == 4:
            break
        trial = _drop_insignificant(fit.refitted(np.append(fit.poles, guesses), settled=False))
        before = sum(Solution(s.groups, fit.poles, s.groups.delay).cost for s in trial.solutions)
        if before - trial.cost > fit.threshold:
            fit, misses = trial, 0
        else:
            failed += guesses
            misses += 1
    return fit


def _drop_insignificant(fit: Fit) -> Fit:
    """Of several such poles all but the last go with no step between, as they hardly bear on the rest."""
    least = fit.threshold * fit.least_noise
    while len(fit.poles) and (evidence := fit.evidence()).min() < least:
        fit = fit.without(int(evidence.argmin()), 0 if np.count_nonzero(evidence < least / 2) > 1 else 2)
    return fit


def _candidate_poles(fit: Fit, failed: Sequence[complex], core: Band, share: float) -> list[complex]:
    """Where in `core` new poles might lie: those with this `share` of the best score, the likeliest first."""
    found = sorted((peak for each in fit.residuals for peak in _peaks(each)), key=lambda peak: -peak[0])
    chosen: list[complex] = []
    least = 0.0
    for score, pole in found:
        if any(abs(pole - old) < -1.2 * min(pole.real, old.real) for old in failed):
            continue
        least = least or (share * score if core[0] <= pole.imag < core[1] else 0.0)
        if score > least and all(abs(pole.imag - old.imag) > -4 * (pole.real + old.real) for old in chosen):
            chosen.append(pole)
    return [pole for pole in chosen if core[0] <= pole.imag < core[1]]


def likeliest_pole(fit: Fit, frequency: float) -> complex:
    """Where to start a pole near `frequency` in Hz: on the residual's plainest feature there, if any."""
    reach = max(_USUAL_DAMPING * frequency, 2 * fit.lines[0].spacing_at(frequency))
    found = [(0.0, frequency * complex(-_USUAL_DAMPING, 1))]
    for left in fit.residuals:
        near = np.abs(left.lines.frequencies - frequency) <= reach
        found += _peaks(replace(left, residual=left.residual * near))
    return max(found, key=lambda peak: peak[0])[1]


def _peaks(left: Residual) -> Iterator[tuple[float, complex]]:
    """Stretches of 1, 2, 4, ... lines over which the response departs from the model, each with its score."""
    lines, drive = left.lines, left.drive
    cross = drive.conj() * left.residual / left.variance
    power, held = (np.abs(values) ** 2 / left.variance for values in (drive, lines.output))
    half = np.gradient(lines.frequencies) / 2
    low, high = lines.frequencies - half, lines.frequencies + half
    least = math.log(len(lines)) + 5

    def best(cross: Complexes, power: Floats, held: Floats, low: Floats, high: Floats) -> Iterator:
        score = np.abs(cross) ** 2 / (power + 1e-300)
        places = np.flatnonzero(score > least + _SMALLEST_FEATURE**2 * held)
        # Beyond a point, precision does not make a departure matter more, as the fit tolerates that much.
        score /= 1 + _TOLERANCE**2 * held / 10
        for place in places[np.argsort(-score[places])[:40]]:
            start, stop = low[place], high[place]
            yield float(score[place]), complex(-(stop - start) / 3, (start + stop) / 2)

    yield from best(cross, power, held, low, high)
    while len(cross) > 2:
        cross, power, held = cross[:-1] + cross[1:], power[:-1] + power[1:], held[:-1] + held[1:]
        yield from best(cross, power, held, low[:-1], high[1:])
        cross, power, held, low, high = cross[::2], power[::2], held[::2], low[:-1:2], high[1::2]


def _backward_elimination(fit: Fit, tops: Floats) -> Fit:
    """Drops the poles that only patch the misfit of another, as on a structure that is not quite linear.

    One that alone makes a measured maximum, at one of `tops`, patches nothing. Among crowded modes each loss
    would leave the next neighbour looking like a patch, until none was left.
    """
    settled: list[complex] = []
    full = fit
    while len(fit.poles):
        evidence, anchored = fit.evidence(), _at_tops(fit, tops)
        suspects = (
            int(index)
            for index in np.argsort(evidence)
            if not any(abs(fit.poles[index] - old) < -0.3 * old.real for old in settled)
            and (
                (index not in anchored and _overlapping(fit, index))
                or evidence[index] < 3 * required_evidence(fit, complex(fit.poles[index]))
            )
        )
        if (weakest := next(suspects, None)) is None:
            break
        pole = fit.poles[weakest]
        simpler = fit.without(weakest, 2 if evidence[weakest] < required_evidence(fit, pole) else 6)
        if simpler.cost - fit.cost >= required_evidence(full, pole) and (
            weakest in anchored or _is_distinct(fit, simpler, weakest, full)
        ):
            settled.append(pole)
        else:
            fit = simpler
    return fit


def _at_tops(fit: Fit, tops: Floats) -> set[int]:
    """For each of these frequencies, the highest pole there of those whose own peak reaches it."""
    widths = np.maximum(-fit.poles.real, [fit.lines[0].spacing_at(pole.imag) for pole in fit.poles])
    offsets = np.abs(tops[:, None] - fit.poles.imag)
    sizes = sum(np.abs(model.residues) / (np.abs(model.residues).max() + 1e-300) for model in fit.models)
    heights = sizes / np.hypot(widths, offsets) * (offsets < HUMP_REACH * widths)
    return {int(row.argmax()) for row in heights if row.any()}


def required_evidence(fit: Fit, pole: complex) -> float:
    return fit.threshold * max(fit.least_noise, fit.misfit(pole))


def _overlapping(fit: Fit, index: int) -> list[int]:
    """The other poles of like width that lie within the two peaks' width of this one."""
    pole = fit.poles[index]
    widths = np.maximum(-fit.poles.real, fit.lines[0].spacing_at(pole.imag))
    alike = (widths < 5 * widths[index]) & (widths[index] < 5 * widths)
    close = np.abs(fit.poles.imag - pole.imag) < 1.5 * (widths + widths[index])
    return [int(other) for other in np.flatnonzero(alike & close) if other != index]


def _is_distinct(fit: Fit, simpler: Fit, index: int, full: Fit) -> bool:
    """Whether this pole, which `simpler` lacks, is more than a part of a neighbour's peak."""
    pole = fit.poles[index]
    rise = simpler.cost - fit.cost
    if not _overlapping(fit, index):
        return True
    left, held, _ = fit.near(pole, 3)
    other = min(_overlapping(fit, index), key=lambda other: abs(fit.poles[other] - pole))
    apart, widths = abs(fit.poles[other].imag - pole.imag), -(fit.poles[other] + pole).real
    shapes = np.array([model.residues[[index, other]] for model in fit.models])
    alike = abs(np.vdot(*shapes.T)) > 0.8 * np.prod(np.linalg.norm(shapes, axis=0))
    if not alike or apart > widths + 2 * fit.lines[0].spacing_at(pole.imag):
        return rise > 0.01**2 * held and (full.misfit(pole) < CLEAN or rise > 3 * left)
    # Two poles under one peak are believed only if they explain it all but exactly.
    exact = rise > 100 * left or (fit.misfit(pole) < CLEAN and (left < 0.03**2 * held or rise > 30 * left))
    return exact and apart > 0.4 * widths and rise > 0.01**2 * held

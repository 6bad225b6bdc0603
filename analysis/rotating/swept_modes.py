"""Which of the poles fitted to a run-up are its modes, by the checks that all modal fits share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...core import Estimate
from ...core.signal import Complexes, Floats
from ..dsp.mode_checks import Candidate, Peak, Spectrum, check_modes, covering, missed_peaks, picked
from .swept_amplitude_fit import AmplitudeFit
from .swept_resonance_fit import Leg, Solution, VectorFit, find_poles, reading_noise, readings

_COVERAGE = 2.05
_BLUR = 0.25
"""A sweep of r Hz/s widens a peak by about this many times √r, in Hz."""
_RESOLVED_MISFIT, _RESOLVED_DAMPING = 0.005, 0.1
"""Poles under one peak are two modes if they leave this little, and ln ζ has this standard error or less."""
_FAINTEST = 0.01
"""Of the highest peak's power. Fainter peaks are as often the ringing of the start."""
_LOUD = 0.1
"""Of the same. A tone that makes a peak as high as this may be taken for a critical speed in the plot."""
_FIRST_DAMPING = 0.03


class SweptModes(NamedTuple):
    """What a run-up shows.

    Attributes:
        passed: The modes whose half-power points the sweep took in, lowest first.
        near_end: Those that make the vibration large at an end of the sweep.
        curves: The fit that has those modes, `[channel, reading]`.
        misfit: The RMS residual beyond noise, near the modes, as a share of the vibration there.
        missed: The measured peaks that have no mode.
        not_found: The frequencies that were asked for, and have none.
        tones: The steady tones, in Hz, that make a peak where the speed crosses them.
    """

    passed: list[Candidate]
    near_end: list[Candidate]
    curves: Complexes
    misfit: float
    missed: list[Peak]
    not_found: list[float]
    tones: list[float]


def swept_modes(legs: Sequence[Leg], wanted: Sequence[float], phased: bool) -> SweptModes:
    """The modes in `legs`, or only those at the frequencies `wanted`. Unless `phased`, sizes alone count."""
    sweep = _Sweep(legs, phased)
    problem = VectorFit(legs) if phased else AmplitudeFit(legs)
    if isinstance(problem, VectorFit):
        problem, logs = find_poles(problem)
    else:
        logs = problem.find_poles(sweep.spectrum.peaks)
    fit = problem.solve(logs)
    start, parts = _as_wanted(fit, sweep, wanted) if wanted else _as_checked(fit, sweep, problem)
    if not np.array_equal(start, fit.logs):
        fit = problem.solve(start)
    modes = [
        covering(mode, own) if len(own) > 1 else mode
        for mode, own, visible in zip(sweep.candidates(fit), parts, fit.visible, strict=True)
        if own and visible
    ]
    modes.sort(key=lambda mode: mode.frequency.value)
    passed = [mode for mode in modes if sweep.cleared(mode)]
    near_end = [mode for mode in modes if mode not in passed and sweep.rises_towards(mode, fit)]
    found = picked(wanted, passed + near_end)
    if wanted:
        passed = [mode for index, mode in enumerate(passed) if index in found.values()]
    missed = [] if wanted else sweep.missed(passed + near_end, fit, problem.tones)
    not_found = [frequency for frequency in wanted if frequency not in found]
    curves = fit.curves
    if wanted and phased:
        poles = zip(sweep.candidates(fit), parts, strict=True)
        curves = curves - fit.own[[not own and sweep.cleared(pole) for pole, own in poles]].sum(axis=0)
    tones = [tone for tone in problem.tones if sweep.is_loud(tone, passed + near_end)]
    return SweptModes(passed, near_end, curves, sweep.misfit(fit, passed), missed, not_found, tones)


def unfitted(legs: Sequence[Leg]) -> SweptModes:
    """No modes, and no curves."""
    return SweptModes([], [], np.full_like(readings(legs)[1], np.nan), 0.0, [], [], [])


_Poles = tuple[Floats, list[list[Candidate]]]
"""Where the final fit starts; and for each pole, those that it stands for, or none if it is background."""


def _as_checked(fit: Solution, sweep: "_Sweep", problem: VectorFit | AmplitudeFit) -> _Poles:
    """One pole for each mode that passes the checks. Poles outside the sweep stay, as background."""
    poles = sweep.candidates(fit)
    shown = np.flatnonzero(fit.visible).tolist()
    repeats = []
    # A pole that leaves only noise, with a narrow interval, would be found again.
    if not all(poles[index].resolved for index in shown):
        again = problem.repeat(fit.logs)
        repeats = [list(compress(sweep.candidates(again), again.visible))]
    checked = check_modes([poles[index] for index in shown], sweep.spectrum, (0, math.inf), repeats)
    start, parts = dict(enumerate(fit.logs)), {index: [] for index in range(len(poles))}
    for mode, members in zip(checked.modes, checked.members, strict=True):
        lead, *others = (shown[member] for member in members)
        parts[lead] = [poles[index] for index in (lead, *others)]
        for index in others:
            start[lead] = np.log([mode.frequency.value, mode.damping.value])
            del start[index]
    for index in (shown[each] for each in checked.rejected):
        if sweep.cleared(poles[index]):
            del start[index]
        else:
            parts[index] = [poles[index]]
    return np.reshape(list(start.values()), (-1, 2)), [parts[index] for index in start]


def _as_wanted(fit: Solution, sweep: "_Sweep", wanted: Sequence[float]) -> _Poles:
    """One pole for each of `wanted`, and the others that do not share its peak as background."""
    poles = sweep.candidates(fit)
    found = picked(wanted, poles)
    start = [fit.logs[found[each]] if each in found else np.log([each, _FIRST_DAMPING]) for each in wanted]
    others = [
        logs
        for index, (logs, pole) in enumerate(zip(fit.logs, poles, strict=True))
        if index not in found.values()
        and all(abs(logs[0] - own[0]) > pole.damping.value + math.exp(own[1]) for own in start)
    ]
    asked = [
        [Candidate(Estimate.around(each, 0), Estimate.around(0, 0), np.zeros(0, complex))] for each in wanted
    ]
    return np.array(start + others), asked + [[] for _ in others]


class _Sweep:
    """The readings as the checks see them: each channel over its own noise, against speed."""

    def __init__(self, legs: Sequence[Leg], phased: bool) -> None:
        self.speeds, vectors = readings(legs)
        self.noise = reading_noise(vectors)[:, None]
        self.measured = (vectors if phased else np.abs(vectors)) / self.noise
        self.low, self.high = float(self.speeds.min()), float(self.speeds.max())
        # A run-up and a coast-down peak on either side of a mode, so the larger of the two counts.
        lines = np.geomspace(self.low, self.high, max(len(leg.times) for leg in legs))
        power = np.zeros(len(lines))
        for leg in legs:
            order = np.argsort(leg.speeds[1:-1]) + 1
            own = np.sum(np.abs(leg.vectors[:, order] / self.noise) ** 2, axis=0)
            power = np.maximum(power, np.interp(lines, leg.speeds[order], own, 0, 0))
        read = power > 0
        pace = max(float(np.ptp(leg.speeds) / np.ptp(leg.times)) for leg in legs)
        self.spectrum = Spectrum(lines[read], power[read], float(len(vectors)), _BLUR * math.sqrt(pace))

    def near(self, frequency: float, reach: float) -> np.ndarray:
        """Which readings lie within `reach` Hz of `frequency`, or else the nearest."""
        distance = np.abs(self.speeds - frequency)
        return distance <= max(reach, distance.min())

    def candidates(self, fit: Solution) -> list[Candidate]:
        found = []
        for logs, errors, own in zip(fit.logs, fit.errors, fit.own / self.noise, strict=True):
            frequency, damping = np.exp(logs).tolist()
            # The floors stand for what the steps of integration and the background's shape leave.
            spreads = np.exp(np.minimum(_COVERAGE * np.hypot(errors, [0.002 * damping, 0.002]), 5.0))
            width = frequency * damping + self.spectrum.blur
            own = own[:, self.near(frequency, width)]
            # The checks lower a pole's peak by the blur, which the sweep has already done.
            peaks = own[:, np.linalg.norm(own, axis=0).argmax()] * width / (frequency * damping)
            estimates = (
                Estimate(value, value / by, value * by)
                for value, by in zip((frequency, damping), spreads, strict=True)
            )
            pole = Candidate(next(estimates), next(estimates), peaks)
            resolved = errors[1] < _RESOLVED_DAMPING and self.misfit(fit, [pole]) < _RESOLVED_MISFIT
            found.append(replace(pole, resolved=bool(resolved)))
        return found

    def cleared(self, mode: Candidate) -> bool:
        """Whether the sweep took in both half-power points, of a mode that is sharp enough to matter."""
        margin = 1 + max(mode.damping.value, 0.01)
        return self.low * margin < mode.frequency.value < self.high / margin and mode.damping.value < 0.4

    def is_loud(self, tone: float, modes: Sequence[Candidate]) -> bool:
        """Whether the readings are high at the speed of this tone, in Hz, and none of `modes` is near it."""
        power = np.sum(np.abs(self.measured) ** 2, axis=0)
        apart = all(abs(tone - mode.frequency.value) > 3 * self.spectrum.width_of(mode) for mode in modes)
        return apart and bool(power[self.near(tone, 0)].max() > _LOUD * power.max())

    def rises_towards(self, mode: Candidate, fit: Solution) -> bool:
        """Whether the mode is sharp, and the vibration large at or close to its speed."""
        frequency, damping, sizes = mode.frequency.value, mode.damping.value, np.abs(fit.curves)
        nearest = np.abs(self.speeds - frequency).argmin()
        large = bool(np.any(sizes[:, nearest] > 0.3 * sizes.max(axis=1)))
        return large and damping < 0.2 and abs(frequency / self.speeds[nearest] - 1) < 0.1 + damping

    def misfit(self, fit: Solution, modes: Sequence[Candidate]) -> float:
        """Near `modes`, or over the whole sweep if there are none."""
        near = np.full(len(self.speeds), not modes)
        for mode in modes:
            near |= self.near(mode.frequency.value, max(3 * mode.half_width, 0.05 * mode.frequency.value))
        if near.sum() < 5:
            return 0.0
        left = (self.measured - fit.curves / self.noise)[:, near]
        beyond = np.sum(np.abs(left[:, 2:]) ** 2) - 0.6 * np.sum(np.abs(left[:, 2:] - left[:, :-2]) ** 2)
        return min(1.0, math.sqrt(max(beyond, 0) / (np.sum(np.abs(self.measured[:, near]) ** 2) + 1e-300)))

    def missed(self, modes: Sequence[Candidate], fit: Solution, tones: Sequence[float]) -> list[Peak]:
        """The measured peaks with no mode, but for steady tones and the beats that follow a mode."""
        modal = np.sum((np.abs(fit.own[fit.visible]).sum(axis=0) / self.noise) ** 2, axis=0)
        return [
            peak
            for peak in missed_peaks(self.spectrum, modes, (self.low, self.high))
            if peak.power > _FAINTEST * self.spectrum.power.max()
            and not any(peak.holds(tone, 0) for tone in tones)
            and not (modes and 4 * modal[self.near(peak.frequency, 0)].max() > peak.power)
        ]

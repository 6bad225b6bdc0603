"""Fits of one peak in one curve: for a mode that moves between records, or that the whole fit misplaces."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....core import Estimate
from ....core.signal import Complexes
from ...dsp.mode_checks import Candidate, Peak, covering
from ...dsp.statistics import student
from ..lines import Lines
from .order_selection import Fit
from .physical_modes import FittedMode
from .pole_residue import energy
from .screening import LINEAR, pole_of
from .stabilisation import as_candidates

_REACH = 4
"""Each curve is fitted over this many half-widths, or lines, to either side of the mode."""
_BESIDE = 2.5
"""Another mode within so many times that reach bends the curve more than a background can follow."""
_STRONG = 0.1
"""Only a curve with this share of the strongest one's power at the mode has a say."""
_MOST_CURVES = 24
_DRIFT = 0.15
"""The curves' own poles typically stray by this share of the half-width, or more, if the mode moves."""
_MOST_DRIFT = 0.1
"""Of a mode's frequency. A sensor's mass would have to be a fifth of the modal mass to move it further."""
_LEAST_MISFIT, _MOST_MISFIT = 0.01, 0.25
"""The share of a curve, beyond its noise, that its own pole may leave."""
_PATCH = 0.1
"""A pole with more damping than this is background."""
_ROUGH = 0.1
"""A mode with more misfit than this may have been pulled off its peak by the rest of the fit."""

_Modes = dict[int, FittedMode]
"""The listed modes, by their pole's place in a fit."""


def on_their_peaks(fit: Fit, modes: _Modes, peaks: Mapping[int, Peak]) -> tuple[Fit, _Modes]:
    """The same, with each rough mode that lies beside its measured peak fitted to that peak alone."""
    poles, found = fit.poles.copy(), dict(modes)
    for index, mode in modes.items():
        peak = peaks.get(index)
        if (
            not peak
            or mode.misfit < _ROUGH
            or abs(abs(poles[index]) - peak.frequency) < (peak.high - peak.low) / 4
        ):
            continue
        if pole := _pole_at_peak(fit.lines, peak):
            (local,) = as_candidates(np.array([pole]))
            poles[index], found[index] = pole, _moved(local, [mode])
    return (fit if found == modes else fit.with_poles(poles)), found


def _moved(new: Candidate, parts: Sequence[FittedMode]) -> FittedMode:
    """The first of `parts` with the values of `new`, and intervals as wide as they lie off."""
    old = [replace(new, frequency=each.natural_frequency_hz, damping=each.damping_ratio) for each in parts]
    mirrored = [
        replace(
            each,
            frequency=Estimate.around(2 * new.frequency.value - each.frequency.value, 0),
            damping=Estimate.around(new.damping.value**2 / each.damping.value, 0),
        )
        for each in old
    ]
    new = covering(new, [*old, *mirrored])
    return replace(parts[0], natural_frequency_hz=new.frequency, damping_ratio=new.damping)


def with_drift(fit: Fit, modes: _Modes, lines: Sequence[Lines]) -> tuple[Fit, _Modes]:
    """The same, with each mode that moves between the separate records listed once, at its mean."""
    poles, found = dict(enumerate(fit.poles)), dict(modes)
    for cluster in _clusters({index: poles[index] for index in modes}, lines[0]):
        parts, first = [modes[index] for index in cluster], poles[cluster[0]]
        # The parts of a split mode that make no peak of their own have been set aside.
        cluster += [
            index
            for index, pole in poles.items()
            if index not in modes
            and abs(pole - first) < _drift_reach(first, lines[0])
            and pole.real > 2 * first.real
        ]
        misfit = max(part.misfit for part in parts)
        others = fit.poles[[index for index in modes if index not in cluster]]
        moves = cluster[1:] or misfit > LINEAR
        if moves and (mean := _drifting_mode(lines, fit.poles[cluster], others, misfit)):
            # A broad pole under the peak only patched the drift, and would take a share of the shape.
            under = [
                k
                for k, pole in poles.items()
                if k not in modes and abs(pole.imag - first.imag) < -pole.real < _PATCH * first.imag
            ]
            for index in {*cluster[1:], *under}:
                del poles[index]
                found.pop(index, None)
            found[cluster[0]] = _moved(mean, parts)
            poles[cluster[0]] = pole_of(mean.frequency.value, mean.damping.value)
    if found == modes:
        return fit, modes
    return fit.with_poles(np.array([*poles.values()])), {[*poles].index(k): mode for k, mode in found.items()}


def with_measured_peak(fit: Fit, modes: _Modes, peak: Peak) -> tuple[Fit, _Modes]:
    """The same with a mode that is only read off `peak`, by its half-power band. Its misfit is 1."""
    frequency = (peak.low + peak.high) / 2
    damping = (peak.high - peak.low) / (2 * frequency)
    # Smoothing and a second input widen a peak, so its damping may be far less.
    ratio = Estimate(damping, damping / 10, 2 * damping)
    mode = FittedMode(Estimate(frequency, peak.low, peak.high), ratio, np.ones(1, complex), misfit=1.0)
    kept = [
        index
        for index, pole in enumerate(fit.poles)
        if index in modes or not peak.holds(abs(pole), -pole.real)
    ]
    poles = np.append(fit.poles[kept], pole_of(frequency, damping))
    found = {kept.index(index): each for index, each in modes.items()} | {len(kept): mode}
    return fit.with_poles(poles), found


def _clusters(poles: Mapping[int, complex], lines: Lines) -> list[list[int]]:
    """The keys of `poles`, with those together whose peaks would run into each other's fit."""
    found: list[list[int]] = []
    end = 0.0
    for key, pole in sorted(poles.items(), key=lambda item: item[1].imag):
        reach = _drift_reach(pole, lines)
        if pole.imag - reach / 2 > end or not found:
            found.append([])
        found[-1].append(key)
        end = pole.imag + reach
    return found


def _reach(pole: complex, lines: Lines) -> float:
    return _REACH * max(-pole.real, lines.spacing_at(pole.imag))


def _drift_reach(pole: complex, lines: Lines) -> float:
    """How far a mode may have moved. Coarse lines widen its fit, but not that."""
    return min(_reach(pole, lines), max(-_REACH * pole.real, _MOST_DRIFT * pole.imag))


def _drifting_mode(
    lines: Sequence[Lines], shared: Complexes, others: Complexes, misfit: float
) -> Candidate | None:
    """The mean of one mode as each curve alone shows it, if those stray from the poles that they `shared`.

    A shared pole would take that scatter for damping, and several would make several modes of it.
    Several become one only if that leaves each curve little more than their `misfit`. The `others` are the
    rest of the listed modes.
    """
    pole = complex(shared.mean())
    # A neighbour's peak moves too, so it is kept out of sight as far as the lines allow.
    room = max(np.abs(others - pole).min(initial=np.inf) / 2, _REACH * lines[0].spacing_at(pole.imag))
    reach = min(_reach(pole, lines[0]), room) + float(np.ptp(shared.imag)) / 2
    near = [each.within(pole.imag - reach, pole.imag + reach) for each in lines]
    curves = _curves(near)
    powers = np.array(list(map(_variation, curves)))
    strong = [
        k for k in np.argsort(-powers, kind="stable")[:_MOST_CURVES] if powers[k] > _STRONG * powers.max()
    ]
    alone = len(shared) == 1
    allowed = _MOST_MISFIT if alone else misfit + _LEAST_MISFIT
    beside = others[np.abs(others - pole) < _BESIDE * reach].tolist()
    poles = np.array(list(filter(None, (_own_pole(curves[k], pole, reach, allowed, beside) for k in strong))))
    if len(poles) < max(3, len(strong) * (0.5 if alone else 0.8)):
        return None
    strays = np.abs(poles[:, None] - shared).min(axis=1)
    if np.quantile(strays, 0.75) < -(_DRIFT if alone else _DRIFT / 3) * pole.real:
        return None
    factor = student(len(poles) - 1) / np.sqrt(len(poles))
    frequencies, logs = np.abs(poles), np.log(-np.real(poles) / np.abs(poles))
    spread = factor * logs.std(ddof=1)
    return Candidate(
        Estimate.around(frequencies.mean(), factor * frequencies.std(ddof=1)),
        Estimate(*np.exp(logs.mean() + np.array([0, -spread, spread]))),
        np.ones(1, complex),
    )


def _pole_at_peak(lines: Sequence[Lines], peak: Peak) -> complex | None:
    """One pole fitted to `peak` alone, in the curve that shows it best. None if that does not fit."""
    width = (peak.high - peak.low) / 2
    near = [each.within(peak.frequency - 2 * width, peak.frequency + 2 * width) for each in lines]
    if not (curves := _curves(near)):
        return None
    return _own_pole(
        max(curves, key=_variation), complex(-width, peak.frequency), 2 * width, _MOST_MISFIT / 5
    )


def _curves(near: Sequence[Lines]) -> list[Lines]:
    """Those with enough lines for a fit. A hit's input is divided out, and its transient goes with it."""
    return [
        each
        if each.duration and not each.pulse
        else Lines(each.frequencies, each.input**0, each.output / each.input)
        for each in near
        if len(each) > _REACH + 1
    ]


def _variation(curve: Lines) -> float:
    """The variance of the response over the lines, weighted by the input's power."""
    power = energy(curve.input)
    return (energy(curve.output) - abs(complex(np.vdot(curve.input, curve.output))) ** 2 / power) / power


def _own_pole(
    curve: Lines, start: complex, reach: float, allowed: float, beside: Sequence[complex] = ()
) -> complex | None:
    """One pole on a sloping background, by Sanathanan-Koerner iteration. None if that does not fit.

    The poles `beside` it stay where they are.
    """
    s, pole = 1j * (curve.frequencies - start.imag) / reach, complex(start.real / reach)
    values, drive = (each / np.abs(each).max() for each in (curve.output, curve.input))
    shapes = [s**0, s, s**2, *(1 / (1j * curve.frequencies - each) for each in beside)]
    leakage = [] if curve.transient is None else [curve.transient, s * curve.transient]
    terms = np.column_stack([values, *(drive * each for each in shapes), *leakage])
    if len(s) <= terms.shape[1]:
        return None
    left = values
    for _ in range(4):
        weights = 1 / np.abs(s - pole)
        solution = np.linalg.lstsq(terms * weights[:, None], s * values * weights)[0]
        pole, left = complex(solution[0]), (terms @ solution - s * values) / (s - solution[0])
    noise = np.linalg.norm(np.diff(left))
    fits = pole.real < 0 and abs(pole) < 1 and np.linalg.norm(left) < noise + allowed * np.linalg.norm(values)
    return pole * reach + 1j * start.imag if fits else None

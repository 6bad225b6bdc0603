"""Whether the lines around a pole that makes no prominent peak show a mode there, or only hum."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..lines import Lines
from .order_selection import Fit
from .physical_modes import FittedMode

SHARP, BROAD, HEAVY = 0.03, 0.1, 0.3
"""Damping ratios. Filters and background make broad poles too, so these need a peak to count as modes."""


def is_hum_artefact(mode: FittedMode, lines: Lines, tones: Sequence[float]) -> bool:
    """Whether this is a vague pole beside a steady tone, or on a spike in the input.

    Hum wanders, and hum on the input drives nothing, so one pole seldom accounts for all of it.
    """
    frequency, damping = mode.natural_frequency_hz.value, mode.damping_ratio
    if damping.high < 1.2 * damping.value or not lines.duration:
        return False
    distance, power = np.abs(lines.frequencies - frequency), np.abs(lines.input) ** 2
    reach = 5 * max(damping.value * frequency, lines.spacing_at(frequency))
    if damping.value < 0.002 and (distance < reach).any():
        return power[distance < reach].max() > 20 * np.median(power[distance < 10 * reach]) or any(
            abs(tone - frequency) < 3 * reach for tone in tones
        )
    return damping.high > 1.3 * damping.value and any(abs(tone / frequency - 1) < 0.06 for tone in tones)


def is_observable(fit: Fit, mode: FittedMode, *, distinct: bool, clean: bool) -> bool:
    """Whether some output shows the mode: as a plain peak, or as a fair share of the response there.

    The broader the mode, the larger that share. Where the model does not fit, poles gather to patch it, so
    more is asked again. A mode is `distinct` if the other terms could not stand in for it.
    """
    frequency, damping = mode.natural_frequency_hz.value, mode.damping_ratio.value
    vague = mode.damping_ratio.high > 1.4 * damping
    if mode.misfit > 0.2 or (vague and mode.coherence < 0.7):
        least = math.inf
    elif clean:
        least = min(0.5, 0.04 + 3 * damping)
    elif vague:
        least = 0.9
    else:
        least = min(0.6, 0.25 + 10 * damping)
    for peak, lines, model in zip(np.abs(mode.peaks), fit.lines, fit.models, strict=True):
        reach = max(damping * frequency, 1.5 * lines.spacing_at(frequency))
        near = np.abs(lines.frequencies - frequency) <= reach
        power, measured = np.abs(lines.input[near]) ** 2, np.abs(lines.output[near]) ** 2
        if not (power.all() and measured.any()):
            continue
        # A median, as a sharp mode may stand on top of a broad one.
        total = np.median(measured) / np.median(power) if clean else measured.sum() / power.sum()
        if damping < SHARP and peak**2 > max(0.1 * total, 25 * _background_power(lines, frequency, reach)):
            return True
        if peak / least < math.sqrt(total):
            continue
        if damping < BROAD or (damping < HEAVY and distinct and clean):
            return True
        around = np.geomspace(frequency / 3, frequency * 3, 61).clip(*lines.frequencies[[0, -1]])
        # A far sharper mode nearby would tower over this one's peak.
        broad = -model.poles.real > damping * frequency / 5
        size = np.abs(replace(model, residues=model.residues * broad).response(around))
        if size.max() > 1.03 * max(size[0], size[-1]) and peak > 0.5 * size.max():
            return True
    return False


def _background_power(lines: Lines, frequency: float, width: float) -> float:
    """The squared response from five to fifteen times `width` away."""
    ring = np.abs(np.abs(lines.frequencies - frequency) - 10 * width) < 5 * width
    if ring.sum() < 4:
        return math.inf
    return float(np.median(np.abs(lines.output[ring]) ** 2) / np.median(np.abs(lines.input[ring]) ** 2))

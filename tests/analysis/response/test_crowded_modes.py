"""Modes that overlap, and weak ones beside strong ones, as in the FRFs of built-up structures."""

import numpy as np
import pytest
from scipy.signal import butter, find_peaks, sosfiltfilt

from support.structures import assert_modes, exact_accelerance, measure, random_force
from vibrig import daq
from vibrig.analysis import fit_modes, frf
from vibrig.analysis.dsp.mode_checks import Peak
from vibrig.analysis.response.lines import Lines
from vibrig.analysis.response.modal.sub_bands import principal_responses
from vibrig.core import Curve

LINES = np.arange(1, 1601) / 2


def crowded(seed):
    """Curves whose modes wander over the averages, the modes, and those that make a hump of 3 dB or more."""
    rng = np.random.default_rng(seed)
    count, points = rng.integers(6, 26), 3 if seed % 3 == 2 else 1
    hz = 40 + 740 / count * (np.arange(count) + rng.uniform(0.1, 0.9, count))
    zeta = np.clip(rng.uniform(0.05, 0.3, count) * 740 / count / hz, 0.003, 0.05)
    sizes = rng.uniform(0.2, 1, (points, count)) * rng.choice([-1, 1], (points, count))
    sizes *= rng.uniform(0.3, 1, count)
    moved = hz * (1 + np.linspace(-1, 1, 5)[:, None] * rng.uniform(0, 0.7, count) * zeta)
    exact = np.mean(
        [[exact_accelerance(LINES, zip(each, zeta, row, strict=True)) for row in sizes] for each in moved], 0
    )
    bent = 3 * sosfiltfilt(butter(2, 0.1, output="sos"), rng.standard_normal((points, 1600, 2)) @ [1, 1j])
    values = exact * (1 + rng.choice([0, 0.01, 0.02]) * bent)
    noise = np.median(abs(exact)) * rng.choice([0.002, 0.01, 0.03])
    values += noise * rng.standard_normal((points, 1600, 2)) @ [1, 1j]
    power = np.sum(abs(exact / np.median(abs(exact), axis=1)[:, None]) ** 2, axis=0)
    tops = LINES[find_peaks(np.log(power), prominence=np.log(2))[0]]
    shown = np.unique(np.argmin(abs(tops[:, None] - hz) / (zeta * hz), axis=1))
    return [Curve(LINES, row, name=str(number)) for number, row in enumerate(values)], hz, zeta, shown


def frequencies(found):
    return np.array([mode.natural_frequency_hz.value for mode in found.modes])


def matched(seed):
    """Whether each mode that shows is listed, and whether each that is listed is true."""
    curves, hz, zeta, shown = crowded(seed)
    near = abs(frequencies(fit_modes(curves))[:, None] - hz) < zeta * hz
    return near[:, shown].any(axis=0).all(), near.any(axis=1).all()


@pytest.mark.parametrize("seed", [12, 31])
def test_every_hump_has_its_mode_and_no_other_is_listed(seed):
    assert matched(seed) == (True, True)


def test_the_humps_of_a_real_crowded_curve_are_its_modes(shared):
    found = fit_modes(daq.read(shared / "data/recordings/uff58_frf.unv"))
    (curve,), (fitted,) = found.measured, found.fitted
    level = 20 * np.log10(abs(curve.values / abs(curve.values).max()))
    # Lower maxima are only the far sides of notches.
    tops = curve.frequencies[find_peaks(level, height=-15, prominence=2.5)[0]]
    assert len(tops) > 18
    for top in tops[tops > 10]:
        assert abs(frequencies(found) / top - 1).min() < 0.02, top
    above = curve.frequencies > 100
    drawn = np.interp(curve.frequencies[above], fitted.frequencies, abs(fitted.values))
    assert np.quantile(abs(np.log(drawn / abs(curve.values[above]))), 0.95) < 0.15
    assert found.warnings == ()


def test_the_principal_responses_hold_a_weak_local_mode_beside_many_strong_ones():
    modes = [(hz, 0.04) for hz in np.geomspace(60, 700, 9)] + [(395, 0.001)]
    shapes = np.linalg.qr(np.random.default_rng(0).standard_normal((24, 10)))[0] * ([1] * 9 + [0.02])
    ones, top = np.ones(len(LINES), complex), np.searchsorted(LINES, 395)
    lines = [
        Lines(LINES, ones, exact_accelerance(LINES, [(*mode, a) for mode, a in zip(modes, row, strict=True)]))
        for row in shapes
    ]

    def rise(lines):
        return np.linalg.norm([each.output[top] - each.output[[top - 4, top + 4]].mean() for each in lines])

    few, _ = principal_responses(lines, np.ones(24), [0] * 24, [Peak(395, 1, 394.5, 395.5)])
    assert len(few) == 6
    assert rise(few) > 0.9 * rise(lines)
    assert rise(few[:5]) < 0.2 * rise(lines)


def roving(modes, lines, drift, seed, points=8):
    """Each point's modes are lower by up to the share `drift`."""
    rng = np.random.default_rng(seed)
    for point in range(points):
        own = [
            (hz * (1 - drift * rng.random()), zeta, size * rng.uniform(0.4, 1)) for hz, zeta, size in modes
        ]
        values = exact_accelerance(lines, own) + 0.003 * rng.standard_normal((len(lines), 2)) @ [1, 1j]
        yield Curve(lines, values, name=str(point))


def test_a_broad_weak_mode_of_a_roving_test_does_not_run_to_its_strong_neighbour():
    modes = [(300, 0.008, 1.0), (415, 0.08, -0.3), (720, 0.006, 1.0)]
    assert_modes(fit_modes(roving(modes, LINES, 0.004, 0)), modes, damping=0.3, frequency=0.02)


@pytest.mark.parametrize("seed", [0, 1, 6, 7])
def test_two_modes_that_drift_a_few_lines_apart_are_neither_joined_nor_split(seed):
    modes = [(6.8, 0.02, 1.0), (9.2, 0.015, 0.6), (40, 0.01, 1.0)]
    assert_modes(
        fit_modes(roving(modes, LINES[:200] * 1.25, 0.015, seed)), modes, damping=0.1, frequency=0.02
    )


def test_a_close_pair_of_unlike_shapes_stays_two_modes():
    rng, pair = np.random.default_rng(0), [(20, 0.02), (20.15, 0.02)]
    force = random_force(rng, 128, 60)
    (drive, across), (_, along) = (measure(force, 128, [(*mode, 1.0)], rng, 0.001) for mode in pair)
    assert_modes(frf(drive, [across, along]), pair)
    lines, noise = LINES / 16, 0.002 * rng.standard_normal((2, 1600, 2)) @ [1, 1j]
    stored = [Curve(lines, exact_accelerance(lines, [(*mode, 1)]) + noise[k]) for k, mode in enumerate(pair)]
    assert_modes(fit_modes(stored), pair)

"""Friction, backlash, softening, drift and ambient motion. benchmarks/modes_study.py runs the whole study."""

from dataclasses import replace

import numpy as np
import pytest

from support.modal_study import CASES, judged
from support.structures import (
    FINE,
    assert_modes,
    codes,
    exact_accelerance,
    hammer_force,
    measure,
    random_force,
)
from vibrig.analysis import fit_modes, frequency_response, frf, transmissibility
from vibrig.core import Curve, InputError

RATE = 256
MODES = [(20, 0.01, 1.0), (45, 0.02, -0.8), (71, 0.012, 0.7)]
FRAME = [(2.165, 0.003, 1.0), (6.89, 0.0013, -0.8)]
LINES = np.arange(1, 400) / 4


@pytest.mark.parametrize(
    ("test", "flaw", "seed"),
    [
        *((*case, 1) for case in CASES if case[1]),
        ("hammer", "friction", 6),
        ("hammer", "backlash", 4),
        ("hammer", "backlash", 5),
        ("hammer", "drift", 3),
    ],
)
def test_exactly_the_true_modes_come_out(test, flaw, seed):
    assert judged(test, flaw, seed)[0]


@pytest.mark.parametrize(("seed", "drive"), [(0, 2), (0, 2.4), (1, 3)])
def test_the_distortion_of_a_saturated_hit_is_no_mode(seed, drive):
    force, tip = measure(
        hammer_force(RATE, 9, [(0.5, 3), (4.5, 5)], 0.006), RATE, MODES, np.random.default_rng(seed), 1e-3
    )
    found = frf(force, replace(tip, data=np.tanh(drive * tip.samples / np.abs(tip.samples).max())))
    assert_modes(found, MODES, damping=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_a_broad_mode_between_sharp_ones_is_kept_where_noise_grows_with_the_curve(seed):
    modes, lines = [(18.76, 0.003, 0.75), (22.75, 0.046, -0.24), (25.14, 0.004, -0.58)], np.arange(1, 500) / 8
    noise = 0.02 * np.random.default_rng(seed).standard_normal((len(lines), 2)) @ [1, 1j]
    found = fit_modes(Curve(lines, exact_accelerance(lines, modes) * (1 + noise)))
    assert_modes(found, modes, damping=0.1, frequency=0.005)


def test_the_band_takes_in_a_driven_peak_just_beyond_the_strong_input():
    rng = np.random.default_rng(0)
    force = random_force(rng, RATE, 30, (5, 50)) + 0.01 * random_force(rng, RATE, 30)
    found = frf(*measure(force, RATE, MODES, rng, 0.003, 0.011))
    assert_modes(found, MODES, damping=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_tail_of_ambient_motion_is_left_out(seed):
    rng, modes = np.random.default_rng(seed), [(20, 0.003, 1.0), (45, 0.002, -0.8)]
    blow = hammer_force(RATE, 60, [(0.5, 100)], 0.008)
    force, _ = measure(blow, RATE, modes, rng, 1e-3)
    _, tip = measure(blow + 0.15 * random_force(rng, RATE, 60), RATE, modes, rng, 0.02)
    found = frf(force, tip)
    assert found.response.resolution_hz > 1 / 25
    assert_modes(found, modes, damping=0.15)
    assert frf(*measure(blow, RATE, modes, rng, 1e-3)).response.resolution_hz < 1 / 55


def test_ambient_motion_as_strong_as_the_hit_does_not_pass_for_slow_decay():
    errors, held = [], []
    for seed in range(10):
        rng, blow = np.random.default_rng(seed), hammer_force(50, 185, [(3, 1)], 0.03)
        force, _ = measure(blow, 50, FRAME, rng, 0.01)
        _, tip = measure(blow + 0.02 * random_force(rng, 50, 185, (1, 4)), 50, FRAME, rng, 0.3)
        ratio = frf(force, tip, modes=[2.165]).modes[0].damping_ratio
        errors.append(np.log(ratio.value / 0.003))
        held.append(0.003 in ratio)
    assert np.std(errors) < 0.45
    assert abs(np.mean(errors)) < 0.2
    assert sum(held) >= 8


def test_a_periodic_multisine_gets_no_window_and_only_its_lines():
    rng = np.random.default_rng(0)
    driven = np.isin(np.arange(FINE * 256 + 1), np.arange(21, 161, 2))
    force = np.tile(np.fft.irfft(driven * np.exp(2j * np.pi * rng.random(len(driven)))), 9)[:-700]
    signals = measure(force, RATE, MODES, rng, 0.002)
    curve = frequency_response(*signals)
    assert (curve.window, curve.frequencies.tolist()) == ("none (periodic)", list(np.arange(21, 161, 2) / 2))
    np.testing.assert_allclose(curve.h1[0], exact_accelerance(curve.frequencies, MODES), rtol=0.03, atol=0.02)
    assert_modes(frf(*signals), MODES)


def test_what_is_drawn_is_what_is_listed():
    curve = Curve(LINES, exact_accelerance(LINES, MODES))
    found = fit_modes(curve, modes=[19.5, 72])
    assert_modes(found, MODES[::2])
    drawn = np.interp([20, 45, 71], found.fitted[0].frequencies, np.abs(found.fitted[0].values))
    assert drawn[::2] == pytest.approx([50, 29], rel=0.1)
    assert drawn[1] < 5
    np.testing.assert_array_equal(found.values, [curve.values])
    np.testing.assert_array_equal(found.frequencies, LINES)
    assert "Stabilisation diagram" in [chart.title for chart in found.charts()]


def test_a_pick_where_there_is_no_mode_is_said_and_not_invented():
    noise = 0.01 * np.random.default_rng(0).standard_normal((len(LINES), 2)) @ [1, 1j]
    curve = Curve(LINES, exact_accelerance(LINES, MODES) + noise)
    found = fit_modes(curve, modes=[20, 33])
    assert_modes(found, MODES[:1])
    assert codes(found) == {"mode-not-found"}
    with pytest.raises(InputError, match="no modes to pick"):
        fit_modes(curve, modes=[20], fit=False)


def test_transmissibility_with_no_fit_still_gives_the_efficiency():
    rng = np.random.default_rng(0)
    base, _ = measure(random_force(rng, RATE, 10), RATE, MODES, rng)
    found = transmissibility(base, base.scaled(0.25, "N"), speed=30, fit=False)
    assert (found.modes, found.fitted, found.efficiency.value) == ((), (), pytest.approx(0.75))
    np.testing.assert_allclose(found.values, np.full(len(found.frequencies), 0.25))


def test_a_pick_overrules_the_checks():
    weak = (60, 0.01, 0.002)
    noise = 0.002 * np.random.default_rng(0).standard_normal((len(LINES), 2)) @ [1, 1j]
    curve = Curve(LINES, exact_accelerance(LINES, [*MODES, weak]) + noise)
    assert_modes(fit_modes(curve), MODES)
    found = fit_modes(curve, modes=[60])
    assert_modes(found, [weak], damping=0.2)
    assert all(abs(hz - 60) > 1 for hz, _ in found.stabilisation.rejected)


def test_a_pick_finds_a_faint_mode_that_is_narrower_than_a_line():
    weak = (60.1, 0.0005, 0.0001)
    noise = 0.001 * np.random.default_rng(0).standard_normal((len(LINES), 2)) @ [1, 1j]
    curve = Curve(LINES, exact_accelerance(LINES, [*MODES, weak]) + noise)
    assert_modes(fit_modes(curve, modes=[60]), [weak], damping=0.3)


def test_the_phase_is_not_cut_through_a_resonance():
    for sign in (1, -1):
        phase = fit_modes(Curve(LINES, sign * exact_accelerance(LINES, MODES[:1])), fit=False).charts()[1]
        assert np.isfinite(phase.marks[0].y).all()

from dataclasses import replace

import numpy as np
import pytest

from support.structures import (
    FINE,
    codes,
    exact_transmissibility,
    isolate,
    random_force,
    respond,
    sampled,
    stepped_force,
    swept_force,
)
from vibrig.analysis import transmissibility
from vibrig.core import InputError

RATE = 256


def mount(damping=0.08, shaking=None, seconds=40):
    rng = np.random.default_rng(0)
    base = random_force(rng, RATE, seconds) if shaking is None else shaking
    return [
        sampled(x, RATE, rng, 0.02, unit="m/s^2") for x in (base, isolate(base, FINE * RATE, 12, damping))
    ]


@pytest.mark.parametrize("damping", [0.004, 0.05, 0.3])
@pytest.mark.parametrize("shaking", [None, swept_force(RATE, 120, 2, 80)], ids=["random", "sweep"])
def test_an_isolator_agrees_with_the_closed_form(damping, shaking):
    found = transmissibility(*mount(damping, shaking, 120), speed=30)
    assert (len(found.modes), found.warnings) == (1, ())
    assert found.natural_frequency_hz.value == pytest.approx(12, rel=0.002)
    assert found.damping_ratio.value == pytest.approx(damping, rel=0.05)
    highest = np.abs(exact_transmissibility(np.linspace(1, 13, 100_000), 12, damping)).max()
    assert found.peak == pytest.approx(highest, rel=0.02)
    assert found.isolation_onset_hz == pytest.approx(12 * 2**0.5, rel=0.005)
    assert found.efficiency.value == pytest.approx(1 - abs(exact_transmissibility(30, 12, damping)), abs=0.01)


def test_a_heavily_damped_mount_is_still_measured():
    found = transmissibility(*mount(0.7))
    assert (found.natural_frequency_hz.value, found.damping_ratio.value) == pytest.approx((12, 0.7), rel=0.02)


def test_two_forces_and_unlike_motions_give_the_same_ratio():
    rng = np.random.default_rng(0)
    shaking = random_force(rng, RATE, 40, (2, 60))
    x, v = (respond(shaking, FINE * RATE, [(12, 0.1, 1.0)], order) for order in (0, 1))
    omega = 2 * np.pi * 12
    passed = sampled((omega**2 * x + 0.2 * omega * v) / 1000, RATE, rng, 0.01, unit="kN")
    of_force = transmissibility(sampled(shaking, RATE, rng, 0.01, unit="N"), passed)
    base, top = mount(0.1)
    of_motion = transmissibility(base, top.scaled(1 / 9.80665, "g"))
    assert (of_force.peak, of_motion.peak) == pytest.approx((5.123, 5.123), rel=0.01)
    with pytest.raises(InputError, match="two motions or two forces"):
        transmissibility(base, passed)


def test_two_loggers_are_aligned_by_what_they_recorded():
    base, top = mount(seconds=120)
    other = replace(top.part(777, len(top)), start=0.0, rate=RATE * 1.0003)
    found = transmissibility(base, other, separate_clocks=True)
    assert found.clock_offset_s == pytest.approx(777 / RATE, abs=0.01)
    assert abs(found.clock_drift) == pytest.approx(3e-4, rel=0.1)
    assert found.damping_ratio.value == pytest.approx(0.08, rel=0.02)


def test_one_steady_speed_gives_its_efficiency_and_no_mode():
    found = transmissibility(*mount(shaking=stepped_force(RATE, [25.0], 40)), speed=25)
    assert (found.damping_ratio, codes(found)) == (None, {"tones-only"})
    assert found.efficiency.value == pytest.approx(1 - abs(exact_transmissibility(25, 12, 0.08)), abs=0.005)


def test_doubts_about_the_set_up_are_raised():
    base, top = mount()
    assert "not-unity-below-resonance" in codes(transmissibility(base, top.scaled(10, top.unit)))
    assert "units-differ" in codes(transmissibility(base, replace(top, unit="")))
    assert "no-isolation" in codes(transmissibility(base, top, band=(2, 15)))
    assert "channels-swapped" in codes(transmissibility(top, base))
    beyond = transmissibility(base, top, speed=1480)
    assert (beyond.efficiency, codes(beyond)) == (None, {"speed-outside-band"})


@pytest.mark.parametrize("pick", [12, 34])
def test_picking_a_mode_changes_neither_the_onset_nor_the_warnings(pick):
    rng = np.random.default_rng(0)
    base = random_force(rng, RATE, 20)
    top = isolate(isolate(base, FINE * RATE, 12, 0.05), FINE * RATE, 34, 0.02)
    sides = [sampled(x, RATE, rng, 0.005, unit="m/s^2") for x in (base, top)]
    whole, picked = transmissibility(*sides), transmissibility(*sides, modes=[pick])
    assert picked.natural_frequency_hz.value == pytest.approx(pick, rel=0.002)
    at = picked.peak_frequency_hz
    exact = exact_transmissibility(at, 12, 0.05) * exact_transmissibility(at, 34, 0.02)
    assert picked.peak == pytest.approx(abs(exact), rel=0.02)
    assert (picked.isolation_onset_hz, picked.warnings) == (whole.isolation_onset_hz, whole.warnings)
    assert codes(picked) == {"amplifies-again"}

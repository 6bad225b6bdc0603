import re
from dataclasses import astuple, replace

import numpy as np
import pytest

from support.sweeps import duffing, jeffcott, ramp, recording
from vibrig import analysis
from vibrig.core import AnalysisError, Gap, InputError, Recording
from vibrig.core.messages import spelled

RATE = 1000


def noisy(motion, share, seed=0):
    return motion + share * np.abs(motion).max() * np.random.default_rng(seed).standard_normal(len(motion))


@pytest.mark.parametrize(
    ("speeds", "seconds", "damping", "derivatives", "direction"),
    [
        ([10, 60], 30, 0.03, 0, "run-up"),
        ([10, 60], 5, 0.005, 0, "run-up"),
        ([60, 10], 10, 0.01, 2, "coast-down"),
        ([5, 80], 15, 0.15, 1, "run-up"),
        ([70, 42, 26, 16, 10], 20, 0.02, 2, "coast-down"),
        ([15, 15, 50, 50, 15], 20, 0.02, 0, "run-up and coast-down"),
    ],
)
def test_a_jeffcott_rotor_gives_its_frequency_and_damping(speeds, seconds, damping, derivatives, direction):
    turns = ramp(speeds, seconds, RATE)
    motion = jeffcott(turns, RATE, 31, damping, derivatives, angle=1.0)
    others = 0.1 * np.abs(motion).max() * (np.cos(2 * np.pi * turns + 2) + np.cos(4 * np.pi * turns))
    found = analysis.run_up(recording(turns, RATE, x=noisy(motion + others, 0.02)))
    (critical,) = found.critical_speeds
    assert critical.natural_frequency_hz.value == pytest.approx(31, rel=0.005)
    assert critical.damping_ratio.value == pytest.approx(damping, rel=0.05)
    assert critical.amplification_factor.value == pytest.approx(1 / (2 * damping), rel=0.05)
    assert (found.direction, found.warnings) == (direction, ())


@pytest.mark.parametrize(("speeds", "seconds"), [([10, 60], 8), ([60, 15, 60], 30)])
def test_a_tone_that_the_speed_crosses_is_no_critical_speed(speeds, seconds):
    turns = ramp(speeds, seconds, RATE)
    motion = jeffcott(turns, RATE, 31, 0.03)
    hum = 0.1 * np.abs(motion).max() * np.sin(2 * np.pi * 50 * np.arange(len(turns)) / RATE)
    (critical,) = analysis.run_up(recording(turns, RATE, x=noisy(motion + hum, 0.02))).critical_speeds
    assert critical.natural_frequency_hz.value == pytest.approx(31, rel=0.005)
    assert critical.damping_ratio.value == pytest.approx(0.03, rel=0.05)


@pytest.mark.parametrize(("size", "expected"), [(0.1, []), (1.0, ["steady-tone"])])
def test_a_tone_that_makes_a_high_peak_is_named(size, expected):
    turns = ramp([15, 60], 6, RATE)
    motion = jeffcott(turns, RATE, 25, 0.03)
    hum = size * np.abs(motion).max() * np.sin(2 * np.pi * 50 * np.arange(len(turns)) / RATE)
    found = analysis.run_up(recording(turns, RATE, x=noisy(motion + hum, 0.01)))
    assert (len(found.critical_speeds), codes(found)) == (1, expected)
    assert all("3000 rpm" in each.message for each in found.warnings)


def test_intervals_cover_the_truth():
    turns = ramp([18, 45], 5, RATE)
    motion, covered = jeffcott(turns, RATE, 31, 0.04), []
    for seed in range(50):
        (critical,) = analysis.run_up(recording(turns, RATE, x=noisy(motion, 0.1, seed))).critical_speeds
        covered += [31 * 60 in critical.speed_rpm, 0.04 in critical.damping_ratio]
    assert 0.9 <= np.mean(covered) <= 0.99


def test_split_criticals_are_parted_across_a_gap():
    turns = ramp([15, 55], 20, RATE)
    motion = jeffcott(turns, RATE, 31, 0.02) + 0.5 * jeffcott(turns, RATE, 34, 0.03, angle=2)
    signals = [
        replace(signal, data=np.delete(signal.samples, slice(4000, 4500)), gaps=(Gap(4000, 0.5),))
        for signal in recording(turns, RATE, x=noisy(motion, 0.02))
    ]
    found = analysis.run_up(Recording(tuple(signals))).critical_speeds
    assert [each.natural_frequency_hz.value for each in found] == pytest.approx([31, 34], rel=0.002)
    assert [each.damping_ratio.value for each in found] == pytest.approx([0.02, 0.03], rel=0.05)


def test_bode_and_waterfall_follow_the_closed_form_in_another_unit():
    turns = ramp([15, 55], 40, RATE)
    found = analysis.run_up(recording(turns, RATE, x=jeffcott(turns, RATE, 31, 0.15, angle=1.0)), to="um/s")

    def velocity(rpm):
        ratio = rpm / 60 / 31
        return 2j * np.pi * rpm / 60 * np.exp(-1j) * ratio**2 / (1 - ratio**2 + 0.3j * ratio)

    channel = found.channels[0]
    np.testing.assert_allclose(channel.vectors[5:], velocity(found.speeds_rpm[5:]).conj(), rtol=0.02)
    waterfall = channel.waterfall
    ridge = waterfall.frequencies[waterfall.amplitudes.argmax(axis=1)]
    np.testing.assert_allclose(ridge, waterfall.speeds_rpm / 60, atol=1.1)
    np.testing.assert_allclose(
        waterfall.amplitudes.max(axis=1), abs(velocity(waterfall.speeds_rpm)), rtol=0.2
    )


@pytest.mark.parametrize(("top", "size", "codes"), [(20, 1, []), (29, 1, ["critical-near-end"]), (50, 0, [])])
def test_no_critical_is_claimed_that_was_not_passed(top, size, codes):
    turns = ramp([10, top], 10, RATE)
    found = analysis.run_up(
        recording(turns, RATE, x=size * jeffcott(turns, RATE, 31, 0.02) + noisy(0 * turns + 1, 0.03))
    )
    assert (found.critical_speeds, [warning.code for warning in found.warnings]) == ((), codes)


def test_a_resonance_that_is_not_linear_is_doubted():
    turns = ramp([15, 55], 20, RATE)
    speed = np.gradient(turns) * RATE
    jump = np.where(speed < 35, 1 + (speed - 15) ** 3 / 800, -1.0)
    found = analysis.run_up(recording(turns, RATE, x=noisy(jump * np.cos(2 * np.pi * turns), 0.01)))
    assert "poor-fit" in [warning.code for warning in found.warnings]


def jump(turns):
    speed = np.gradient(turns) * RATE
    return np.where(speed < 35, 1 + (speed - 15) ** 3 / 800, -1.0) * np.cos(2 * np.pi * turns)


def softening(turns):
    """The steady response of a rotor whose natural frequency falls by 1 % for each unit of amplitude."""
    speed, vector = np.gradient(turns) * RATE, 0.0
    for _ in range(60):
        natural = 31 * (1 - 0.01 * np.abs(vector))
        vector = 0.7 * vector + 0.3 * speed**2 / (natural**2 - speed**2 + 0.08j * 31 * speed)
    return (vector * np.exp(2j * np.pi * turns)).real


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("motion", "noise"),
    [
        pytest.param(jump, 0.01, id="jump"),
        pytest.param(softening, 0.01, id="softening"),
        pytest.param(lambda turns: jeffcott(turns, RATE, 31, 0.05), 1.5, id="noise"),
        pytest.param(lambda turns: sum(jeffcott(turns, RATE, f, 0.03) for f in (31, 33)), 0.02, id="two"),
        pytest.param(lambda turns: jeffcott(turns, RATE, 53, 0.03), 0.02, id="near the end"),
    ],
)
def test_rounding_changes_no_critical_speed_and_no_warning(motion, noise):
    turns = ramp([15, 55], 6, RATE)
    samples = noisy(motion(turns), noise)
    first, second = (
        analysis.run_up(recording(turns, RATE, x=x)) for x in (samples, noisy(samples, 1e-12, seed=1))
    )
    assert first.critical_speeds or first.warnings
    assert codes(first) == codes(second)
    for one, other in zip(first.critical_speeds, second.critical_speeds, strict=True):
        # The intervals too, since their widths decide what is listed and what is warned of.
        assert astuple(one.speed_rpm) == pytest.approx(astuple(other.speed_rpm), rel=1e-4)
        assert astuple(one.damping_ratio) == pytest.approx(astuple(other.damping_ratio), rel=1e-4)


def test_a_jump_in_mid_range_is_a_critical_speed_of_uncertain_damping():
    turns = ramp([15, 55], 20, RATE)
    found = analysis.run_up(recording(turns, RATE, x=noisy(jump(turns), 0.01)))
    (critical,) = found.critical_speeds
    assert 35 in critical.natural_frequency_hz
    assert codes(found) == ["poor-fit", "uncertain-damping"]


def test_a_pole_that_only_skews_a_softening_peak_is_not_listed():
    turns = ramp([55, 15], 10, RATE)
    found = analysis.run_up(recording(turns, RATE, x=noisy(softening(turns), 0.01)))
    assert len(found.critical_speeds) == 1
    assert codes(found) == ["poor-fit", "uncertain-damping"]


@pytest.mark.parametrize(
    ("speeds", "seconds", "softening", "damping"), [([55, 15], 5, 0.12, 0.02), ([15, 55], 8, 0.05, 0.03)]
)
def test_a_softening_support_gives_one_critical_speed(speeds, seconds, softening, damping):
    turns = ramp(speeds, seconds, RATE)
    found = analysis.run_up(
        recording(turns, RATE, x=noisy(duffing(turns, RATE, 31, damping, softening), 0.005))
    )
    (critical,) = found.critical_speeds
    assert 31 * (1 - 3 / 8 * softening) < critical.natural_frequency_hz.value < 31
    assert damping in critical.damping_ratio or critical.damping_ratio.value == pytest.approx(
        damping, rel=0.1
    )


def bent(turns, speeds, sizes):
    """A 1× that changes along straight lines, at one phase."""
    return noisy(np.interp(np.gradient(turns) * RATE, speeds, sizes) * np.cos(2 * np.pi * turns), 0.01)


def test_a_bend_is_no_critical_speed_and_a_peak_with_none_is_named():
    turns = ramp([15, 55], 6, RATE)
    shallow, peaked = (
        analysis.run_up(recording(turns, RATE, x=bent(turns, *corners)))
        for corners in (([15, 30, 55], [1, 3, 2]), ([15, 35, 55], [1, 4, 1]))
    )
    assert shallow.critical_speeds == peaked.critical_speeds == ()
    assert (codes(shallow), codes(peaked)) == ([], ["unfitted-peak"])
    assert re.search(r"at 2[01]\d\d rpm", peaked.warnings[0].message)


def test_a_poor_fit_is_warned_of_without_a_critical_speed():
    turns = ramp([15, 55], 6, RATE)
    wavy = bent(turns, np.linspace(15, 55, 30), 1 + 0.2 * (-1) ** np.arange(30))
    found = analysis.run_up(recording(turns, RATE, x=wavy))
    assert (found.critical_speeds, codes(found)) == ((), ["poor-fit"])


def test_the_user_picks_the_critical_speeds():
    turns = ramp([15, 55], 8, RATE)
    run = recording(turns, RATE, x=noisy(sum(jeffcott(turns, RATE, f, 0.03) for f in (24, 41)), 0.01))
    found = analysis.run_up(run, modes=[40, 50])
    assert [each.natural_frequency_hz.value for each in found.critical_speeds] == pytest.approx(
        [41], rel=0.002
    )
    assert codes(found) == ["mode-not-found"]
    assert "3000 rpm" in found.warnings[0].message
    (channel,), below = found.channels, found.speeds_rpm < 60 * 30
    assert np.abs(channel.fitted[below]).max() < 0.2 * np.abs(channel.vectors[below]).max()
    bare = analysis.run_up(run, fit=False)
    assert (bare.critical_speeds, bare.warnings, bare.charts()[0].title) == ((), (), "1× amplitude")
    np.testing.assert_array_equal(bare.channels[0].vectors, channel.vectors)
    with pytest.raises(InputError, match="no modes to pick"):
        analysis.run_up(run, modes=40, fit=False)
    with pytest.raises(InputError, match="not 2400 Hz"):
        analysis.run_up(run, modes=2400)


@pytest.mark.parametrize(
    ("speeds", "modes", "derivatives"), [([55, 15], [(31, 0.02)], 2), ([15, 55], [(25, 0.02), (42, 0.04)], 0)]
)
def test_with_no_tach_the_amplitudes_give_the_critical_speeds(speeds, modes, derivatives):
    turns = ramp(speeds, 10, RATE)
    motion = noisy(sum(jeffcott(turns, RATE, *mode, derivatives) for mode in modes), 0.005)
    found = analysis.run_up([recording(turns, RATE, x=motion)["x"]], between=(10, 70))
    for critical, (hertz, damping) in zip(found.critical_speeds, modes, strict=True):
        assert (
            hertz in critical.natural_frequency_hz and critical.natural_frequency_hz.half_width < 0.02 * hertz
        )
        assert critical.damping_ratio.value == pytest.approx(damping, rel=0.1)
    assert (found.has_phase, found.warnings) == (False, ())
    assert not any("phase" in chart.title for chart in found.charts())
    assert not any("lag" in name for name in found.columns())


def test_a_steady_speed_is_refused():
    turns = ramp([25, 25.5], 4, RATE)
    with pytest.raises(AnalysisError, match="no run-up") as refusal:
        analysis.run_up(recording(turns, RATE, x=np.cos(2 * np.pi * turns)))
    assert spelled(str(refusal.value), lambda each: each.function).endswith(
        "shaft_vectors or order_spectrum."
    )

"""What is listed is what the measurement bears out: no split mode, no chance fall, no peak unnamed."""

import math
import re

import numpy as np
import pytest

from support.decay_study import judge, many_modes
from support.imperfect import FLAWS
from support.ringdown import measured, released, struck
from vibrig.analysis import decay
from vibrig.core import AnalysisError, InputError

RATE = 80
TIME = np.arange(9 * RATE) / RATE


def codes(result):
    return [warning.code for warning in result.warnings]


def hertz(result):
    return [mode.natural_frequency_hz.value for mode in result.modes]


def test_a_flawed_beam_gives_its_true_modes():
    """The first two cases of each kind in benchmarks/decays.py, of which one in twenty may be wrong."""
    kinds = enumerate([*FLAWS, None])
    verdicts = [judge(1000 + 40 * number + case, flaw) for number, flaw in kinds for case in range(2)]
    assert sum(verdict.right for verdict in verdicts) >= 11
    assert not any(verdict.silently_wrong for verdict in verdicts)
    assert verdicts[-2:] == [(True, frozenset())] * 2


@pytest.mark.parametrize("seed", [1029, 1034], ids=["with no peak", "under one peak"])
def test_friction_in_the_first_mode_adds_no_side_pole_to_a_higher_one(seed):
    assert judge(seed, "friction") == (True, frozenset())


def test_a_rattle_is_named_where_it_spoils_the_damping():
    """The first mode loses 60 % more than its own damping takes in one, and 3 % more in the other."""
    assert "rattle" in judge(1056, "backlash").warnings
    assert judge(1048, "backlash") == (True, frozenset())


def test_a_softening_spring_is_not_taken_for_close_modes():
    assert judge(1085, "softening") == (True, frozenset())


@pytest.mark.parametrize(("until", "starts"), [(13, [15]), (30, [1, 15])], ids=["drive", "hum"])
def test_a_stretch_that_is_still_driven_is_not_pooled(until, starts):
    time = np.arange(6000) / 200
    tone = 0.5 * np.sin(math.tau * 30 * time) * (time < until)
    result = decay(measured(struck(10, 0.01, 200, 30, [(1, 1), (15, 1)]) + tone, 200, 0.003))
    assert [ring.start_s for ring in result.ring_downs] == pytest.approx(starts, abs=0.1)


@pytest.mark.parametrize("lead", [0.1, 0.33])
def test_a_few_cycles_after_a_brief_lead_in(lead):
    angle = math.tau * np.maximum(np.arange(1040) / 200 - lead, 0)
    result = decay(measured(np.exp(-0.01 * angle) * np.sin(angle), 200, 0.002))
    assert result.damping_ratio.value == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_mode_that_glides_with_friction_is_one_mode(seed):
    random = np.random.default_rng(seed)
    size = np.clip(1.03 * np.exp(-0.45 * TIME) - 0.03, 0, None)
    phase = np.cumsum(math.tau * 10 * (1 - random.uniform(0.005, 0.02) * size)) / RATE
    uneven = 1 + 0.01 * np.sin(random.uniform(0.5, 2) * TIME)
    result = decay(measured(size * uneven * np.cos(phase), RATE, 0.001, seed))
    assert hertz(result) == pytest.approx([9.9], rel=0.01)
    assert "close-modes" not in codes(result)


@pytest.mark.parametrize(("other", "size"), [(10.1, 0.6), (10.15, -0.4), (10.25, 0.5)])
def test_two_modes_under_one_peak_are_parted_or_warned_of(other, size):
    samples = struck(10, 0.01, RATE, 9, [(1, 1)]) + struck(other, 0.014, RATE, 9, [(1, size)])
    result = decay(measured(samples, RATE, 0.003))
    parted = hertz(result) == pytest.approx([10, other], rel=0.002)
    if parted:
        assert result.damping_ratio.value == pytest.approx(0.01, rel=0.05)
    else:
        assert "close-modes" in codes(result)
        assert result.damping_ratio.low < 0.011 and result.damping_ratio.high > 0.013


def test_a_pair_too_close_to_list_is_warned_of_where_the_noise_lets_it_show():
    samples = struck(10, 0.007, RATE, 9, [(1, 1)]) + struck(10.06, 0.014, RATE, 9, [(1, 0.7)])
    assert codes(decay(measured(samples, RATE, 0.001))) == ["close-modes"]


@pytest.mark.parametrize("seed", range(4))
def test_a_soft_hand_is_not_taken_for_the_damping(seed):
    grip, soft = np.random.default_rng(seed).uniform([0.03, 0.2], [0.1, 0.8])
    hand = np.exp(-np.cumsum(np.clip((TIME - 5) / soft, 0, 1)) * grip * math.tau * 10 / RATE)
    result = decay(measured(struck(10, 0.001, RATE, 9, [(1, 1)]) * hand, RATE, 0.01, seed))
    assert result.damping_ratio.value == pytest.approx(0.001, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_machines_that_beat_are_refused(seed):
    random, time = np.random.default_rng(seed), np.arange(40 * RATE) / RATE
    tones = np.sin(math.tau * (np.outer(time, random.uniform(9.3, 10.7, 4)) + random.uniform(size=4)))
    with pytest.raises(AnalysisError, match="no ring-down"):
        decay(measured(tones @ random.uniform(0.5, 1, 4), RATE, 0.05, seed), band=(7, 14))


def test_a_burst_of_noise_is_refused():
    burst = np.random.default_rng(0).normal(size=len(TIME)) * (TIME > 1) * np.exp(-TIME / 2)
    with pytest.raises(AnalysisError, match="no ring-down"):
        decay(measured(burst, RATE, 0.002))


@pytest.mark.parametrize("seed", range(4))
def test_three_clean_cycles_are_enough(seed):
    time = np.arange(650) / 200
    swing = np.exp(-0.004 * math.tau * time) * np.cos(math.tau * time + seed)
    result = decay(measured(swing, 200, 0.01, seed))
    assert result.damping_ratio.value == pytest.approx(0.004, rel=0.15)
    assert codes(result) == ["little-decay"]


def test_the_answer_is_for_the_mode_with_the_most_energy_though_it_is_caught():
    swing = struck(0.8, 0.007, RATE, 9, [(0.5, 1)]) * np.exp(-np.maximum(TIME - 7.5, 0) / 0.2)
    result = decay(measured(swing + struck(4.7, 0.05, RATE, 9, [(0.5, 1.3)]), RATE, 0.003))
    assert result.natural_frequency_hz.value == pytest.approx(0.8, rel=0.002)
    assert result.damping_ratio.value == pytest.approx(0.007, rel=0.1)


def test_a_stronger_swing_too_slow_for_the_window_is_named():
    samples = np.sin(math.tau * 0.7 * TIME) + struck(10, 0.02, RATE, 9, [(1, 1)])
    result = decay(measured(samples, RATE, 0.003))
    assert result.natural_frequency_hz.value == pytest.approx(10, rel=0.001)
    assert codes(result) == ["unfitted-peak"] or result.steady_tones_hz == pytest.approx([0.7], rel=0.01)


def test_a_slow_mode_is_listed_beside_a_fast_one_that_is_soon_gone():
    samples = struck(200, 0.02, 1000, 5, [(0.5, 1)]) + struck(6, 0.03, 1000, 5, [(0.5, 0.05)])
    assert hertz(decay(measured(samples, 1000, 0.001))) == pytest.approx([6, 200], rel=0.002)


def test_friction_that_doubles_the_ratio_is_named_though_it_takes_little_energy():
    result = decay(measured(released(60, viscous=0.009, friction=0.0003, substeps=1)[0], 24, 0.0005))
    assert [term.kind for term in result.law_terms] == ["coulomb", "viscous"]
    assert result.law_terms[0].energy_share < 0.08


def test_a_peak_that_does_not_ring_down_is_named():
    swelling = np.sin(math.tau * 27 * TIME) * np.exp(-((TIME - 6) ** 2))
    result = decay(measured(struck(10, 0.006, RATE, 9, [(1, 1)]) + 0.2 * swelling, RATE, 0.003))
    assert hertz(result) == pytest.approx([10], rel=0.001)
    assert codes(result) == ["unfitted-peak"] and re.search(r"at (26\.9|27)", result.warnings[0].message)


def test_the_user_picks_the_modes():
    samples = sum(struck(f, 0.005, RATE, 9, [(1, size)]) for f, size in ((10, 1), (10.4, 0.3), (23, 0.2)))
    signal = measured(samples, RATE, 0.003)
    assert hertz(decay(signal, modes=10.5)) == pytest.approx([10.4], rel=0.001)
    result = decay(signal, modes=[23.5, 10.4, 33])
    assert hertz(result) == pytest.approx([10.4, 23], rel=0.001)
    assert result.natural_frequency_hz.value == pytest.approx(10.4, rel=0.001)
    assert codes(result) == ["mode-not-found"]
    with pytest.raises(InputError, match="not 90 Hz"):
        decay(signal, modes=90)
    with pytest.raises(AnalysisError, match="rings down near 17 Hz"):
        decay(signal, modes=17)


def test_thirty_modes_are_fitted_piece_by_piece():
    random, true = np.random.default_rng(0), np.linspace(20, 420, 30)
    samples = sum(struck(f, 0.003, 1024, 6, [(0.5, random.choice([-1, 1]))]) for f in true)
    assert hertz(decay(measured(samples, 1024, 0.0005))) == pytest.approx(true, rel=0.001)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_forty_modes_of_unlike_widths_are_all_found(seed):
    signal, true = many_modes(40, seed)
    result = decay(signal)
    assert hertz(result) == pytest.approx(true, rel=0.001)
    assert max(result.modes, key=lambda mode: mode.energy_share).damping_ratio == result.damping_ratio

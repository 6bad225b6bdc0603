from dataclasses import replace

import numpy as np
import pytest

from support.structures import (
    FINE,
    assert_modes,
    codes,
    exact_accelerance,
    hammer_force,
    isolate,
    measure,
    random_force,
    respond,
    sampled,
    swept_force,
)
from vibrig.analysis import fit_modes, frequency_response, frf, roving_modes, transmissibility
from vibrig.analysis.response.modal import sub_bands
from vibrig.analysis.response.modal.caveats import fit_warnings
from vibrig.analysis.response.modal.estimation import Estimation
from vibrig.analysis.response.modal.physical_modes import FittedMode
from vibrig.core import AnalysisError, Caveat, Curve, Estimate, Recording
from vibrig.core.messages import parameters_of

RATE = 256
MODES = [(20, 0.02, 1.0)]
FREQUENCIES = np.arange(1, 400) / 4


def shaken(seconds=20, **options):
    rng = np.random.default_rng(0)
    return measure(random_force(rng, RATE, seconds), RATE, MODES, rng, **options)


def test_few_averages_name_the_resolution():
    assert not frequency_response(*shaken()).warnings
    (warning,) = frequency_response(*shaken(), resolution=0.1).warnings
    assert warning.code == "few-averages"
    assert [each.name for each in parameters_of(warning.message)] == ["resolution"]


def test_a_roving_test_names_the_point_of_a_warning():
    test = measure(hammer_force(RATE, 4, [(0.5, 100)], 0.01), RATE, MODES, np.random.default_rng(0), 0.001)
    assert roving_modes({"{tip}": test}).warnings[0].message.startswith("{tip}: With only one average")


def test_a_refusal_names_the_band():
    with pytest.raises(AnalysisError) as refusal:
        frf(*shaken(), band=(500, 600))
    assert [each.name for each in parameters_of(str(refusal.value))] == ["band"]


def test_a_short_noisy_record_has_uncertain_damping():
    assert "uncertain-damping" not in codes(frf(*shaken()))
    assert "uncertain-damping" in codes(frf(*shaken(2, noise=0.8, input_noise=0.01)))


def test_a_saturated_response_is_a_poor_fit():
    rng, force = np.random.default_rng(0), swept_force(RATE, 8, 5, 90)
    motion = respond(force, FINE * RATE, MODES)
    drive, linear, saturated = (sampled(x, RATE, rng, 0.05) for x in (force, motion, np.tanh(motion / 4)))
    assert "poor-fit" not in codes(frf(drive, linear))
    assert "poor-fit" in codes(frf(drive, saturated))


def test_a_second_resonance_amplifies_again():
    rng = np.random.default_rng(0)
    base = random_force(rng, RATE, 20)
    top = isolate(isolate(base, FINE * RATE, 12, 0.05), FINE * RATE, 40, 0.01)
    found = transmissibility(*(sampled(x, RATE, rng, 0.01, unit="g") for x in (base, top)))
    assert codes(found) == {"amplifies-again"}
    assert "again at 40 Hz" in found.warnings[0].message


def comb(count):
    modes = [(15 + 5 * k, 0.4 / (15 + 5 * k), (-1) ** k / (3 + k)) for k in range(count)]
    frequencies = np.arange(20, 50 + 10 * count) / 2
    return Curve(frequencies, exact_accelerance(frequencies, modes)), modes


def test_a_wide_band_is_fitted_piece_by_piece():
    curve, modes = comb(65)
    found = fit_modes(curve)
    assert_modes(found, modes)
    assert not found.warnings
    drawn = np.interp(curve.frequencies, found.fitted[0].frequencies, np.abs(found.fitted[0].values))
    np.testing.assert_allclose(drawn, np.abs(curve.values), rtol=0.05, atol=0.01)


def test_more_peaks_than_one_fit_takes(monkeypatch):
    monkeypatch.setattr(sub_bands, "MOST_PEAKS", 12)
    curve, modes = comb(20)
    found = fit_modes(curve)
    assert_modes(found, modes[:12])
    assert codes(found) == {"too-many-modes"}


def test_a_peak_that_is_no_mode_is_named():
    spike = 20 * (FREQUENCIES == 50) * 1j
    noise = 0.01 * np.random.default_rng(0).standard_normal((len(FREQUENCIES), 2)) @ [1, 1j]
    found = fit_modes(Curve(FREQUENCIES, exact_accelerance(FREQUENCIES, MODES) + spike + noise))
    assert_modes(found, MODES)
    assert [(each.code, "at 50 Hz" in each.message) for each in found.warnings] == [("unfitted-peak", True)]


def test_a_curve_with_no_linear_model_says_how_little_is_explained():
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(FREQUENCIES)))
    values = np.where(FREQUENCIES < 60, exact_accelerance(FREQUENCIES, MODES), 10 * phases)
    assert "unexplained-response" in codes(fit_modes(Curve(FREQUENCIES, values)))


def test_stored_curves_keep_their_recordings_warnings():
    cut = Caveat("truncated", "The file is cut off.")
    curve = Curve(FREQUENCIES, exact_accelerance(FREQUENCIES, MODES))
    assert fit_modes(Recording((), curves=(curve,), warnings=(cut,))).warnings == (cut,)


def test_a_recordings_tach_is_no_output():
    force, tip = shaken()
    recording = Recording((force, tip, replace(tip, name="tach", unit="V")))
    assert frequency_response(recording["force"], recording).outputs == ("tip",)


@pytest.mark.parametrize(("low", "expected"), [(0.03, []), (0.02, ["uncertain-damping"])])
def test_a_damping_ratio_that_may_be_under_half_as_high_is_uncertain(low, expected):
    mode = FittedMode(Estimate.around(100, 1), Estimate(0.05, low, 0.055), np.ones(1, complex))
    found = Estimation([mode], [], (), (), 0.0, np.inf, None)
    assert [warning.code for warning in fit_warnings(found, (1, 200))] == expected

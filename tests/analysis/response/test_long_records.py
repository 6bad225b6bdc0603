"""A long record is decimated, and folded into correlations, in single precision."""

import numpy as np
import pytest
from scipy.signal import oaconvolve

from support.structures import hammer_force, measure, random_force
from vibrig.analysis import frequency_response
from vibrig.analysis.dsp.resampling import decimated
from vibrig.analysis.response import correlation, lines, measurement
from vibrig.core import Signal


@pytest.mark.parametrize("to_the_ends", [False, True])
def test_single_precision_loses_nothing_to_an_offset(monkeypatch, to_the_ends):
    force = np.random.default_rng(0).standard_normal(300_000)
    signals = [Signal(force + 1e6, 1000), Signal(3 * force - 1e6, 1000)]
    (double,) = lines.record_lines(signals, 500, to_the_ends=to_the_ends)
    monkeypatch.setattr(correlation, "MOST_IN_DOUBLE", 0)
    (single,) = lines.record_lines(signals, 500, to_the_ends=to_the_ends)
    assert single.averages == double.averages > 1
    np.testing.assert_allclose(single.input, double.input, rtol=1e-4)
    np.testing.assert_allclose(single.output / single.input, 3, rtol=1e-4)


@pytest.mark.parametrize("factor", [2, 7, 40])
@pytest.mark.parametrize(("kind", "error"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_channels_are_decimated_together_as_scipy_filters_each(factor, kind, error):
    samples = np.random.default_rng(0).standard_normal((3, 700_001)).astype(kind)
    runs = [[Signal(row[part], 1000) for row in samples] for part in (slice(None), slice(5000, 9000))]
    whole, short = decimated(runs, factor)
    taps = np.arange(16 * factor) - (16 * factor - 1) / 2
    weights = np.sinc(taps / factor) * np.i0(8 * np.sqrt(1 - (taps / (8 * factor)) ** 2))
    for run, slow in zip(runs, (whole, short), strict=True):
        for signal, each in zip(run, slow, strict=True):
            expected = oaconvolve(signal.samples, weights / weights.sum(), "valid")[::factor]
            np.testing.assert_allclose(each.samples, expected, atol=error)
    # The same stretch of two runs is not the same samples.
    assert not np.allclose(whole[0].read(3, 40), short[0].read(3, 40))
    np.testing.assert_allclose(whole[1].read(3, 40), whole[1].samples[3:40], atol=error)


def test_correlations_are_the_sums_of_products_at_each_lag(monkeypatch):
    monkeypatch.setattr(correlation, "MOST_IN_DOUBLE", 0)
    samples = np.random.default_rng(0).standard_normal((6, 64 * 7))
    # The input loses its mean over each length of the lags.
    for part in samples[0, 16 : 16 + 384].reshape(-1, 64):
        part -= part.mean()
    found, used = correlation.folded([[Signal(row, 1) for row in samples]], 64, to_the_ends=False)
    assert used == 384
    for row, each in zip(samples, found, strict=True):
        np.testing.assert_allclose(each, np.correlate(row, samples[0, 16:400])[:64], atol=1e-3)


def test_a_long_record_is_searched_for_hits_unless_it_is_plainly_shaken(monkeypatch):
    monkeypatch.setattr(measurement, "_LONG", 0)
    monkeypatch.setattr(measurement, "_PROBE", 4096)
    rng, modes = np.random.default_rng(0), [(20, 0.01, 1.0), (45, 0.02, -0.8)]
    blows = hammer_force(256, 96, [(1, 100), (17, 100), (49, 100), (81, 100)], 0.008)
    assert frequency_response(*measure(blows, 256, modes, rng, 1e-3)).excitation == "impact"
    shaken = measure(random_force(rng, 256, 96), 256, modes, rng)
    searched = []
    monkeypatch.setattr(measurement, "find_hits", lambda force, *_: searched.append(len(force)) or ())
    assert frequency_response(*shaken).excitation == "random"
    assert searched[:3] == [4096] * 3
    assert len(searched) == 4  # The last asks whether the output is a hammer.

import numpy as np
import pytest
import scipy.signal

from support.tones import RATE, Endless, tones
from vibrig import analysis
from vibrig.analysis.dsp import welch as segments
from vibrig.analysis.dsp.welch import Segments
from vibrig.core import AnalysisError, Gap, InputError, Signal

WINDOWS = {
    "hann": "hann",
    "flat-top": "flattop",
    "blackman-harris": "blackmanharris",
    "hamming": "hamming",
    "rectangular": "boxcar",
}


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize(("length", "overlap"), [(500, 0.5), (125, 0.75), (1000, 0.0)])
def test_spectra_agree_with_scipy_to_rounding(window, length, overlap):
    signal = tones((50.3, 1), noise=0.3, plus=5)
    found = analysis.spectrum(signal, resolution=RATE / length, window=window, overlap=overlap).channels[0]
    arguments = signal.samples, RATE, WINDOWS[window], length, int(length * overlap)
    frequencies, density = scipy.signal.welch(*arguments)
    power = scipy.signal.welch(*arguments, scaling="spectrum")[1]
    np.testing.assert_allclose(found.frequencies, frequencies, rtol=1e-12)
    np.testing.assert_allclose(found.density, density, rtol=1e-10, atol=1e-25)
    np.testing.assert_allclose(found.amplitudes, np.sqrt(2 * power), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("seconds", [1.0, 1.001])
def test_parseval_holds(seconds):
    signal = tones((50.3, 1), seconds=seconds, noise=1, plus=3)
    found = analysis.spectrum(signal, window="rectangular").channels[0]
    assert found.averages == 1
    assert found.rms == pytest.approx(signal.samples.std(), rel=1e-12)


def test_cross_spectra_agree_with_scipy_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(segments, "_CHUNK_SAMPLES", 512)
    monkeypatch.setattr(segments, "_BATCH_SAMPLES", 512)
    pair = [tones((50, 1), noise=1, seed=seed) for seed in (1, 2)]
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(segments, "thread_count", lambda threads=threads: threads)
        cut = Segments(pair, 128)
        total = cut.reduce(lambda spectra: (spectra[0].conj() * spectra[1]).sum(axis=0))
        found.append(total * cut.density_scale / cut.count)
    assert np.array_equal(*found)
    expected = scipy.signal.csd(pair[0].samples, pair[1].samples, RATE, nperseg=128)[1]
    np.testing.assert_allclose(found[0], expected, rtol=1e-10)


def test_no_segment_crosses_a_gap_of_any_channel():
    one, other = (tones((50, 1), gaps=(Gap(index, 0.1),)) for index in (1000, 2500))
    starts = [start for batch, _ in Segments([one, other], 1000).transforms() for start in batch]
    assert starts == [0, 1000, 1500, 2500, 3000]


def test_alignment_takes_out_a_multiplexer_s_skew():
    times = np.arange(1000) / RATE
    pair = [Signal(np.sin(2 * np.pi * 100 * (times + late)), RATE, start=late) for late in (0, 4e-4)]
    cut = Segments(pair, 1000)
    ((_, spectra),) = cut.transforms()
    aligned = spectra[:, 0] * cut.alignment
    assert aligned[1, 100] == pytest.approx(aligned[0, 100])


@pytest.mark.parametrize("analyse", [analysis.spectrum, analysis.levels, analysis.spectrogram])
def test_a_long_record_is_never_loaded(analyse):
    source = Endless(tones((50, 1), noise=0.1).samples.astype(np.float32), 3_000_000)
    analyse(Signal(source, RATE, unit="g"))
    assert source.largest < 1_200_000


def test_refusals():
    with pytest.raises(InputError, match="share one sample rate"):
        Segments([tones(), tones(rate=500)], 100)
    with pytest.raises(AnalysisError, match="coarser resolution"):
        Segments([tones()], 5000)


def test_the_variance_takes_in_every_sample_that_no_gap_cuts_off():
    samples = np.random.default_rng(0).standard_normal(1_300_777) * np.linspace(1, 3, 1_300_777) + 2
    cut = Segments([Signal(samples, 1000, gaps=(Gap(100, 1.0), Gap(500_123, 1.0)))], 4096)
    assert cut.power_and_variance()[1] == pytest.approx([samples[100:].var()], rel=1e-9)

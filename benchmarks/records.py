"""The usual input of the benchmarks: 8 channels at 51.2 kS/s for 60 s. Each record repeats with no seam."""

from pathlib import Path

import numpy as np
import scipy.signal
import soundfile

from vibrig.core import Gap, Signal

RATE, CHANNELS, SECONDS = 51200, 8, 60
SHAFT_HZ, AMPLITUDE = 25, 0.3
MODES = ((310, 0.004), (1250, 0.01), (1325, 0.008), (4400, 0.02))


def machine_record() -> np.ndarray:
    """Seven accelerometers that read a shaft's 1× in noise, and its tach."""
    turns = SHAFT_HZ * np.arange(RATE * SECONDS) / RATE
    data = 0.05 * np.random.default_rng(0).standard_normal((CHANNELS, len(turns)))
    data[:-1] += AMPLITUDE * np.cos(2 * np.pi * turns - np.arange(CHANNELS - 1)[:, None])
    data[-1] = 0.1 * data[-1] + 0.8 * ((turns + 0.5) % 1 < 0.2)
    return data


def structure_record(top: float = RATE) -> np.ndarray:
    """A random force up to `top` Hz, and seven responses of a structure with `MODES`, in Hz and ζ."""
    rng = np.random.default_rng(0)
    lines = np.fft.rfft(rng.standard_normal(RATE * SECONDS))
    force = np.fft.irfft(lines * (np.arange(len(lines)) / SECONDS < top))
    run_in = np.concatenate([force[-RATE * 2 :], force])
    motions = []
    for frequency, damping in MODES:
        pole = np.exp(2 * np.pi * frequency * (-damping + 1j * np.sqrt(1 - damping**2)) / RATE)
        poles = np.poly([pole, pole.conjugate()])
        motions.append(scipy.signal.lfilter([1, 0, -1], poles, run_in)[RATE * 2 :])
    data = np.vstack([force, rng.uniform(-1, 1, (CHANNELS - 1, len(MODES))) @ motions])
    data /= data.std(axis=1, keepdims=True)
    return 0.1 * (data + 0.02 * rng.standard_normal(data.shape))


def lossy_record(gaps: int, each_second: int, *, known: bool) -> list[Signal]:
    """An accelerometer and a tach at 5 kS/s, which lose one sample `each_second` times a second."""
    rate = 5000
    run = rate // each_second - 1
    samples = np.arange((gaps + 1) * run)
    turns = 0.987 * SHAFT_HZ * (samples + samples // run) / rate
    lost = tuple(Gap(run * number, 1 / rate if known else None) for number in range(1, gaps + 1))
    fan = AMPLITUDE * np.cos(2 * np.pi * turns) + 0.05 * np.random.default_rng(0).standard_normal(len(turns))
    return [Signal(fan, rate, name="fan", gaps=lost), Signal(turns % 1 < 0.2, rate, name="tach", gaps=lost)]


def write_wav(path: Path, data: np.ndarray, repeats: int = 1) -> None:
    with soundfile.SoundFile(path, "w", RATE, CHANNELS, "PCM_16") as file:
        for _ in range(repeats):
            file.write(data.T)

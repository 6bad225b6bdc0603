"""vibrig beside its peers in one run, after a check that their answers agree.

Run: python benchmarks/speed.py [start-up] [psd] [h1] [spectrum] [long] [gaps] [plots]
Add --cpu-time on a busy machine, and --one-core to keep vibrig to one thread, as its peers are.
"""

import compileall
import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import records
import scipy.fft
import scipy.signal
import soundfile
from measure import OPTIONS, VIBRIG, Run, fastest, machine, processes
from numpy.testing import assert_allclose
from records import CHANNELS, RATE, SECONDS

from vibrig import analysis
from vibrig.analysis.dsp.threads import thread_count
from vibrig.core import Signal

SEGMENT = 8192
SCIPY_SCRIPT = f"""
import json, sys
import scipy.io.wavfile, scipy.signal
rate, samples = scipy.io.wavfile.read(sys.argv[1])
frequencies, density = scipy.signal.welch(samples.T, rate, nperseg={SEGMENT})
print(json.dumps(frequencies[density.argmax(axis=1)].tolist()))
"""
MATPLOTLIB_SCRIPT = """
import sys
import matplotlib.figure, scipy.io.wavfile, scipy.signal
rate, samples = scipy.io.wavfile.read(sys.argv[1])
figure = matplotlib.figure.Figure(figsize=(10, 3 * samples.shape[1]), layout="constrained")
for axes, channel in zip(figure.subplots(samples.shape[1]), samples.T):
    axes.semilogy(*scipy.signal.welch(channel, rate, nperseg=32768), linewidth=0.7)
    axes.set(title="Spectrum", xlabel="Frequency (Hz)", ylabel="PSD")
    axes.grid()
figure.savefig(sys.argv[2], dpi=120)
"""
JOB = """
format = 1
planes = ["A", "B"]
angles = "against-rotation"
phase = "lag"
run = [
    { readings = ["170@112", "53@78"] },
    { readings = ["235@94", "58@68"], weights = { A = "1.15@0" } },
    { readings = ["185@115", "77@104"], weights = { B = "1.15@0" } },
]
"""


def report(work: str, ratio: float, meaning: str, met: bool, detail: str) -> None:
    print(f"{'ok    ' if met else 'MISSED'} {work}: {ratio:.2f}x {meaning} ({detail})", flush=True)


def faster(work: str, peer_name: str, ours: float, peer: float, target: float) -> None:
    detail = f"{ours:.3f} s against {peer:.3f} s; target {target:g}x"
    report(work, peer / ours, f"as fast as {peer_name}", peer / ours >= target, detail)


def within(work: str, floor_name: str, ours: float, floor: float, target: float) -> None:
    detail = f"{ours:.3f} s against {floor:.3f} s; limit {target:g}x"
    report(work, ours / floor, f"the time of {floor_name}", ours / floor <= target, detail)


def start_up(folder: Path) -> None:
    job = folder / "job.toml"
    job.write_text(JOB)
    numpy, listing, solve = processes(
        [sys.executable, "-c", "import numpy"],
        [VIBRIG, "--help"],
        [VIBRIG, "balance", "solve", job, "--json"],
        repeats=15,
    )
    readings = np.array([[170, 53], [235, 58], [185, 77]]) * np.exp(
        1j * np.radians([[112, 78], [94, 68], [115, 104]])
    )
    expected = np.linalg.solve((readings[1:] - readings[0]).T / 1.15, -readings[0])
    masses = [correction["mass"]["value"] for correction in json.loads(solve.output)["corrections"]]
    assert_allclose(masses, np.abs(expected), rtol=1e-6)
    within("vibrig --help", "importing numpy", listing.seconds, numpy.seconds, 3)
    within("vibrig balance solve", "importing numpy", solve.seconds, numpy.seconds, 6)


def psd(_: Path) -> None:
    record = records.machine_record()
    for data in (record, record.astype(np.float32)):
        _psd(data)


def _psd(data: np.ndarray) -> None:
    signals = [Signal(row, RATE) for row in data]
    batch = data[0, : 16 * SEGMENT].reshape(16, SEGMENT)
    batches = round(CHANNELS * (2 * data.shape[1] / SEGMENT - 1) / len(batch))

    def ours() -> list[np.ndarray]:
        found = analysis.spectrum(signals, resolution=RATE / SEGMENT, scale="psd")
        return [channel.density for channel in found.channels]

    def welch() -> np.ndarray:
        return scipy.signal.welch(data, RATE, nperseg=SEGMENT)[1]

    def bare() -> None:
        with ThreadPoolExecutor(thread_count()) as pool:
            list(pool.map(lambda _: scipy.fft.rfft(batch).size, range(batches)))

    window = np.hanning(SEGMENT).astype(data.dtype)

    def squares(row: np.ndarray) -> None:
        frames = np.lib.stride_tricks.sliding_window_view(row, SEGMENT)[:: SEGMENT // 2]
        for first in range(0, len(frames), len(batch)):
            parts = scipy.fft.rfft(frames[first : first + len(batch)] * window).view(data.dtype)
            np.einsum("ij,ij->j", parts, parts)

    def least() -> None:
        with ThreadPoolExecutor(thread_count()) as pool:
            list(pool.map(squares, data))

    assert_allclose(ours(), welch(), rtol=1e-3 if data.dtype == np.float32 else 1e-9)
    mine, peer, floor, limit = fastest(ours, welch, bare, least, repeats=9)
    faster(f"PSD, {data.dtype}", "scipy.signal.welch", mine, peer, 3)
    within(f"PSD, {data.dtype}", f"the bare FFTs on {thread_count()} threads", mine, floor, 1.3)
    print(f"       Reading, windowing, transforming and squaring alone take {limit / floor:.2f}x those FFTs")


def h1(_: Path) -> None:
    record = records.structure_record()
    for data in (record, record.astype(np.float32)):
        _h1(data)


def _h1(data: np.ndarray) -> None:
    import pyFRF

    force, *responses = (Signal(row, RATE) for row in data)

    def ours() -> tuple[np.ndarray, np.ndarray]:
        found = analysis.frequency_response(force, responses, resolution=RATE / SEGMENT)
        return found.h1, found.coherence

    def peer() -> tuple[np.ndarray, np.ndarray]:
        sizes = {"fft_len": SEGMENT, "nperseg": SEGMENT, "noverlap": SEGMENT // 2}
        found = pyFRF.FRF(RATE, data[None, :1], data[None, 1:], resp_type="d", window="hann", **sizes)
        return found.get_H1()[:, 0, 1:], np.abs(found.get_coherence()[:, 1:])

    for mine, theirs in zip(ours(), peer(), strict=True):
        assert_allclose(mine, theirs, rtol=1e-3, atol=1e-5)
    faster(f"H1 and coherence, {data.dtype}", "pyFRF", *fastest(ours, peer, repeats=9), target=3)


def spectrum(folder: Path) -> None:
    path = folder / "machine.wav"
    records.write_wav(path, records.machine_record())
    ours, peer = processes(
        [VIBRIG, "spectrum", path, "--json"], [sys.executable, "-c", SCIPY_SCRIPT, path], repeats=5
    )
    found = [channel["peaks"][0]["frequency_hz"] for channel in json.loads(ours.output)["channels"]]
    assert_allclose(found, json.loads(peer.output), atol=RATE / SEGMENT / 2)
    peer_name = f"a SciPy script, in {ours.megabytes:.0f} MB against {peer.megabytes:.0f} MB"
    faster("vibrig spectrum", peer_name, ours.seconds, peer.seconds, 4)


def long(folder: Path) -> None:
    def first(found: dict[str, Any]) -> dict[str, Any]:
        return found["channels"][0]

    def modes(found: dict[str, Any]) -> list[list[float]]:
        keys = ("natural_frequency_hz", "damping_ratio")
        return [[mode[key]["value"] for key in keys] for mode in found["modes"]]

    kinds = {
        "machine": records.machine_record(),
        "white": records.structure_record(),
        "band": records.structure_record(top=5000),
    }
    for name, data in kinds.items():
        records.write_wav(folder / f"{name}-short.wav", data)
        records.write_wav(folder / f"{name}-long.wav", data, 10)
    amplitude, rms = records.AMPLITUDE, np.hypot(records.AMPLITUDE / 2**0.5, 0.05)
    jobs = [
        ("spectrum", "machine", lambda found: first(found)["peaks"][0]["amplitude"], amplitude),
        ("levels --unit g", "machine", lambda found: first(found)["rms"], rms),
        ("vector --tach 8", "machine", lambda found: first(found)["amplitude"]["value"], amplitude),
        ("frf --input 1", "white", modes, records.MODES),
        ("frf --input 1", "band", modes, records.MODES),
    ]
    commands = [[VIBRIG, *command.split(), "--json"] for command, *_ in jobs]
    shorts, longs = (
        processes(
            *(
                [*command, folder / f"{job[1]}-{length}.wav"]
                for command, job in zip(commands, jobs, strict=True)
            ),
            repeats=repeats,
        )
        for length, repeats in (("short", 2), ("long", 5))
    )
    for (command, kind, answer, truth), short, run in zip(jobs, shorts, longs, strict=True):
        for each in (short, run):
            assert_allclose(answer(json.loads(each.output)), truth, rtol=0.05)
        _memory(f"vibrig {command} ({kind})", short, run)
        if command.startswith(("vector", "frf")):
            within(f"vibrig {command} ({kind})", "vibrig spectrum", run.seconds, longs[0].seconds, 2)


def _memory(work: str, short: Run, long: Run) -> None:
    growth, slowing = long.megabytes / short.megabytes, long.seconds / short.seconds
    # Two runs of one command differ by a few megabytes, as its threads happen to overlap.
    met = max(short.megabytes, long.megabytes) < 150 and growth < 1.05 and slowing <= 11
    detail = (
        f"{SECONDS} s of samples: {short.megabytes:.0f} MB, {short.seconds:.2f} s; "
        f"{10 * SECONDS} s: {long.megabytes:.0f} MB, {long.seconds:.2f} s; limit 150 MB"
    )
    report(work, growth, "the memory at ten times the length", met, detail)


def gaps(_: Path) -> None:
    def vector(signals: list[Signal]) -> None:
        found = analysis.shaft_vectors(signals).channels[0]
        assert_allclose(found.amplitude.value, records.AMPLITUDE, rtol=0.01)

    for kind, each_second, known in (("brief gaps", 10, True), ("gaps of unknown length", 2, False)):
        few, many = (records.lossy_record(count, each_second, known=known) for count in (750, 3000))
        short, long = fastest(partial(vector, few), partial(vector, many), repeats=1 + 2 * known)
        within(f"Shaft vectors across 3000 {kind}", "750", long, short, 5)


def plots(folder: Path) -> None:
    path = folder / "many.wav"
    soundfile.write(path, np.tile(records.machine_record()[:6, : 10 * RATE], (5, 1)).T, RATE)
    command = [VIBRIG, "spectrum", path, "--scale", "psd", "--resolution", RATE / 32768]
    peer, *ours = processes(
        [sys.executable, "-c", MATPLOTLIB_SCRIPT, path, folder / "peer.png"],
        [*command, "--plot", folder / "ours.png"],
        [*command, "--report", folder / "ours.html"],
        repeats=1,
    )
    assert (folder / "ours.html").read_text().count("<img") == 30
    for name, run in zip(("plot", "report"), ours, strict=True):
        peer_name = f"a matplotlib script, in {run.megabytes:.0f} MB against {peer.megabytes:.0f} MB"
        faster(f"A {name} of 30 channels", peer_name, run.seconds, peer.seconds, 2)


PARTS = {
    "start-up": start_up,
    "psd": psd,
    "h1": h1,
    "spectrum": spectrum,
    "long": long,
    "gaps": gaps,
    "plots": plots,
}

if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word not in OPTIONS]
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    # pip compiles what it installs, peers included, but not a checkout.
    for package in Path(__file__).resolve().parents[1].glob("*/py.typed"):
        compileall.compile_dir(package.parent, quiet=1)
    print(machine())
    for name in chosen or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))

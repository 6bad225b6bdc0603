"""The speed of the modal fit: a large test beside SDynPy's PolyPy, and its growth with the number of modes.

pip install sdynpy
python benchmarks/modes.py
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
from measure import VIBRIG, fastest, process

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import structures
from vibrig import analysis
from vibrig.core import Signal

SEEDS = 6
ORDERS = range(10, 41, 2)
"""PolyPy's polynomial orders, for a stabilisation diagram."""


def cpu_seconds(job: Callable[[], object], repeats: int = 2) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def large_test(drift: float) -> None:
    import sdynpy

    curves, modes, _ = structures.plate_curves(111, [0, 50], drift=drift)
    nodes = [sdynpy.coordinate_array(each, "Z+") for each in (np.arange(1, 112), [1, 51])]
    values = np.array([curve.values for curve in curves]).reshape(111, 2, -1)
    kind = sdynpy.data.FunctionTypes.FREQUENCY_RESPONSE_FUNCTION
    frfs = sdynpy.data_array(kind, curves[0].frequencies, values, sdynpy.coordinate.outer_product(*nodes))
    peer = cpu_seconds(lambda: sdynpy.PolyPy(frfs, 10, 800).compute_poles(ORDERS), 1)
    ours = cpu_seconds(lambda: analysis.fit_modes(curves), 1)
    tracemalloc.start()
    found = analysis.fit_modes(curves)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"222 curves, drift {drift}: {len(found.modes)} of {len(modes)} modes in {ours:.2f} s and "
        f"{megabytes:.0f} MB of arrays; {ours / peer:.2f} times PolyPy's {peer:.2f} s (limit 2)"
    )


def shaker_test(count: int, seed: int) -> list[Signal]:
    rng, (_, modes, shapes) = np.random.default_rng(seed), structures.plate_curves(1, [], count, seed=seed)
    constants = [(*mode, shape[0]) for mode, shape in zip(modes, shapes, strict=True)]
    signals = structures.measure(structures.random_force(rng, 2048, 20), 2048, constants, rng)
    structures.assert_modes(analysis.frf(*signals), modes, damping=0.1)
    return signals


def growth() -> None:
    def stored(count: int, seed: int) -> Callable[[], object]:
        curves, modes, _ = structures.plate_curves(3, [0], count, 3201, seed=seed)
        structures.assert_modes(analysis.fit_modes(curves), modes)
        return lambda: analysis.fit_modes(curves)

    def recorded(count: int, seed: int) -> Callable[[], object]:
        signals = shaker_test(count, seed)
        return lambda: analysis.frf(*signals)

    def command(count: int, seed: int) -> Callable[[], object]:
        path = Path(folder, f"{count}.wav")
        soundfile.write(
            path, np.transpose([each.samples for each in shaker_test(count, seed)]), 2048, "FLOAT"
        )
        return lambda: process([VIBRIG, "frf", path, "--input", 1, "--json"])

    with tempfile.TemporaryDirectory() as folder:
        for job, seed in product((stored, recorded, command), range(SEEDS)):
            few, many = fastest(job(10, seed), job(40, seed))
            print(
                f"10 to 40 modes, {job.__name__}: {few:.2f} to {many:.2f} s, {many / few:.1f} times (limit 4)"
            )


if __name__ == "__main__":
    growth()
    large_test(0.0)
    large_test(0.002)

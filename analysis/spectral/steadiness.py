"""Whether a hit or a burst makes the RMS of a windowed spectrum untrue."""

import math
from collections.abc import Sequence

import numpy as np

from ...core import Caveat, Signal
from ...core.messages import Message
from ...core.signal import Floats
from ..dsp.welch import unbroken
from .psd import Density

_CHECKED = 1 << 22
"""The longest record that is read a second time to see whether its level is steady."""
_PIECES = 64
_READ = 1 << 16
_BURST = 4.0
"""A piece of the record with this many times the usual power is a hit or a burst."""
_RMS_TOLERANCE = 0.05


def unsteady_levels(signals: Sequence[Signal], found: Sequence[Density]) -> dict[Signal, list[Caveat]]:
    """Each signal's `_unsteady_level`. Channels that are cut alike are read side by side, once."""
    alike: dict[tuple[tuple[int, int], ...], dict[Signal, Density]] = {}
    for signal, density in zip(signals, found, strict=True):
        if len(signal) <= _CHECKED and not (density.hold or density.transient or _is_true(density)):
            runs = tuple(
                (start, stop) for start, stop in unbroken([signal]) if stop - start >= density.length
            )
            alike.setdefault(runs, {})[signal] = density
    warnings: dict[Signal, list[Caveat]] = {}
    for runs, group in alike.items():
        size = sum(stop - start for start, stop in runs) // _PIECES
        if size >= 4 and (runs := [(start, stop) for start, stop in runs if stop - start >= size]):
            with np.errstate(over="ignore", invalid="ignore"):
                own, whole = zip(*(_variances(list(group), *run, size) for run in runs), strict=True)
                mean = np.average(whole, axis=0, weights=[stop - start for start, stop in runs])
                for (signal, density), pieces, overall in zip(
                    group.items(), np.hstack(own), mean, strict=True
                ):
                    warnings[signal] = _unsteady_level(signal, density, pieces, float(overall))
    return warnings


def _is_true(density: Density) -> bool:
    """Whether the spectrum plainly holds the record's power, so that a second reading can find no fault."""
    shown = density.values.sum() * density.resolution
    return abs(shown - density.variance) < _RMS_TOLERANCE * density.variance


def _variances(signals: Sequence[Signal], start: int, stop: int, size: int) -> tuple[Floats, Floats]:
    """Those of each whole piece of `size` samples, as [signal, piece], and each signal's over all of them."""
    firsts, batch = np.arange(start, stop, size), size * max(1, _READ // size)
    counts = np.diff(firsts, append=stop)
    sums, squares = np.zeros((2, len(signals), len(firsts)))
    # Taken about a sample of the signal's own, the squares lose no digits to an offset.
    offsets = [float(signal.read(start, start + 1)[0]) for signal in signals]
    for first in range(start, stop, batch):
        for row, signal in enumerate(signals):
            block = signal.read(first, min(stop, first + batch)) - offsets[row]
            for piece, at in enumerate(range(0, len(block), size), (first - start) // size):
                part = block[at : at + size]
                sums[row, piece], squares[row, piece] = np.einsum("i->", part), np.einsum("i,i", part, part)
    own = (squares / counts - (sums / counts) ** 2)[:, counts == size]
    return own, squares.sum(axis=1) / (stop - start) - (sums.sum(axis=1) / (stop - start)) ** 2


def _unsteady_level(signal: Signal, density: Density, own: Floats, whole: float) -> list[Caveat]:
    """A warning if a hit or a burst makes the spectrum's RMS differ from the record's.

    The window weighs each moment by where it falls in a segment, which only a steady level averages out.
    `own` holds the variances of the record's pieces, and `whole` is that of the record.
    """
    # Drift makes the two differ as well, but it is taken out on purpose and has no loud moments.
    usual = np.median(own)
    bursts = own.max() > _BURST * usual and own.mean() - usual > 2 * _RMS_TOLERANCE * whole > 0
    shown = math.sqrt(density.values.sum() * density.resolution)
    if not bursts or abs(shown / math.sqrt(whole) - 1) <= _RMS_TOLERANCE:
        return []
    message = Message(
        'The level of "{}" is not steady, so the window makes the RMS of its spectrum {:.3g}, where that of '
        "the record is {:.3g}{}. For a hit or a burst, add {window}, or cut it out with {start} and {stop}.",
        signal.name,
        shown,
        math.sqrt(whole),
        f" {signal.unit}".rstrip(),
        window="rectangular",
    )
    return [Caveat("unsteady-level", message)]

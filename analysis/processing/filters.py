"""Butterworth filters and the mains notch, zero-phase or causal."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ...core import InputError, Signal
from ...core.messages import Message
from ...core.processing import Step
from ...core.signal import BLOCK_SAMPLES, Complexes, Floats
from ..dsp.threads import thread_count
from .pieces import Piecewise, finite_samples, hertz, with_hidden_faults
from .recursion import BLOCK, Blocks, Recursion

NOTCH_Q = 30.0
"""A notch's centre over its width: wide enough for the wander of the mains, which is a few tenths of 1 %."""
_HUM_CYCLES, _MOST_FITTED = 20, 1 << 19
"""Hum is measured at each end of a run over so many cycles, which is twice a notch's time constant."""
HIGHEST_ORDER = 8
_PIECE_IN_MEMORY = 1 << 18
"""Two threads wait less for each other on long pieces. A file's pieces stay short, to save memory."""
_SHARED_PIECES = 4
"""With fewer pieces than this, a second thread costs more than it saves."""
_NEAREST = 1e-7
"""The least share of the rate between a corner and zero or half the rate. Rounding spoils what is nearer."""


def filter_steps(
    highpass: float | None,
    lowpass: float | None,
    notch: float | Sequence[float] | None,
    order: int = 4,
    causal: bool = False,
) -> tuple[Step, ...]:
    """The filters that the arguments of `Signal.filter` ask for."""
    if order not in range(1, HIGHEST_ORDER + 1):
        raise InputError(f"A filter's order is a whole number from 1 to {HIGHEST_ORDER}, not {order}.")
    given = {"high-pass": highpass, "low-pass": lowpass}
    corners = {kind: hertz(each, f"{kind} corner") for kind, each in given.items() if each is not None}
    edges = tuple(corners.values())
    if len(edges) == 2 and edges[0] >= edges[1]:
        template = "Nothing lies above {:g} Hz and below {:g} Hz. Give a {highpass} below the {lowpass}."
        raise InputError(Message(template, *edges))
    kinds = ["band-pass"] if len(edges) == 2 else corners
    centres = () if notch is None else np.ravel(np.asarray(notch, dtype=object))
    notches = dict.fromkeys(Step("notch", (hertz(each, "notch"),), 0, bool(causal)) for each in centres)
    steps = (*(Step(kind, edges, int(order), bool(causal)) for kind in kinds), *notches)
    if not steps:
        raise InputError(Message("Say what to filter out, with {highpass}, {lowpass} or {notch}."))
    return steps


def design(step: Step, rate: float) -> tuple[Complexes, Complexes, float]:
    """The zeros, poles and gain of one pass of a filter, at `rate` Hz."""
    from scipy.signal import butter, iirnotch, tf2zpk

    if step.kind == "notch":
        found = tf2zpk(*iirnotch(step.hz[0], NOTCH_Q, fs=rate))
    else:
        corners = np.squeeze(step.hz)
        found = butter(step.order, corners, step.kind.replace("-", ""), fs=rate, output="zpk")
    zeros, poles, gain = found  # pyright: ignore[reportGeneralTypeIssues, reportAssignmentType]
    return np.asarray(zeros, complex), np.asarray(poles, complex), float(gain)  # pyright: ignore[reportArgumentType]


def filtered(
    signal: Signal,
    highpass: float | None,
    lowpass: float | None,
    notch: float | Sequence[float] | None,
    order: int,
    causal: bool,
) -> Signal:
    """The work of `Signal.filter`."""
    return through(signal, filter_steps(highpass, lowpass, notch, order, causal))


def through(signal: Signal, steps: Sequence[Step]) -> Signal:
    """`signal` through the filters `steps`, which are all causal or all zero-phase."""
    for step in steps:
        _check_corners(step.hz, step.kind, signal)
    return replace(
        signal,
        data=Filtered(signal, steps),
        warnings=with_hidden_faults(signal),
        stored=None,
        processing=(*signal.processing, *steps),
    )


def _check_corners(corners: Iterable[float], kind: str, signal: Signal) -> None:
    for corner in corners:
        if corner > (0.5 - _NEAREST) * signal.rate:
            raise InputError(
                f'A {kind} at {corner:g} Hz is out of reach: "{signal.name}" has {signal.rate:.6g} S/s, '
                f"and so holds nothing from {signal.rate / 2:.6g} Hz up. Give a lower frequency."
            )
        if corner < _NEAREST * signal.rate:
            raise InputError(
                f'A {kind} at {corner:g} Hz is too low for the {signal.rate:.6g} S/s of "{signal.name}". '
                "Give a higher frequency, or resample it first."
            )


class Filtered(Piecewise):
    """The samples of `signal` through `steps`. Any piece is exactly as if its whole run had been filtered.

    For a zero-phase filter a run is mirrored at its ends. The usual point reflection would add a step of
    twice the last sample, which a high-pass turns into a false peak.
    """

    def __init__(self, signal: Signal, steps: Sequence[Step]) -> None:
        self.signal, self.steps, self._runs = signal, steps, signal.runs()
        self._in_memory = isinstance(signal.data, np.ndarray)
        piece = _PIECE_IN_MEMORY if self._in_memory else BLOCK_SAMPLES
        super().__init__([0, *accumulate(map(len, self._runs))], piece)
        zeros, poles, gains = zip(*(design(step, signal.rate) for step in steps), strict=True)
        self._filter = Recursion(
            np.concatenate(zeros), np.concatenate(poles), float(np.prod(gains)), causal=steps[0].causal
        )
        self._recent: list[tuple[object, Blocks]] = []
        self._ends: dict[int, tuple[Complexes, Complexes]] = {}
        self._states: dict[tuple[int, int, int, bool], Complexes] = {}

    def read(self, start: int, stop: int) -> Floats:
        """A long stretch of samples in memory is shared between two threads."""
        short = stop - start < _SHARED_PIECES * self.piece
        if short or not self._in_memory or thread_count() < 2:
            return super().read(start, stop)
        out, middle = np.empty(stop - start), (stop - start) // 2
        with ThreadPoolExecutor(1) as helper:
            # The copy shares the states that are known, and keeps its own recent pieces.
            second = helper.submit(copy(self).fill, out[middle:], start + middle)
            self.fill(out[:middle], start)
            second.result()
        return out

    def compute(self, run: int, start: int, stop: int) -> Floats:
        samples, poles = self._runs[run], self._filter.poles
        if run not in self._ends:
            self._ends[run] = self._beyond_ends(run)
        head, tail = self._ends[run]
        before = self._state(run, 0, start, before=True) + head * poles**start
        if not self._filter.causal:
            tail = self._state(run, stop, len(samples), before=False) + tail * poles ** (len(samples) - stop)
        return self._filter.apply(self._blocks(run, start, stop), before, tail)

    def _beyond_ends(self, run: int) -> tuple[Complexes, Complexes]:
        """The states that stand for what came before the run, and after it."""
        poles, count = self._filter.poles, len(self._runs[run])
        if self._filter.causal or count == 1:
            settled = finite_samples(self._runs[run], 0, 1) / (1 - poles)
            return settled, settled
        head, tail = self._state(run, 1, count, before=False), self._state(run, 0, count - 1, before=True)
        for step in self.steps:
            if step.kind == "notch":
                hum = self._hum_carried_on(self._runs[run], step.hz[0])
                head, tail = head + hum[0], tail + hum[1]
        # Each mirror also shows the other.
        across = poles ** (count - 1)
        return (head + across * tail) / (1 - across**2), (tail + across * head) / (1 - across**2)

    def _hum_carried_on(self, run: Signal, frequency: float) -> Complexes:
        """What to add to the state at each end, so that hum goes on there in phase and is not mirrored.

        Otherwise the notch would ring, and leave a burst of hum at both ends.
        """
        poles, turn = self._filter.poles, 2 * np.pi * frequency / run.rate
        count = min(len(run), round(_HUM_CYCLES * run.rate / frequency), _MOST_FITTED)
        if count * min(turn, np.pi - turn) < 4 * np.pi:
            return np.zeros((2, 1), complex)
        ends = finite_samples(run, 0, count), finite_samples(run, len(run) - count, len(run))[::-1]
        angles, taper = turn * np.arange(count), np.sin(np.pi * np.arange(count) / count)[:, None]
        terms = np.column_stack([np.sin(angles), np.cos(angles), np.ones(count), angles / angles[-1]])
        # A mirror leaves the cosine as it would have gone on, and turns the sine over.
        sines = np.linalg.lstsq(terms * taper, np.column_stack(ends) * taper)[0][0]
        return np.outer(-2 * sines, np.sin(turn) / (1 - 2 * poles * np.cos(turn) + poles**2))

    def _blocks(self, run: int, start: int, stop: int, *, ahead: bool = False) -> Blocks:
        """A piece is wanted for the states of its neighbours and for itself, so the last few are kept."""
        key, recent = (run, start, stop, ahead), self._recent
        found = next((blocks for known, blocks in recent if known == key), None)
        if found is None:
            found = self._filter.blocks(finite_samples(self._runs[run], start, stop), ahead=ahead)
            self._recent = [*recent[-3:], (key, found)]
        return found

    def _state(self, run: int, start: int, stop: int, *, before: bool) -> Complexes:
        """What the samples `start` up to `stop` give to the one that they come `before`, or else after."""
        poles, reach = self._filter.poles, self._filter.reach
        total = np.zeros_like(poles)
        for distance in range(0, min(stop - start, reach), self.piece):
            size = min(self.piece, stop - start - distance)
            first = stop - distance - size if before else start + distance
            key = run, first, size, before
            if key not in self._states:
                blocks = self._blocks(run, first, first + size, ahead=before and size % BLOCK > 0)
                self._states[key] = self._filter.state(blocks, before=before)
            total += self._states[key] * poles**distance
        return total

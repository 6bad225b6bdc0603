"""Running means and medians, noise floors, and the maxima of a curve."""

import math
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...core.signal import Floats

Padding = Literal["edge", "reflect"]
_SHORT_REACH = 8
"""Up to this, adding shifted copies is several times as quick as summing each value's neighbours."""


def neighbours(values: Floats, reach: int, ends: Padding = "edge") -> Floats:
    """Each value of the last axis with `reach` on either side, as a view [..., value, neighbour]."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode=ends)
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)


def running_mean(values: Floats, reach: int) -> Floats:
    """The mean of each value and `reach` on either side, along the last axis. The end values repeat."""
    near = neighbours(values, reach)
    if reach > _SHORT_REACH:
        return near.mean(axis=-1)
    return sum((near[..., place] for place in range(1, 2 * reach + 1)), near[..., 0]) / (2 * reach + 1)


def unpadded_mean(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """The running mean along the first axis, over fewer values near the ends, so that none counts twice."""
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    places = np.arange(len(values))
    first, last = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(values))
    return ((sums[last] - sums[first]).T / (last - first)).T


def running_median(values: Floats, reach: int, ends: Padding = "reflect") -> Floats:
    """The median of each value and `reach` on either side, along the last axis."""
    return np.sort(neighbours(values, reach, ends), axis=-1)[..., reach].copy()


def block_median(values: Floats, size: int) -> Floats:
    """A quick running median: straight lines through the medians of blocks of about `size`."""
    count = max(1, len(values) // size)
    size = len(values) // count
    medians = np.sort(values[: count * size].reshape(count, size), axis=1)[:, size // 2]
    return np.interp(np.arange(len(values)), (np.arange(count) + 0.5) * size, medians)


def noise_floor(power: Floats) -> Floats:
    """The mean power of the noise under each line of a periodogram, from medians about an octave wide."""
    edges = [0]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(16, int(0.6 * edges[-1])))
    if len(edges) > 2 and len(power) - edges[-2] < 16:
        del edges[-2]
    blocks = [power[low:high] for low, high in pairwise(edges)]
    medians = [np.partition(block, len(block) // 2)[len(block) // 2] for block in blocks]
    centres = [low + len(block) / 2 for low, block in zip(edges, blocks, strict=False)]
    levels = np.log(np.array(medians, float) / math.log(2) + 1e-60)
    return np.exp(np.interp(np.arange(len(power)), centres, levels))


def local_maxima(values: Floats) -> NDArray[np.intp]:
    """The indices of the local maxima. A flat top counts once, and the two ends never."""
    return 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))


def turning_points(values: Floats, least: float, ratio: float = 1.0) -> list[int]:
    """Peaks and troughs in turn, a peak first. A peak is over `ratio` × each trough beside it + `least`."""
    listed, turns, rising = values.tolist(), [0], True
    for index, value in enumerate(listed):
        high, low = (listed[turns[-1]], value) if rising else (value, listed[turns[-1]])
        if low > high:
            turns[-1] = index
        elif high > ratio * low + least:
            turns.append(index)
            rising = not rising
    return turns

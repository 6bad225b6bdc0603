"""Levenberg-Marquardt steps on the poles and delays of the pole-residue model, and the poles' covariances."""

import math
from collections.abc import Sequence

import numpy as np

from ....core.signal import Complexes, Floats
from ...dsp.statistics import scaled_inverse
from ..lines import Lines
from .pole_residue import Groups, Solution, as_real

_LEAST_DAMPING = 1e-6
"""Of Levenberg-Marquardt, so that rounding does not steer two poles that have run together."""
_STEP_GRID = 2.0**-8
"""A step is rounded to about this share of its length, or of the pole's standard error if that is more."""
_NEGLIGIBLE = 0.1
"""A step is not tried if it promises under this share of the gain at which the iteration would end."""
_MISFIT, _STALLED = 10.0, 0.02
"""A fit that leaves over the first times the noise lacks a pole. Steps that gain under the second share of
its cost only bend the others."""
_NOISE_TIMES = 48
_WEIGHT_UNCERTAINTY = 1.12
"""The weights are measured on few lines, and their own scatter adds about this to the poles' variance."""


def _normal_equations(solutions: Sequence[Solution]) -> tuple[Floats, Floats]:
    """For the poles' parts and then each output's delay."""
    count = 2 * len(solutions[0].poles)
    size = count + len(solutions)
    matrix, gradient = np.zeros((size, size)), np.zeros(size)
    for number, solution in enumerate(solutions):
        places = np.append(np.arange(count), count + number)
        matrix[np.ix_(places, places)] += solution.normal_equations[0]
        gradient[places] += solution.normal_equations[1]
        # A delay of more than a radian or so across the band is found beforehand; this holds it near there.
        matrix[count + number, count + number] += (2 * np.pi * np.ptp(solution.groups.lines.frequencies)) ** 2
    return matrix, gradient


def optimise(best: list[Solution], spacings: Floats, steps: int) -> list[Solution]:
    """Levenberg-Marquardt steps from `best`, near each of whose poles the lines are `spacings` Hz apart."""
    poles, groups = best[0].poles, [solution.groups for solution in best]
    top = max(each.lines.frequencies.max() for each in groups)
    points = sum(len(each.lines) for each in groups)
    damping, enough = 1e-4, 0.1 * max(1, len(poles))
    for _ in range(steps):
        cost = sum(solution.cost for solution in best)
        matrix, gradient = _normal_equations(best)
        for _ in range(5):
            inverse = scaled_inverse(matrix + damping * np.diag(np.diag(matrix)))
            step = inverse @ gradient
            if step @ gradient < _NEGLIGIBLE * enough * min(1, cost / points):
                return best
            move = step[: 2 * len(poles)].view(complex)
            reach = np.maximum(-poles.real, spacings / 2)
            moved = _constrained(
                poles + move / np.maximum(1, np.abs(move) / reach), poles, spacings, groups[0], top
            )
            variance = np.diag(inverse)[: 2 * len(poles) : 2] * min(1, cost / points)
            length = np.sqrt(np.abs(moved - poles) ** 2 + np.abs(variance))
            moved = _on_grid(moved.real, length, -moved.real) + 1j * _on_grid(moved.imag, length, reach)
            delays = step[2 * len(poles) :].clip(-0.25 / top, 0.25 / top)
            delays = _on_grid(delays, np.abs(delays), 0.25 / top)
            trial = [
                Solution(solution.groups, moved, solution.delay + delay)
                for solution, delay in zip(best, delays, strict=True)
            ]
            gain = cost - sum(solution.cost for solution in trial)
            if gain > 0:
                break
            damping *= 20
        else:
            break
        best, poles, damping = trial, moved, max(damping / 10, _LEAST_DAMPING)
        if gain < max(enough * max(0.1, cost / points), _STALLED * cost * (cost > _MISFIT * points)):
            break
    return best


def _on_grid(values: np.ndarray, steps: Floats, scale: Floats | float) -> np.ndarray:
    """`values` on a grid that is fine beside both the `steps` that led to them and their natural `scale`.

    Where the model does not fit, each step magnifies the rounding errors of the last, until they decide
    which modes are found. On a grid they are dropped instead, and the steps still converge.
    """
    grid = _STEP_GRID * 2 ** np.rint(np.log2(np.clip(steps, _STEP_GRID * scale, scale)))
    return np.rint(values / grid) * grid


def _constrained(
    poles: Complexes, before: Complexes, spacings: Floats, groups: Groups, top: float
) -> Complexes:
    """Keeps poles stable, oscillating, near the band, and no sharper than merged lines can show."""
    least = np.maximum(-before.real / 10, 1e-4 * spacings)
    if groups.centres is not None:
        merged = np.interp(poles.imag, groups.centres, np.gradient(groups.centres)) - 2 * spacings
        least = np.maximum(least, np.minimum(merged / 2, -before.real))
    decay = np.clip(-poles.real, least, 3 * top)
    return -decay + 1j * np.clip(poles.imag, 0.1 * decay, 3 * top)


def force_noise_covariances(solutions: Sequence[Solution], lines: Sequence[Lines]) -> Floats:
    """The covariances of the poles from noise on the force of an impact.

    Under its short window that noise bends the response smoothly, so the residual understates it. Each
    sample's noise is followed through to the poles instead.
    """
    count = len(solutions[0].poles)
    inverse = scaled_inverse(_normal_equations(solutions)[0])
    shifts = np.zeros((2 * count, _NOISE_TIMES))
    for number, (solution, each) in enumerate(zip(solutions, lines, strict=True)):
        noise, samples = each.force_noise
        frequencies = solution.groups.lines.frequencies
        times = np.linspace(-0.5, 0.5, _NOISE_TIMES) * samples / (2 * each.nyquist)
        drive = np.interp(frequencies, each.frequencies, each.input.real)
        size = noise * math.sqrt(samples / _NOISE_TIMES) / drive
        bends = np.exp(-2j * np.pi * times[:, None] * frequencies) * size * solution.groups.lines.output
        places = np.append(np.arange(2 * count), 2 * count + number)
        shifts += inverse[: 2 * count, places] @ solution.slopes() @ as_real(bends).T
    return np.einsum("pit,pjt->pij", *[shifts.reshape(count, 2, -1)] * 2)


def pole_covariances(
    solutions: Sequence[Solution], floors: Sequence[Floats | float], least_noise: float
) -> Floats:
    """The covariance of each pole's real and imaginary part, [pole, 2, 2].

    It grows with the residual where that pole gets its information from, and again if that residual is
    smooth rather than random, so a model that fits badly gives wide intervals. `floors` is the power of any
    noise that each solution's groups are known to hold, as the residual does not show what a pole absorbs.
    """
    count = len(solutions[0].poles)
    inverse = scaled_inverse(_normal_equations(solutions)[0])
    weight, power, lagged = np.zeros((3, count))
    for number, solution in enumerate(solutions):
        places = np.append(np.arange(2 * count), 2 * count + number)
        influence = (inverse[: 2 * count, places] @ solution.slopes()) ** 2
        influence = influence.reshape(count, 2, -1, 2).sum(axis=(1, 3))
        residual = solution.residual
        weight += influence.sum(axis=1)
        power += influence @ np.maximum(np.abs(residual) ** 2, floors[number])
        lagged += np.sqrt(influence[:, 1:] * influence[:, :-1]) @ (residual[1:] * residual[:-1].conj()).real
    tiny = np.finfo(float).tiny
    points = 2 * sum(len(solution.residual) for solution in solutions)
    misfit = power / (weight + tiny) * points / max(1, points - sum(each.parameters for each in solutions))
    smoothness = np.clip((lagged / (power + tiny) - 0.15) / 0.85, 0, 0.9)
    scale = _WEIGHT_UNCERTAINTY * np.maximum(least_noise, misfit * (1 + smoothness) / (1 - smoothness)) / 2
    blocks = np.array([inverse[2 * pole : 2 * pole + 2, 2 * pole : 2 * pole + 2] for pole in range(count)])
    return blocks.reshape(count, 2, 2) * scale[:, None, None]

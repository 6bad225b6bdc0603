"""The warnings of a modal fit. A mode is named in one at most: the one that bears on it most."""

from collections.abc import Iterator, Sequence

from ....core import Caveat, Curve
from ....core.errors import first_few
from ....core.messages import Message
from ...dsp.band import Band
from ...dsp.mode_checks import missed_peak_warnings, not_found_warnings
from ..estimators import COHERENCE_REMEDY, POOR_COHERENCE
from .estimation import Estimation
from .physical_modes import FittedMode
from .sub_bands import MOST_PEAKS

POOR_FIT = 0.4
"""The misfit of a mode. Real structures whose modes are right leave up to this.

A quarter of it counts where it leaves the damping uncertain, as no longer record would cure that.
"""
_UNCERTAIN = 1.3
"""The top of a damping ratio's interval, over its value."""
_UNEXPLAINED = 0.4
_DEAD = 0.5
"""Around the modes, a fit explains less than this of a curve that holds only noise."""
_MERGED = 2.0
"""A damping ratio over the bottom of its interval, where it stands for poles that are far sharper."""
_MOST_NAMED = 12


def fit_warnings(found: Estimation, band: Band) -> Iterator[Caveat]:
    if not (found.modes or found.missed or found.not_found):
        message = (
            f"No resonance stands out from {band[0]:.4g} to {band[1]:.4g} Hz. Widen the band that is "
            "excited, or measure away from a node."
        )
        yield Caveat("no-resonance", message)
    elif found.unexplained > _UNEXPLAINED:
        message = (
            f"A linear model explains only {100 * (1 - found.unexplained):.0f} % of the response's power, so "
            "take any mode here as a measured peak and no more. Look at the plot, and check that the input "
            "is all that drives the structure."
        )
        yield Caveat("unexplained-response", message)
    else:
        yield from _mode_warnings(found.modes)
    yield from missed_peak_warnings(found.missed, Message("Look at the plot, and fit one with {modes}."))
    yield from not_found_warnings(found.not_found)
    if found.fitted_to < band[1]:
        text = "The band holds over {} peaks, and those above {:.4g} Hz were not fitted. Set {band} for them."
        yield Caveat("too-many-modes", Message(text, MOST_PEAKS, found.fitted_to))


def shape_warnings(
    repeated: Sequence[FittedMode], mixed: Sequence[Curve], unlike: Sequence[Curve], unit: str
) -> Iterator[Caveat]:
    """For the modes with a second shape, driving points of `mixed` signs, and curves `unlike` in `unit`."""
    if repeated:
        message = (
            f"The references show more than one shape at {_places(repeated)} Hz, so two modes may lie there. "
            "Look at the second CMIF curve, and fit one reference at a time."
        )
        yield Caveat("repeated-mode", message)
    if mixed:
        message = (
            f'At a driving point all modes have one sign, and in "{mixed[0].name}" they do not, so no modal '
            "masses are given. Check that its sensor lies where the force acts, and along it."
        )
        yield Caveat("not-a-driving-point", message)
    if unlike:
        message = (
            f'"{unlike[0].name}" is in "{unlike[0].unit}", which cannot be compared with "{unit}", so the '
            "shapes mix units. Give every record its units."
        )
        yield Caveat("units-differ", message)


def dead_curve_warnings(found: Estimation, names: Sequence[str]) -> Iterator[Caveat]:
    """For the curves, of these `names`, that show none of the modes."""
    if len(names) < 2 or not found.modes or found.unexplained > _UNEXPLAINED:
        return
    dead = [
        name for name, model in zip(names, found.models, strict=True) if model.explained(found.modes) < _DEAD
    ]
    if 0 < len(dead) < len(names):
        message = (
            f"Only noise shows at the modes in {first_few(dead, _MOST_NAMED)}, so the shapes are "
            "about zero there. Unless the structure is fixed there, check the sensor and its cable."
        )
        yield Caveat("poor-coherence", message)


def _mode_warnings(modes: Sequence[FittedMode]) -> Iterator[Caveat]:
    checks = {
        "poor-fit": (
            lambda mode: mode.misfit > (POOR_FIT / 4 if _spread(mode) > _UNCERTAIN else POOR_FIT),
            "The response at {} Hz does not fit a linear model, so the mode there only sums up the measured "
            "peak. Look at the plot, and test again at another level.",
        ),
        "poor-coherence": (
            lambda mode: mode.coherence < POOR_COHERENCE,
            "The response at {} Hz has low coherence with the input. " + COHERENCE_REMEDY,
        ),
        "uncertain-damping": (
            lambda mode: (
                _spread(mode) > _UNCERTAIN or mode.damping_ratio.value > _MERGED * mode.damping_ratio.low
            ),
            "The damping at {} Hz is uncertain by more than 30 %. Record for longer, or excite harder there.",
        ),
    }
    for code, (fails, message) in checks.items():
        if failed := [mode for mode in modes if fails(mode)]:
            yield Caveat(code, message.format(_places(failed)))
            modes = [mode for mode in modes if mode not in failed]


def _spread(mode: FittedMode) -> float:
    return mode.damping_ratio.high / mode.damping_ratio.value


def _places(modes: Sequence[FittedMode]) -> str:
    named = ", ".join(f"{mode.natural_frequency_hz:.4g}" for mode in modes[:_MOST_NAMED])
    return named + (
        f" and {len(modes) - _MOST_NAMED} more up to {_places(modes[-1:])}" if modes[_MOST_NAMED:] else ""
    )

"""Modal analysis: the modes of a test, of ready-made curves, or of a test over roving points."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ....core import AnalysisError, Caveat, Curve, InputError, Recording, Signal
from ....core.errors import choices_hint
from ....core.messages import Message
from ....core.uncertainty import distinct
from ...arguments import takes_arrays
from ...dsp.mode_checks import NOTHING_TO_PICK, chosen_frequencies
from ...dsp.welch import Signals
from ...signal_checks import input_warnings
from ..estimators import output_signals, response_of
from ..forms import Form, shown_form, stored_form
from ..lines import Lines
from ..measurement import Band, Measurement, fitting_band, measure, shared_band
from ..roving import driven_at, point_warnings, roving_curves, roving_measurements
from .caveats import dead_curve_warnings, fit_warnings
from .estimation import estimate
from .half_power_circle_fit import METHODS, classical_modes, interpolated_response
from .mode_shapes import layout_of, with_shapes
from .result import METHOD_LABELS, ModalFit
from .stabilisation import cmif
from .synthesis import Piecewise, sharper_spectra

_FEWEST_POINTS = 5


@dataclass(frozen=True)
class Choices:
    """How the user wants the modes found."""

    method: str
    modes: Sequence[float] | None
    fit: bool
    driving_point: str | None = None

    def __post_init__(self) -> None:
        if self.method not in METHOD_LABELS:
            raise InputError(f'"{self.method}" is not a method. {choices_hint(self.method, METHOD_LABELS)}')
        if not self.fit and self.modes is not None and np.size(self.modes):
            raise InputError(NOTHING_TO_PICK)


@takes_arrays
def frf(
    input: Signal,
    outputs: Signals,
    *,
    band: Band | None = None,
    method: str = "fit",
    resolution: float | None = None,
    estimator: str = "H1",
    excitation: str | None = None,
    to: str | None = None,
    modes: Sequence[float] | None = None,
    fit: bool = True,
    driving_point: str | None = None,
) -> ModalFit:
    """The frequency responses from `input` to `outputs`, and the modes in them.

    A pole-residue model is fitted by weighted least squares, with leakage as a term of its own, so
    `resolution` does not bear on the damping. A mildly nonlinear mode is given as one equivalent mode.

    Args:
        input: The force, or another input.
        outputs: One signal or several. Of a recording, every channel but the input, tachs and drives.
        band: Only these frequencies, in Hz. By default, those that the input excites.
        method: "fit", "half-power" or "circle".
        resolution: The spacing of the curves' lines in Hz.
        estimator: "H1", "H2" or "Hv", for the charts and exports.
        excitation: As for `frequency_response`. By default it is recognised.
        to: The unit to show the outputs in, or "receptance", "mobility" or "accelerance".
        modes: List the modes near these frequencies in Hz, and no others.
        fit: False gives the curves alone.
        driving_point: The name of the output that lies where the force acts, and along it. It gives
            the modal masses.

    Returns:
        The modes in the excited band that pass the checks, with the measured and the fitted curves.

    Raises:
        InputError: An option is out of range, or a channel holds values that are not numbers.
        AnalysisError: The record is too short, a channel is dead, or the band is not excited.

    Example:
        >>> force, f = np.random.default_rng(0).standard_normal(1024), np.fft.rfftfreq(1024, 1 / 128)
        >>> motion = np.fft.irfft(np.fft.rfft(force) / (20**2 - f**2 + 2j * 0.02 * 20 * f))
        >>> (mode,) = frf(Signal(force, 128), Signal(motion, 128)).modes
        >>> f"{mode.natural_frequency_hz:.1f} Hz, {mode.damping_ratio:.3f}"
        '20.0 Hz, 0.020'
    """
    choices = Choices(method, modes, fit, driving_point)
    chosen = output_signals(input, outputs)
    forms = [shown_form(output.unit, input.unit, to) for output in chosen]
    test = measure(input, chosen, band=band, resolution=resolution, excitation=excitation)
    return analyse_measurement(test, [input, *chosen], forms, band, estimator, choices)[0]


def analyse_measurement(
    test: Measurement,
    signals: Sequence[Signal],
    forms: Sequence[Form],
    band: Band | None,
    estimator: str,
    choices: Choices,
) -> tuple[ModalFit, list[Piecewise]]:
    """The result of one test, with each output's model, if fitted. `signals` are as they were given."""
    response = response_of(test, forms, estimator, band, input_warnings(signals))
    measured = driven_at(choices.driving_point, response.curves(), response.outputs)
    blank = ModalFit((), "", test.band, response.outputs, response.form, measured, (), response, ())
    warnings = list(response.warnings)
    if test.tones and choices.fit:
        tones = ", ".join(f"{tone:.4g}" for tone in test.tones)
        message = (
            f"The input holds only steady tones, at {tones} Hz, which cannot show a resonance. "
            "Sweep it, or use random excitation or a hammer."
        )
        warnings.append(Caveat("tones-only", message))
    lines = test.lines if choices.fit and not test.tones else []
    result, models = _with_modes(blank, lines, forms, [test], choices)
    if (
        result.modes
        and test.excitation in ("random", "burst")
        and not (test.resolution_was_set or test.periodic)
        and (sharper := sharper_spectra(lines, result.modes, response.resolution_hz))
    ):
        finer = response_of(replace(test, spectra=sharper), forms, estimator, band, ())
        measured = driven_at(choices.driving_point, finer.curves(), finer.outputs)
        result = replace(result, response=replace(finer, warnings=response.warnings), measured=measured)
    # Leakage lowers the curves' coherence at a sharp peak, so the modes' own is the better judge.
    kept = [warning for warning in warnings if not (result.modes and warning.code == "poor-coherence")]
    sensors = input_warnings(signals, [mode.natural_frequency_hz.value for mode in result.modes])
    return replace(result, warnings=distinct([*kept, *sensors, *result.warnings])), models


def roving_modes(
    tests: Mapping[str, tuple[Signal, Signals]],
    *,
    band: Band | None = None,
    method: str = "fit",
    resolution: float | None = None,
    estimator: str = "H1",
    excitation: str | None = None,
    to: str | None = None,
    modes: Sequence[float] | None = None,
    fit: bool = True,
    driving_point: str | None = None,
) -> ModalFit:
    """Modes and their shapes over several points, from one record for each, in one fit.

    Either the hammer or the sensors move from point to point, and the other stays where it is. Several
    outputs with the same names in every record are references of a roving hammer. Outputs with other
    names in each record are the points of roving sensors.

    Args:
        tests: For each point's name, the input and the output or outputs that were recorded there.
        band: Only these frequencies, in Hz. By default, those that every record excites.
        method: "fit", "half-power" or "circle".
        resolution: The spacing of the curves' lines in Hz.
        estimator: "H1", "H2" or "Hv", for the charts and exports.
        excitation: As for `frequency_response`. By default it is recognised.
        to: The unit to show the outputs in, or "receptance", "mobility" or "accelerance".
        modes: List the modes near these frequencies in Hz, and no others.
        fit: False gives the curves alone.
        driving_point: The point at which the hammer and the sensor meet. It gives the modal masses. With
            several sensors that are not named after their points, give both, as in "p10=tip".

    Returns:
        The modes that the records share, with a curve for each point and reference.

    Raises:
        InputError: There is no record, or an option is out of range.
        AnalysisError: A record gives no FRF, or the records share no band.
    """
    choices = Choices(method, modes, fit, driving_point)
    signals = {point: (drive, *output_signals(drive, outputs)) for point, (drive, outputs) in tests.items()}
    each, shared = roving_measurements(signals, band, resolution, excitation)
    forms = [
        [shown_form(output.unit, drive.unit, to) for output in rest] for drive, *rest in signals.values()
    ]
    responses = {
        point: response_of(test, own, estimator, band, input_warnings(signals[point]))
        for point, test, own in zip(signals, each, forms, strict=True)
    }
    curves = roving_curves(responses, driving_point)
    blank = ModalFit((), "", shared, tuple(c.name for c in curves), forms[0][0].name, curves, (), None, ())
    lines = [one for test in each for one in test.lines] if fit else []
    # Cut to one band, so that records of one length are on the same lines.
    reach = max((one.frequencies[0] for one in lines), default=0), min(t.excited[1] for t in each)
    lines = [one.within(*reach) for one in lines]
    result, _ = _with_modes(blank, lines, [form for own in forms for form in own], each, choices)
    return replace(result, warnings=distinct([*point_warnings(responses), *result.warnings]))


def fit_modes(
    curves: Curve | Iterable[Curve] | Recording,
    *,
    errors: ArrayLike | Sequence[ArrayLike] | None = None,
    band: Band | None = None,
    method: str = "fit",
    to: str | None = None,
    modes: Sequence[float] | None = None,
    fit: bool = True,
    driving_point: str | None = None,
) -> ModalFit:
    """The modes that ready-made complex FRFs share, at even or uneven frequencies, in any order.

    The poles are fitted to the curves' principal responses, one sub-band at a time, and the shapes by linear
    least squares. Whatever leakage or window went into the curves is taken for damping.

    Args:
        curves: The FRFs. Their `response` and `reference` place them among several references, and mark a
            driving point.
        errors: For each curve, the standard error of each complex value, in the curve's unit. By default
            the scatter of the points tells.
        band: Only these frequencies, in Hz.
        method: "fit", "half-power" or "circle".
        to: The unit to show the responses in, or "receptance", "mobility" or "accelerance".
        modes: List the modes near these frequencies in Hz, and no others.
        fit: False gives the curves alone.
        driving_point: The name of the curve at the driving point, if the curves do not say.

    Returns:
        The modes that pass the checks, with the measured and the fitted curves.

    Raises:
        InputError: A curve has no phase, or an option is out of range.
        AnalysisError: The band holds too few frequencies.

    Example:
        >>> f = np.arange(1.0, 100.0)
        >>> (mode,) = fit_modes(Curve(f, 1 / (30**2 - f**2 + 2j * 0.02 * 30 * f))).modes
        >>> f"{mode.natural_frequency_hz:.1f} Hz, {mode.damping_ratio:.3f}"
        '30.0 Hz, 0.020'
    """
    choices = Choices(method, modes, fit, driving_point)
    warnings = curves.warnings if isinstance(curves, Recording) else ()
    if isinstance(curves, Recording):
        curves = curves.curves
    curves = (curves,) if isinstance(curves, Curve) else tuple(curves)
    if not curves or not all(isinstance(curve, Curve) for curve in curves):
        raise InputError(Message("Give one or more Curves. For time signals, use {frf()}."))
    given = [None] * len(curves) if errors is None else errors
    if len(curves) == 1 and errors is not None:
        given = [np.ravel(errors)]  # pyright: ignore
    if not isinstance(given, Sequence | np.ndarray) or len(given) != len(curves):
        raise InputError(Message("Give one row of {errors} for each of the {} curves.", len(curves)))
    lines = [_curve_lines(curve, error) for curve, error in zip(curves, given, strict=True)]
    frequencies = np.concatenate([each.frequencies for each in lines])
    covered = float(frequencies.min()), float(frequencies.max())
    wanted = shared_band(band, covered, "The curves cover")
    forms = [stored_form(curve.unit, to) for curve in curves]
    shown = [
        replace(
            curve,
            frequencies=each.frequencies,
            values=each.output * form.scale(each.frequencies),
            unit=form.unit,
        )
        for curve, each, form in zip(curves, lines, forms, strict=True)
    ]
    names = tuple(curve.name for curve in curves)
    blank = ModalFit(
        (), "", wanted, names, forms[0].name, driven_at(driving_point, shown, names), (), None, ()
    )
    lines = [each.within(*fitting_band(wanted, covered)) for each in lines] if fit else []
    result, _ = _with_modes(blank, lines, forms, (), choices)
    return replace(result, warnings=distinct([*warnings, *result.warnings]))


def _curve_lines(curve: Curve, errors: ArrayLike | None) -> Lines:
    frequencies, values = np.asarray(curve.frequencies, float), np.asarray(curve.values)
    if not np.iscomplexobj(values) or not values.imag.any():
        raise InputError(f'"{curve.name}" has no phase. Modes are fitted to complex FRFs: export those.')
    spread = np.zeros(values.shape) if errors is None else np.abs(np.asarray(errors))
    if frequencies.ndim != 1 or values.shape != frequencies.shape or spread.size not in (1, values.size):
        raise InputError(
            f'"{curve.name}" needs one value, and one error if any, for each of its frequencies.'
        )
    spread = np.broadcast_to(spread, values.shape)
    kept = np.flatnonzero(
        np.isfinite(values) & np.isfinite(frequencies + spread) & (frequencies > 0) & (values != 0)
    )
    kept = kept[np.argsort(frequencies[kept], kind="stable")]
    _check_points(len(np.unique(frequencies[kept])))
    values = values[kept].astype(complex)
    variance = spread[kept] ** 2 + np.abs(1e-4 * values) ** 2 if spread.any() else None
    return Lines(frequencies[kept], np.ones(len(kept), complex), values, variance=variance)


def _check_points(count: int) -> None:
    if count < _FEWEST_POINTS:
        message = "The band holds only {} frequencies, too few for a fit. Widen {band}, or record for longer."
        raise AnalysisError(Message(message, count))


def _with_modes(
    blank: ModalFit,
    lines: Sequence[Lines],
    forms: Sequence[Form],
    tests: Sequence[Measurement],
    choices: Choices,
) -> tuple[ModalFit, list[Piecewise]]:
    """Fills in the layout and, given `lines`, the modes, the fitted curves and the fit's warnings.

    `tests` made `lines`, if any did.
    """
    layout, band = layout_of(blank.measured, blank.points), blank.band_hz
    method = choices.method if choices.fit else "none"
    blank = replace(
        blank, method=method, points=layout.points, dofs=layout.dofs, references=layout.references
    )
    if not lines:
        return blank, []
    _check_points(min(len(np.unique(each.frequencies)) for each in lines))
    whole = tests[0].lines_with_tail() if len(tests) == 1 else ()
    wanted, separate = chosen_frequencies(choices.modes, band), len(tests) != 1
    may_drift = separate and len(layout.references) < 2
    found = estimate(lines, band, wanted, separate=separate, may_drift=may_drift, whole=whole)
    modes, failures = found.modes, []
    windows = [test.spectra if test.hits else None for test in tests for _ in test.signals[1:]]
    if method in METHODS:
        windowed = [
            (*interpolated_response(test.spectra, cross), test.spectra.added_decay)
            for test in (tests if all(windows) else ())
            for cross in test.spectra.cross
        ]
        modes, failures = classical_modes(method, found.models, modes, windowed)
    scaled, fitted = [], []
    for mode in modes:
        scales = [form.scale(np.array(mode.natural_frequency_hz.value)) for form in forms]
        scaled.append(replace(mode, peaks=mode.peaks * scales))
    shaped, doubts = with_shapes(scaled, layout, blank.measured, separate=separate)
    doubts += dead_curve_warnings(found, [curve.name for curve in blank.measured])
    # One record often has a sensor on the base, and a file's nodes are often mere placeholders.
    usual = {"poor-coherence": not separate, "not-a-driving-point": choices.driving_point is None}
    noted = [each for each in doubts if usual.get(each.code)]
    if modes:
        grid = found.models[0].grid(band)
        for model, form, curve, window in zip(
            found.models, forms, blank.measured, windows or [None] * len(forms), strict=True
        ):
            fitted.append(
                replace(curve, frequencies=grid, values=model.response(grid, window) * form.scale(grid))
            )
    return replace(
        blank,
        modes=tuple(shaped),
        fitted=tuple(fitted),
        warnings=(*fit_warnings(found, band), *(each for each in doubts if each not in noted), *failures),
        notes=tuple(each.message for each in noted),
        stabilisation=replace(found.stabilisation, cmif=cmif(blank.measured, layout.places)),
    ), found.models

"""Transmissibility: how much of the motion or force on one side of a mount reaches the other."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...core import Caveat, Curve, Estimate, InputError, Result, Signal
from ...core.chart import Chart, Mark, Span
from ...core.messages import Message
from ...core.result import Fact, Note, Part, View
from ...core.signal import Complexes, Floats
from ...core.uncertainty import Z95
from ...core.units import signal_unit
from ..arguments import takes_arrays
from .alignment import aligned
from .charts import bode_charts, coherence_chart, frequency_axis
from .estimators import FrequencyResponse
from .forms import Form, ratio_form
from .measurement import Band, Measurement, measure
from .modal.caveats import POOR_FIT
from .modal.identify import Choices, analyse_measurement
from .modal.physical_modes import FittedMode
from .modal.result import curve_notes, modes_table
from .modal.stabilisation import Stabilisation, stabilisation_charts
from .modal.synthesis import Piecewise


@dataclass(frozen=True, eq=False)
class Transmissibility(Result):
    """What a mount passes on. The headline figures are those of the lowest mode, or None with no mode.

    Attributes:
        natural_frequency_hz: Undamped.
        damping_ratio: As a share of critical.
        peak: The highest transmissibility of that mode, from the fit, so the resolution does not blunt it.
        peak_frequency_hz: Where `peak` stands.
        isolation_onset_hz: Where the transmissibility first falls below 1 after that peak.
        speed_hz: The running speed that was asked about, if any.
        efficiency: 1 - transmissibility at `speed_hz`. Below zero, the mount amplifies.
        modes: All that were found, lowest first.
        response: The measured curve with its coherence.
        fitted: The curve of the listed modes.
        clock_offset_s: With separate clocks, how long after the input's record the output's began.
        clock_drift: With separate clocks, the share by which the output's ran fast.
        stabilisation: The poles at higher orders, and why some were set aside.
    """

    natural_frequency_hz: Estimate | None
    damping_ratio: Estimate | None
    peak: float | None
    peak_frequency_hz: float | None
    isolation_onset_hz: float | None
    speed_hz: float | None
    efficiency: Estimate | None
    modes: tuple[FittedMode, ...]
    response: FrequencyResponse
    fitted: tuple[Curve, ...]
    clock_offset_s: float | None
    clock_drift: float | None
    warnings: tuple[Caveat, ...]
    stabilisation: Stabilisation | None = None

    @property
    def loss_factor(self) -> Estimate | None:
        return self.modes[0].loss_factor if self.modes else None

    @property
    def frequencies(self) -> Floats:
        """The frequencies of the measured curve, in Hz."""
        return self.response.frequencies

    @property
    def values(self) -> Complexes:
        """The measured transmissibility at `frequencies`."""
        return self.response.values[0]

    def describe(self) -> View:
        parts: list[Part] = [
            Fact("natural_frequency_hz", "Natural frequency", self.natural_frequency_hz, "Hz"),
            Fact("damping_ratio", "Damping ratio", self.damping_ratio),
            Fact("loss_factor", "Loss factor", self.loss_factor),
            Fact("peak", "", self.peak),
            Fact("peak_frequency_hz", "", self.peak_frequency_hz),
            Fact("", "Peak", self.peak and f"{self.peak:.4g} at {self.peak_frequency_hz:.4g} Hz"),
            Fact("isolation_onset_hz", "Isolates above", self.isolation_onset_hz, "Hz"),
        ]
        if self.speed_hz:
            parts += [Fact("speed_hz", "", self.speed_hz), Fact("efficiency", "", self.efficiency)]
            if self.efficiency:
                where = f"At {self.speed_hz:.4g} Hz ({60 * self.speed_hz:.0f} rpm) the mount"
                isolated, passed = self.efficiency.scaled(100), 1 - self.efficiency.value
                effect = f"isolates {isolated} %" if passed < 1 else f"amplifies vibration {passed:.3g} times"
                parts.append(Note(f"{where} {effect}.", verdict=True))
        table = modes_table(self.modes)
        parts.append(table if len(self.modes) > 1 else replace(table, label=""))
        parts += [*self.response.settings(), *curve_notes(self.response, self.modes)]
        if self.clock_offset_s is not None:
            parts += [
                Fact("clock_offset_s", "Clock offset", self.clock_offset_s, "s"),
                Fact("clock_drift", "Clock drift" if self.clock_drift else "", self.clock_drift),
                Note(
                    "The two records were aligned by cross-correlation, so the phase may be off by a delay."
                ),
            ]
        return View("Transmissibility", parts)

    def charts(self) -> Sequence[Chart]:
        response = self.response
        axis = frequency_axis(response.band_hz, self.modes)
        rules: list[Mark] = [Span(1, 1, axis="y")]
        if onset := self.isolation_onset_hz:
            rules.append(Span(onset, onset, "isolation begins", colour="good"))
        if self.speed_hz and self.efficiency:
            rules.append(Span(self.speed_hz, self.speed_hz, "speed", colour="bad"))
        return [
            *bode_charts(
                "Transmissibility",
                axis,
                response.curves(),
                errors=response.relative_error,
                fitted=self.fitted,
                modes=self.modes,
                extra=rules,
            ),
            coherence_chart(axis, response.frequencies, response.coherence),
            *stabilisation_charts(axis, self.stabilisation, self.modes),
        ]

    def curves(self) -> Sequence[Curve]:
        return self.response.curves()

    def columns(self) -> Mapping[str, ArrayLike]:
        return self.response.columns()


@takes_arrays
def transmissibility(
    input: Signal,
    output: Signal,
    *,
    speed: float | None = None,
    band: Band | None = None,
    resolution: float | None = None,
    estimator: str = "H1",
    excitation: str | None = None,
    separate_clocks: bool = False,
    modes: Sequence[float] | None = None,
    fit: bool = True,
) -> Transmissibility:
    """The ratio of `output` to `input`, two motions or two forces in any units, and the mount's figures.

    The fit is that of `frf`, so it assumes a linear mount but not a single mode or viscous damping.

    Args:
        input: The side that is shaken, such as the base.
        output: The other side.
        speed: A running speed in Hz, at which to give the efficiency.
        band: Only these frequencies, in Hz. By default, those that the input excites.
        resolution: The spacing of the curve's lines in Hz.
        estimator: "H1", "H2" or "Hv", for the charts and exports.
        excitation: As for `frequency_response`. By default it is recognised.
        separate_clocks: The signals come from two loggers, so align them by what they recorded.
        modes: List the modes near these frequencies in Hz, and no others.
        fit: False gives the measured curve alone.

    Returns:
        The lowest mode with its peak, where isolation begins, and the curve.

    Raises:
        InputError: One side is a motion and the other a force, or an option is out of range.
        AnalysisError: The record is too short, a channel is dead, or the band is not excited.

    Example:
        >>> base, r = np.random.default_rng(0).standard_normal(1024), np.fft.rfftfreq(1024, 1 / 128) / 10
        >>> top = np.fft.irfft(np.fft.rfft(base) * (1 + 0.2j * r) / (1 - r**2 + 0.2j * r))
        >>> mount = transmissibility(Signal(base, 128), Signal(top, 128))
        >>> f"{mount.natural_frequency_hz:.1f} Hz, {mount.damping_ratio:.2f}"
        '10.0 Hz, 0.10'
    """
    if not (isinstance(input, Signal) and isinstance(output, Signal)):
        raise InputError(Message("Give one Signal for each side. For several outputs, use {frf()}."))
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(Message("{speed} must be above zero, not {:g} Hz.", speed))
    form = ratio_form(output.unit, input.unit)
    placed, offset, drift = aligned(input, output) if separate_clocks else (output, None, None)
    test = measure(input, [placed], band=band, resolution=resolution, excitation=excitation)
    analysed = partial(analyse_measurement, test, [input, output], [form], band, estimator)
    result, models = whole, all_models = analysed(Choices("fit", modes, fit))
    # Which modes are listed has no bearing on where the mount isolates.
    if modes is not None and np.size(modes) and (unpicked := analysed(Choices("fit", None, fit)))[0].modes:
        whole, all_models = unpicked
    model = all_models[0] if all_models else None
    assert result.response
    warnings = [*result.warnings, *_unit_caveats(input, output)]
    first = result.modes[0] if result.modes else None
    peak = peak_frequency = onset = efficiency = None
    if whole.modes and model:
        grid, size = _magnitude(model, test.band, form)
        onset = _peak_and_onset(grid, size, whole.modes)[2]
        warnings += _curve_caveats(grid, size, whole.modes, onset)
    if first:
        peak, peak_frequency, _ = _peak_and_onset(
            *_magnitude(models[0], test.band, form, whole=whole is not result), result.modes
        )
        if first.misfit > POOR_FIT:
            peak, peak_frequency = _measured_peak(result.response, first, peak, peak_frequency)
    if speed and test.band[0] <= speed <= test.band[1]:
        efficiency = _efficiency(test, model, form, speed)
    elif speed:
        message = (
            f"{speed:.4g} Hz lies outside the measured {test.band[0]:.4g} to {test.band[1]:.4g} Hz, so no "
            "efficiency is given. Excite that frequency too. For a speed in rpm, write the unit."
        )
        warnings.append(Caveat("speed-outside-band", message))
    return Transmissibility(
        natural_frequency_hz=first and first.natural_frequency_hz,
        damping_ratio=first and first.damping_ratio,
        peak=peak,
        peak_frequency_hz=peak_frequency,
        isolation_onset_hz=onset,
        speed_hz=speed,
        efficiency=efficiency,
        modes=result.modes,
        response=result.response,
        fitted=result.fitted,
        clock_offset_s=offset,
        clock_drift=drift,
        warnings=tuple(warnings),
        stabilisation=result.stabilisation,
    )


def _magnitude(model: Piecewise, band: Band, form: Form, *, whole: bool = False) -> tuple[Floats, Floats]:
    """Frequencies, and the fitted transmissibility at each. If `whole`, unlisted modes count too."""
    if whole:
        model = Piecewise([replace(piece, drawn=np.ones_like(piece.drawn)) for piece in model.pieces])
    grid = model.grid(band)
    return grid, np.abs(model.response(grid) * form.scale(grid))


def _peak_and_onset(
    grid: Floats, size: Floats, modes: Sequence[FittedMode]
) -> tuple[float, float, float | None]:
    """The lowest mode's peak, its frequency, and where the curve first falls through 1 above it."""
    frequency, damping = modes[0].natural_frequency_hz.value, modes[0].damping_ratio.value
    reach = 2 * damping * frequency
    if len(modes) > 1:
        reach = min(reach, (modes[1].natural_frequency_hz.value - frequency) / 2)
    top = int(np.argmax(size * (np.abs(grid - frequency) <= reach)))
    falls = np.flatnonzero((size[top:-1] >= 1) & (size[top + 1 :] < 1)) + top
    crossing = [falls[0] + 1, falls[0]] if len(falls) else []
    onset = float(np.interp(1, size[crossing], grid[crossing])) if crossing else None
    return float(size[top]), float(grid[top]), onset


def _measured_peak(
    response: FrequencyResponse, mode: FittedMode, peak: float, at: float
) -> tuple[float, float]:
    """The top of the measured curve at a mode that fits poorly, if it is above the fit's `peak`."""
    frequency = mode.natural_frequency_hz.value
    near = np.abs(response.frequencies / frequency - 1) <= mode.damping_ratio.high
    tops = zip(np.abs(response.h1[0, near]).tolist(), response.frequencies[near].tolist(), strict=True)
    return max([(peak, at), *tops])


def _efficiency(test: Measurement, model: Piecewise | None, form: Form, speed: float) -> Estimate:
    """The fit at `speed`, corrected by the lines around it, whose scatter gives the interval."""
    if model is None or speed >= model.pieces[-1].core[1]:
        return _measured_efficiency(test, form, speed)
    lines = model.leakage_free
    distance = np.abs(lines.frequencies - speed)
    near = distance <= max(0.02 * speed, np.sort(distance)[:12][-1])
    expected = model.response(lines.frequencies[near]) * lines.input[near]
    residual = lines.output[near] - expected
    power = float(np.sum(np.abs(expected) ** 2)) + 1e-300
    correction = complex(np.vdot(expected, residual)) / power
    scatter = np.sum(np.abs(residual - correction * expected) ** 2) / (near.sum() - 1)
    at = np.array([speed], float)
    size = float(np.abs(model.response(at) * form.scale(at))[0])
    spread = Z95 * (1 + 0.7 / (near.sum() - 1)) * math.sqrt(scatter / power / 2)
    return Estimate.around(1 - size * abs(1 + correction), size * spread)


def _measured_efficiency(test: Measurement, form: Form, speed: float) -> Estimate:
    spectra = test.spectra
    line = int(np.abs(spectra.frequencies - speed).argmin())
    size = float(abs(spectra.cross[0, line] / spectra.input[line] * form.scale(np.array(speed))))
    coherence = max(float(spectra.coherence[0, line]), 1e-30)
    spread = Z95 * math.sqrt((1 - coherence) / coherence / (2 * max(spectra.averages - 1, 1)))
    return Estimate.around(1 - size, size * spread)


def _unit_caveats(input: Signal, output: Signal) -> Iterator[Caveat]:
    if input.unit != output.unit and not (signal_unit(input.unit) and signal_unit(output.unit)):
        yield Caveat(
            "units-differ",
            f'The units "{input.unit}" and "{output.unit}" cannot be compared, so they were taken to be '
            "alike. If they are not, only the natural frequency and the damping hold.",
        )


def _curve_caveats(
    grid: Floats, size: Floats, modes: Sequence[FittedMode], onset: float | None
) -> Iterator[Caveat]:
    frequency, damping = modes[0].natural_frequency_hz.value, modes[0].damping_ratio.value
    slow = max(frequency / 4, grid[0])
    if slow < 0.6 * frequency:
        ratio = slow / frequency
        ideal = abs((1 + 2j * damping * ratio) / (1 - ratio**2 + 2j * damping * ratio))
        gain = float(np.interp(slow, grid, size)) / ideal
        if not 0.75 < gain < 1.33:
            yield Caveat(
                "not-unity-below-resonance",
                f"Below its resonance transmissibility tends to 1, but this curve is {gain:.2g} times the "
                "expected value. Check both sensitivities and directions: the peak, onset and efficiency "
                "depend on them.",
            )
    if onset is None:
        yield Caveat(
            "no-isolation",
            f"The transmissibility does not fall through 1 by {grid[-1]:.4g} Hz. Excite higher frequencies.",
        )
    elif again := [
        f"{mode.natural_frequency_hz:.4g}"
        for mode in modes
        if mode.natural_frequency_hz.value > onset
        and np.interp(mode.natural_frequency_hz.value, grid, size) > 1
    ]:
        yield Caveat(
            "amplifies-again",
            f"Above {onset:.4g} Hz, vibration is amplified again at {', '.join(again)} Hz. Keep running "
            "speeds away from there.",
        )

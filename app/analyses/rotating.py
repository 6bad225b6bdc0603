"""Analyses against a shaft's turning."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ..parameters import Option
from ..source import Source
from .entry import NO_FIT, PEAKS, Analysis, call, refusal
from .spectra import BEARING, with_bearing

if TYPE_CHECKING:
    from ...core import Result

_rotating = partial(Analysis, panel="Rotating machines")
TACH = {
    "tach": Option("Tach", "channel", "The tach's channel, unless it is named or was recorded as one."),
    "edge": Option(
        "Tach edge",
        "choice",
        "The edge that marks 0°. By default, the one that begins the pulse.",
        choices=("rising", "falling"),
        flag="tach-edge",
    ),
    "threshold": Option(
        "Tach threshold",
        "number",
        "A level that every pulse crosses. By default it is found.",
        flag="tach-threshold",
        placeholder="LEVEL",
    ),
    "pulses_per_turn": Option(
        "Pulses per turn", "count", "How many pulses the tach gives a turn.", default=1, least=1
    ),
}
ROUGH_SPEED = Option(
    "Speed", "quantity", "With no tach: a rough speed, such as 1480rpm.", unit="Hz", alias="near"
)
BETWEEN = Option("Speed range", "band", "With no tach: the range of speeds, such as 300rpm 3000rpm.")


def _speed(source: Source, **options: Any) -> "Result":
    return call("shaft_speed", source.recording, channels=source.options.channel, **options)


def _diagnose(source: Source, **options: Any) -> "Result":
    if source.to:
        raise refusal("A diagnosis judges velocity in mm/s, whatever was measured. Leave out {to}.")
    options = {name: value for name, value in with_bearing(options).items() if value is not None}
    return call("diagnose", source.recording, channels=source.options.channel, **options)


def _against_tach(function: str, source: Source, **options: Any) -> "Result":
    return call(function, source.recording, channels=source.options.channel, to=source.to, **options)


def _run_up(source: Source, no_fit: bool, **options: Any) -> "Result":
    return _against_tach("run_up", source, fit=not no_fit, **options)


def _orbit(source: Source, x: str | None, y: str | None, **options: Any) -> "Result":
    named = source.options.channel or []
    if x is None and y is None and len(named) == 2:
        x, y = named
    return call("orbit", source.recording, x=x, y=y, to=source.to, **options)


ENTRIES = (
    _rotating(
        command="vector",
        caption="1× vectors",
        function="shaft_vectors",
        summary="Speed, and once-per-turn amplitude and phase.",
        help="Speed, and each channel's once-per-turn (1×) amplitude and phase.\n\n"
        "Amplitudes are zero-to-peak. Phase is lag: the shaft's turn from the tach's leading edge to the "
        "next positive peak.",
        example="fan.wav --tach 3 --unit g --to mm/s",
        options=TACH,
        run=partial(_against_tach, "shaft_vectors"),
    ),
    _rotating(
        command="speed",
        caption="Shaft speed",
        function="shaft_speed",
        summary="Shaft speed from vibration, with no tach.",
        help="The shaft's speed from its vibration alone, steady or through a run-up, and where it was lost.",
        example="fan.wav --near 1480rpm",
        options={
            "near": Option("Near", "quantity", "A rough speed, such as 1480rpm.", unit="Hz", alias="speed"),
            "between": BETWEEN,
        },
        run=_speed,
        unused=("to",),
    ),
    _rotating(
        command="diagnose",
        caption="Diagnosis",
        function="diagnose",
        summary="What is wrong with a machine: is it unbalance?",
        help="What the vibration is consistent with: unbalance, misalignment, looseness, a bearing, oil "
        "whirl or an electrical fault.\n\n"
        "Each finding gives its evidence and the next check to make. The speed must be steady.",
        example="fan.wav --unit g --speed 1480rpm --report fan.html",
        options={
            "speed": ROUGH_SPEED,
            **TACH,
            "axial": Option("Axial", "channels", 'A channel along the shaft, unless its name says "axial".'),
            "limit": Option(
                "Healthy up to",
                "quantity",
                "The RMS velocity of a healthy machine. By default 1.4 mm/s, the top of zone A.",
                unit="m/s",
                bare="mm/s",
                hint="1.4 mm/s",
            ),
            **BEARING,
        },
        run=_diagnose,
        unused=("to",),
    ),
    _rotating(
        command="orders",
        caption="Orders",
        function="order_spectrum",
        summary="Spectrum in multiples of shaft speed.",
        help="Each channel's spectrum in multiples of shaft speed, which stays sharp while the speed "
        "changes.",
        example="gearbox.tdms --tach tach --highest-order 100 --plot orders.png",
        options={
            **TACH,
            "speed": ROUGH_SPEED,
            "between": BETWEEN,
            "resolution": Option(
                "Resolution",
                "number",
                "Frequency resolution. By default it suits the record.",
                placeholder="ORDERS",
            ),
            "highest_order": Option(
                "Highest order",
                "number",
                "By default 50, or what the sample rate reaches.",
                placeholder="ORDER",
            ),
            "peaks": PEAKS,
        },
        run=partial(_against_tach, "order_spectrum"),
    ),
    _rotating(
        command="runup",
        caption="Run-up",
        function="run_up",
        summary="Critical speeds from a run-up or coast-down.",
        help="Critical speeds and amplification factors from a run-up or coast-down.\n\n"
        "The plot and the report show 1× as Bode and polar plots, and a waterfall.",
        example="coast.tdms --tach tach --to um --report coast.html",
        options={
            **TACH,
            "speed": ROUGH_SPEED,
            "between": BETWEEN,
            "modes": Option(
                "Modes",
                "quantities",
                "Fit only a critical speed near this one, such as 1020rpm. Repeat for more.",
                unit="Hz",
                flag="mode",
            ),
            "no_fit": NO_FIT,
        },
        run=_run_up,
    ),
    _rotating(
        command="orbit",
        caption="Orbit",
        function="orbit",
        summary="Shaft orbit and whirl direction.",
        help="The shaft's orbit from two sensors at right angles, and whether it whirls forward or backward.",
        example="probes.tdms --x horizontal --y vertical --tach tach --plot orbit.png",
        options={
            "x": Option("X", "channel", "The sensor drawn across."),
            "y": Option("Y", "channel", "The sensor at right angles to it, drawn upwards."),
            "sense": Option(
                "Rotation",
                "choice",
                "Which way the shaft turns.",
                default="x-to-y",
                choices=("x-to-y", "y-to-x"),
            ),
            **TACH,
        },
        run=_orbit,
        unused=("channel",),
    ),
)

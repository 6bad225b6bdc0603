"""One `write` for every kind of file that vibrig can make."""

from collections.abc import Iterable
from pathlib import Path

from ...core import Caveat, InputError, Recording, Signal
from ...core.errors import listing
from ...core.files import PathLike, atomic_path, writable
from ...core.processing import FILTERS
from .registry import WRITERS, load


def check_target(path: PathLike, *, overwrite: bool = False) -> Path:
    """`path`, once it is known that a recording can be written there."""
    if Path(path).suffix.lower() not in WRITERS:
        raise InputError(
            f"{Path(path).name} is not a kind of file that vibrig writes. End it in {', '.join(WRITERS)}."
        )
    return writable(path, overwrite=overwrite)


def _as_recording(given: Recording | Signal | Iterable[Signal]) -> Recording:
    if isinstance(given, Recording):
        return given
    signals = tuple(given) if isinstance(given, Iterable) and not isinstance(given, Signal) else (given,)
    if not all(isinstance(signal, Signal) for signal in signals):
        raise InputError(
            "Give what is to be written first, and then the path: a Recording, a Signal or several. "
            "For an array, make a Signal(samples, rate)."
        )
    return Recording(signals)


def write(
    recording: Recording | Signal | Iterable[Signal], path: PathLike, *, overwrite: bool = False
) -> tuple[Caveat, ...]:
    """Saves `recording` as CSV, TDMS, WAV, UFF or MAT, by the suffix of `path`.

    The file appears whole or not at all. Samples, rates, names, units, starts and gaps read back the same;
    WAV keeps seven digits of each sample.

    Args:
        recording: The channels, and any curves; or a signal, or several.
        path: The file to write.
        overwrite: Replace a file that is already there.

    Returns:
        A warning for each thing that the format cannot hold.

    Raises:
        InputError: The suffix is unknown, the file exists or cannot be written, or the format does not fit.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from vibrig import read
        >>> with TemporaryDirectory() as folder:
        ...     lost = write(Signal([0.0, 1.0, 0.0, -1.0], 100, name="tip", unit="g"), f"{folder}/tip.csv")
        ...     print(read(f"{folder}/tip.csv")["tip"], lost)
        Signal('tip', 4 samples at 100 Hz, unit='g') ()
    """
    recording = _as_recording(recording)
    path = check_target(path, overwrite=overwrite)
    target = WRITERS[path.suffix.lower()]
    if not recording.signals and not (recording.curves and "curves" in target.holds):
        only_curves = "only values over frequency. Write .uff, .csv or .mat instead"
        held = only_curves if recording.curves else "no channels"
        raise InputError(f"{path.name} cannot be written, since {recording.source} holds {held}.")
    with atomic_path(path, overwrite=overwrite) as temporary:
        lost = load(target.writer)(recording, temporary) or ()
    if recording.curves and "curves" not in target.holds:
        lost += ("values over frequency",)
    to_correct = [signal.name for signal in recording if signal.pickup and signal.pickup.correct]
    if to_correct and "sensors" not in target.holds:
        lost += (f"the sensor's response, so {listing(to_correct)} is not corrected when it is read",)
    filtered = [signal.name for signal in recording if any(s.kind in FILTERS for s in signal.processing)]
    if filtered and "sensors" not in target.holds:
        lost += (f"a record of the filters on {listing(filtered)}, though it has the filtered samples",)
    return tuple(
        Caveat("not-written", f"{path.name} cannot hold {what}. Keep the original, or write .mat.")
        for what in lost
    )

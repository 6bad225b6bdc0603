"""`convert`: a file in another format."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Overwrite, with_groups
from ..output import Output, same_file
from ..source import Input, Source


@with_groups
def convert(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording, in any format that vibrig reads.")
    ],
    reading: Input,
    target: Annotated[
        Path | None,
        typer.Argument(metavar="NEW", help="The file to write: .csv, .tdms, .wav, .uff, .unv or .mat."),
    ] = None,
    named: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="NEW", help="The same as NEW.", rich_help_panel="Output"),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one line of JSON.", rich_help_panel="Output")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a file again as CSV, TDMS, WAV, UFF or MAT.

    Rates, names, units and gaps read back the same; a warning names whatever the new format cannot hold.
    --channel, --start and --stop take a part, --to changes the unit, and the signal tools filter it.

    Example: vibrig convert phone.xls pluck.csv --start 2 --stop 8
    """
    from ...core import InputError
    from ...core.uncertainty import distinct
    from ...daq.formats.writing import check_target, write
    from ..file_info import Written, notes_of

    targets = {path for path in (target, named) if path}
    if len(targets) != 1:
        raise InputError(f"Name one file to write, for example: vibrig convert {file.name} {file.stem}.tdms")
    new = targets.pop().expanduser()
    if new.exists() and same_file(new, file):
        raise InputError(f"{new} is the file that is being read. Write to another name.")
    check_target(new, overwrite=overwrite)
    recording = Source(file, reading).uncorrected
    lost = write(recording, new, overwrite=overwrite)
    own = (warning for signal in recording for warning in signal.warnings)
    written = Written(str(new), recording, distinct([*recording.warnings, *own, *lost]))
    Output(as_json=as_json).show(written.noting(notes_of(recording)))

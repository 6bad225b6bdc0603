"""`vibrig balance run`."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from ....core import InputError
from ...options import with_groups
from ...output import Output
from ...render.redrawing import may_redraw
from .calculators import JobPath

TYPED = "typed"


@with_groups
def run(
    rig: Annotated[
        str,
        typer.Argument(
            metavar="RIG",
            help='A rig file; sim-rotor to practise; or "typed" for another instrument\'s readings or files.',
        ),
    ],
    job: JobPath,
    output: Output,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="JOB", help="An earlier job on this machine. Its coefficients save the trial runs."
        ),
    ] = None,
) -> None:
    """Lead through a balancing job: initial run, trials, correction, check and trims, and then the report.

    The job is saved after every run, with its recordings beside it. Give the same command to carry on.

    Example: vibrig balance run sim-rotor practice.toml
    """
    from ....core.files import writable
    from ....rigs import load
    from ....rigs.balancing import BalanceGuide, BalanceJob
    from ....rigs.balancing.practice import rig_settings
    from .dialogue import Notepad, say
    from .interview import interview
    from .session import Session

    loaded = None if rig == TYPED else load(rig)
    try:
        known = rig_settings(loaded) if loaded else {}
    except InputError as error:
        raise InputError(str(error) + f" To type them: vibrig balance run {TYPED} JOB") from None
    job = job.expanduser()
    job = job if job.suffix or job.exists() else job.with_suffix(".toml")
    output.check(owner=job)
    notepad = Notepad(job)
    try:
        if not job.exists():
            writable(job)
            settings = BalanceJob(like).for_one_shot() if like else interview(known, notepad)
            opened = BalanceJob.create(job, settings)
            notepad.keep()
        elif like:
            raise InputError(f"{job} exists already. Give --like with the name of a new job.")
        else:
            opened = BalanceJob(job)
            say(f"Carrying on with {job}, which has {len(opened.settings.run)} run(s).", "bold")
        output.check(owner=job)  # Now the files that the job names are known.
        result = Session(BalanceGuide(opened, loaded), notepad).lead()
    except (EOFError, KeyboardInterrupt):
        saved = f"Every finished run is saved in {job}" if job.exists() else "Your answers are kept"
        say(f"\nStopped. {saved}; give the same command to carry on.")
        raise typer.Exit(1) from None
    if result is None:
        say(f"A correction needs more runs. {job} is saved; give the same command to carry on.")
    else:
        replace(output, report=output.report or _free_report(job)).emit(result, signed=True, owner=job)


def _free_report(job: Path) -> Path:
    """Beside the job, and not over any file but its own earlier report, or an ordinary one of ours."""
    names = (job.with_name(f"{job.stem}{f'-{n}' * (n > 1)}.html") for n in count(1))
    return next(path for path in names if not path.exists() or may_redraw(path, job))

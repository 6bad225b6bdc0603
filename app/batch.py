"""Runs an analysis over one file or thousands."""

import inspect
import json
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .analyses.entry import Analysis
from .batch_files import files_in, files_to_analyse
from .options import as_flag, declare, flag_value, with_groups
from .output import PICTURES, Output, check_apart, check_target, closed_pipe_ignored
from .parameters import OptionGroup
from .source import Input, Source

if TYPE_CHECKING:
    from ..core import Result
    from .alarm import Alarm
    from .outcome import Outcome

MAX_DRAWN = 50
"""The most files whose pictures go in one plot or report, or whose tables are printed beside a summary."""
IN_ALARM = 3
"""An exit status. 1 is a failure, and 2 a mistake in the command line."""

Files = Annotated[
    list[Path],
    # Typer would refuse the whole command for one file that may not be read.
    typer.Argument(metavar="FILE", readable=False, help="One or more recordings, or folders of them."),
]
_option = partial(typer.Option, rich_help_panel="Many files")


@dataclass(frozen=True)
class Batch(OptionGroup):
    summary: Annotated[Path | None, _option(metavar="FILE.csv", help="Save one table of all results.")] = None
    trend: Annotated[
        Path | None, _option(metavar="FILE", help="Save a plot of figures from file to file.")
    ] = None
    trend_of: Annotated[
        list[str] | None, _option(metavar="COLUMN", help="A column of the summary for --trend to show.")
    ] = None
    baseline: Annotated[
        int | None, _option(metavar="N", min=1, help="The trend's baseline: the median of the first N files.")
    ] = None
    alarm: Annotated[
        str | None,
        _option(
            metavar="LEVEL",
            help="The trend's alarm level: 4.5, or from the baseline 2x (the default), +6dB or -3%.",
        ),
    ] = None
    in_a_row: Annotated[
        int, _option(metavar="N", min=1, help="How many files beyond the level make an alarm.")
    ] = 3
    fail_on_alarm: Annotated[
        bool, _option("--fail-on-alarm", help=f"Exit with status {IN_ALARM} if the trend ends in alarm.")
    ] = False
    jobs: Annotated[int | None, _option(metavar="N", min=1, help="How many cores to use. Default: all.")] = (
        None
    )
    scheduler: Annotated[str | None, _option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None

    def watching(self) -> "Alarm | None":
        from ..core import InputError
        from .alarm import Alarm

        if self.baseline or self.alarm:
            return Alarm(self.baseline, self.alarm, self.in_a_row)
        if self.fail_on_alarm:
            raise InputError("--fail-on-alarm needs an alarm level. Give --alarm, --baseline or both.")
        return None


def file_command(analyse: Callable[..., "Result"], *, of_tests: bool = False) -> Callable[..., Any]:
    """Makes a command of `analyse(source: Source, <its own options>) -> Result`.

    The command takes many files and the shared input and output options. `analyse` is a module-level
    function, so that it can be sent to other processes. With `of_tests`, a file's report is its test's own.
    """
    own = list(inspect.signature(analyse).parameters.values())[1:]
    return _over_files(analyse, own, analyse.__doc__, of_tests)


def analysis_command(entry: Analysis) -> Callable[..., Any]:
    """The command of an entry in the table of analyses."""
    own = [as_flag(name, option) for name, option in entry.options.items()]
    each_file = _over_files(entry, own, f"{entry.help}\n\nExample: vibrig {entry.command} {entry.example}")

    @wraps(each_file)
    def command(**values: Any) -> None:
        values |= {name: flag_value(option, values[name]) for name, option in entry.options.items()}
        each_file(**entry.arrange(values))

    return command


def _over_files(
    analyse: Callable[..., "Result"],
    options: list[inspect.Parameter],
    help: str | None,
    of_tests: bool = False,
) -> Callable[..., Any]:
    def command(files: Files, reading: Input, writing: Output, batch: Batch, **own: Any) -> None:
        targets = writing.targets | {"--summary": batch.summary, "--trend": batch.trend}
        check_target(batch.summary, "--summary", (".csv",), writing.overwrite)
        check_target(batch.trend, "--trend", PICTURES, writing.overwrite)
        files, unlisted = files_to_analyse(files, writing.export)
        owner = files[0] if of_tests and len(files) == 1 else None
        # Workers may read the files that options name, unseen by this process.
        check_apart(targets, [*files, *files_in(own.values())])
        writing.check(owner=owner)
        more = len(own.get("together") or ()) - 1
        names = [f"{files[0]} and {more} more"] if more > 0 and not writing.as_json else list(map(str, files))
        run_files(partial(analyse, **own), files, names, reading, writing, batch, unlisted, owner)

    command.__doc__ = help
    return with_groups(declare(command, list(inspect.signature(command).parameters.values())[:-1] + options))


def run_files(
    analyse: Callable[[Source], "Result"],
    files: Sequence[Path],
    names: Sequence[str],
    reading: Input,
    output: Output,
    batch: Batch,
    unlisted: Mapping[Path, str],
    owner: Path | None,
) -> None:
    """Prints a result for each file in order, and carries on past a bad one, which fails the command.

    The results bear `names`. `unlisted` says why those of `files` that are folders gave no files. `owner` is
    as for `Output.check`.
    """
    from ..core import InputError
    from .archive import Archive
    from .render.terminal import print_status, print_warnings

    archive = Archive([], batch.watching())
    archived = bool(batch.summary or batch.trend or archive.alarm)
    kept = any(output.targets.values()) or output.on_screen
    if len(files) > MAX_DRAWN and kept:
        raise InputError(
            f"--plot, --show, --report and --export take up to {MAX_DRAWN} files, not {len(files)}. "
            "For more, use --summary and --trend."
        )
    summary_only = bool(batch.summary) and len(files) > MAX_DRAWN and not output.as_json
    printing = closed_pipe_ignored if kept or archived else nullcontext
    results: list[tuple[str, Result]] = []
    failures, explained = 0, False

    def take(name: str, outcome: "Outcome | str | Exception") -> None:
        nonlocal failures, explained
        if isinstance(outcome, str | Exception):
            failures += 1
            found = _report_failure(name, outcome)
            archive.add(name, None, found)
            if output.as_json:
                with printing():
                    print(json.dumps(found), flush=True)
            return
        if kept:
            results.append((name, outcome.result))
        if archived:
            archive.add(name, outcome.started, outcome.result.to_json())
        if summary_only:
            print_warnings(outcome.result.warnings, name)
        else:
            with printing():
                explained |= output.show(
                    outcome.result, name, among_many=len(files) > 1, legend=not explained
                )

    outcomes = _outcomes(analyse, files, reading, output, batch)
    with _ended_in_order(len(files) > 1):
        try:
            with closing(outcomes), _progress(len(files)) as advance:
                for path, name, outcome in zip(files, names, outcomes, strict=True):
                    take(name, unlisted.get(path, outcome))
                    advance()
        except BaseException:
            if batch.summary and archive.rows:
                # Saving comes first, since printing to a closed terminal fails.
                archive.save_table(batch.summary, output.overwrite)
                done = len({row["file"] for row in archive.rows})
                print_status(f"Stopped early. The summary holds the first {done} of {len(files)} files.")
            raise
    try:
        if results:
            output.save(results, owner=owner)
    finally:
        in_alarm = archive.save(batch.summary, batch.trend, batch.trend_of or (), output.overwrite)
    _finish(failures, len(files), in_alarm and batch.fail_on_alarm)


def _outcomes(
    analyse: Callable[[Source], "Result"], files: Sequence[Path], reading: Input, output: Output, batch: Batch
) -> "Generator[Outcome | str | Exception, None, None]":
    from .outcome import analyse_file, attempt

    if len(files) == 1 and not batch.scheduler:
        yield analyse_file(analyse, reading, files[0])
        return
    from .workers import each_file

    drawn, exported = bool(output.plot or output.report or output.on_screen), bool(output.export)
    job = partial(attempt, analyse, reading, drawn=drawn, exported=exported)
    yield from each_file(job, files, jobs=batch.jobs, scheduler=batch.scheduler)


class _Ended(BaseException):
    """A signal asked the program to end. Unlike `SystemExit`, nothing takes it for a closed pipe."""


@contextmanager
def _ended_in_order(wanted: bool) -> Iterator[None]:
    """SIGTERM and a closed terminal unwind the block as Ctrl-C does, and then exit with the usual status."""

    def end(number: int, _: object) -> None:
        if number != signal.SIGTERM:
            signal.signal(number, signal.SIG_IGN)  # A closed terminal and its shell each send one.
        raise _Ended(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    wanted &= threading.current_thread() is threading.main_thread()
    heeded = [each for each in numbers if wanted and signal.getsignal(each) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, end) for number in heeded}
    try:
        yield
    except _Ended as ended:
        raise typer.Exit(128 + ended.args[0]) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _finish(failures: int, count: int, in_alarm: bool) -> None:
    """A file that could not be read never hides an alarm."""
    from ..core import InputError

    if in_alarm:
        raise typer.Exit(IN_ALARM)
    if failures:
        raise InputError(f"{failures} of {count} files gave no result. Each is named above.")


def _report_failure(name: str, failure: str | Exception) -> dict[str, Any]:
    from .render.terminal import print_error
    from .spelling import for_command_line

    message = for_command_line(failure) if isinstance(failure, str) else f"Its worker stopped: {failure}"
    given = next((start for start in (name, Path(name).name) if message.startswith(start)), None)
    print_error(name + message.removeprefix(given) if given else f"{name}: {message}")
    return {"file": name, "error": message, "warnings": []}


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and in a log a line at each tenth of a long job."""
    from .render.terminal import console, print_status

    if total > 1 and sys.stderr.isatty():
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

        columns = "Analysing", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        with Progress(
            *columns, console=console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
        ) as bar:
            task = bar.add_task("", total=total)
            yield partial(bar.advance, task)
        return
    counts = iter(range(1, total + 1))

    def advance() -> None:
        done = next(counts)
        if total >= 20 and done * 10 // total > (done - 1) * 10 // total:
            print_status(f"Analysed {done} of {total} files")

    yield advance

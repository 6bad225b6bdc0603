"""Where a command's results go: the terminal or JSON, a plot, a report and an export."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import Overwrite
from .parameters import OptionGroup
from .render.redrawing import belonging_to, drawn_by_us, may_redraw

if TYPE_CHECKING:
    from ..core import Result
    from ..core.chart import Chart
    from ..core.messages import Spelling

PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_option = partial(typer.Option, rich_help_panel="Output")


@dataclass(frozen=True)
class Output(OptionGroup):
    """Made before the work starts, so that a file that could not be written is refused then."""

    as_json: Annotated[bool, _option("--json", help="Print one line of JSON for each result.")] = False
    plot: Annotated[
        Path | None,
        _option(metavar="FILE", help="Save a picture: .png, .svg or .pdf. One that vibrig drew is redrawn."),
    ] = None
    on_screen: Annotated[bool, _option("--show", help="Open the picture in a window.")] = False
    report: Annotated[
        Path | None,
        _option(
            metavar="FILE.html",
            help="Save a self-contained report. One that vibrig drew is redrawn, but a certificate or a "
            "test's report only by its own job or test.",
        ),
    ] = None
    export: Annotated[Path | None, _option(metavar="FILE.csv", help="Save the curves as a table.")] = None
    overwrite: Overwrite = False

    def __post_init__(self) -> None:
        check_target(self.plot, "--plot", PICTURES, self.overwrite)
        check_target(self.report, "--report", (".html", ".htm"), self.overwrite)
        check_target(self.export, "--export", (".csv", ".uff", ".unv"), self.overwrite)
        if self.on_screen:
            from .render.screen import require_screen

            require_screen()

    @property
    def targets(self) -> dict[str, Path | None]:
        return {"--plot": self.plot, "--report": self.report, "--export": self.export}

    def check(self, inputs: Iterable[Path] = (), *, owner: Path | None = None) -> None:
        """Refuses to replace an input, or another job's or test's report. Call it before any long work.

        Args:
            inputs: Files to spare, beside those that the command has read so far.
            owner: The job file, or the test's recording, that the report is of.
        """
        from ..core import InputError
        from ..core.files import files_read
        from ..core.messages import Message

        check_apart(self.targets, [*inputs, *files_read()])
        report = self.report and self.report.expanduser()
        if report and drawn_by_us(report) and not (self.overwrite or may_redraw(report, owner)):
            raise InputError(
                Message(
                    "{} is the certificate or the report of another job or test. Choose another name, or "
                    "replace it with {overwrite}.",
                    report,
                    overwrite=True,
                )
            )

    def emit(
        self, result: "Result", *, signed: bool = False, owner: Path | None = None, **extra: Any
    ) -> None:
        """Prints and saves one result. `extra` adds keys to its JSON."""
        with closed_pipe_ignored():
            self.show(result, **extra)
        self.save([("", result)], signed=signed, owner=owner)

    def show(
        self,
        result: "Result",
        source: str = "",
        *,
        among_many: bool = False,
        legend: bool = True,
        **extra: Any,
    ) -> bool:
        """Prints one result. `legend`, and what is returned, are as for `print_view`."""
        from .render.terminal import print_view, print_warnings
        from .spelling import for_command_line

        try:
            if self.as_json:
                found = ({"file": source} if source else {}) | extra | result.to_json()
                print(json.dumps(for_command_line(found)), flush=True)
                return False
            ranges = print_view(result.full_view(), source, legend=legend)
            print(end="\n" if among_many else "", flush=True)
            return ranges
        finally:
            # Someone who reads only the first lines, through `head`, still needs the warnings.
            print_warnings(result.warnings, source if among_many else "")

    def save(
        self,
        results: Sequence[tuple[str, "Result"]],
        *,
        signed: bool = False,
        spelling: "Spelling | None" = None,
        inputs: Iterable[Path] = (),
        owner: Path | None = None,
    ) -> None:
        """Writes the files that were asked for, of `results` under the names of their sources.

        `inputs` and `owner` are as for `check`.
        """
        from ..core.files import atomic_path
        from .render.terminal import print_status

        self.check(inputs, owner=owner)
        charts = _overlaid(results, "plot" if self.plot else "show") if self.plot or self.on_screen else ()
        if self.plot:
            from .render.plots import save_plot

            with redrawn(self.plot, self.overwrite) as path:
                save_plot(charts, path)
        if self.report:
            from .render.report import report_html

            page = report_html(results, signed=signed, spelling=spelling)
            if owner:
                page = belonging_to(page, self.report.expanduser(), owner.expanduser())
            with redrawn(self.report, self.overwrite, owner) as path:
                path.write_text(page, encoding="utf-8")
        if self.export:
            from .render.sheets import export

            with atomic_path(self.export, overwrite=self.overwrite) as path:
                export(results, path)
        for path in filter(None, (self.plot, self.report, self.export)):
            print_status(f"Wrote {path}")
        if self.on_screen:
            from .render.screen import show_charts

            show_charts(charts)


def _overlaid(results: Sequence[tuple[str, "Result"]], option: str) -> "Sequence[Chart]":
    """The results' pictures on shared axes, for the `option` that asked for them."""
    from ..core import InputError
    from ..core.messages import Message, Parameter
    from .overlay import overlay

    names = _short_names([source for source, _ in results])
    charts = overlay([(name, result.charts()) for name, (_, result) in zip(names, results, strict=True)])
    if not charts:
        raise InputError(Message("This result has no picture. Leave out {}.", Parameter(option)))
    return charts


def _short_names(sources: Sequence[str]) -> Sequence[str]:
    """The files' names, with their folders only if two are alike."""
    names = [Path(source).name for source in sources]
    return names if len(set(names)) == len(names) else sources


@contextmanager
def closed_pipe_ignored() -> Iterator[None]:
    """For printing that files are to follow: a pipe that closes early, as to `head`, must not cost them."""
    try:
        yield
    except (BrokenPipeError, SystemExit):  # The second is how rich reports the first.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def check_target(path: Path | None, option: str, suffixes: Sequence[str], overwrite: bool) -> None:
    """Refuses a file of the wrong kind, or one that exists and is not a picture or report that we drew."""
    if path is None:
        return
    from ..core import InputError
    from ..core.files import writable

    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{option} cannot write {path.name}. Give a name that ends in {' or '.join(suffixes)}."
        )
    writable(path, overwrite=overwrite or bool(drawn_by_us(path.expanduser())))


def check_apart(targets: Mapping[str, Path | None], inputs: Sequence[Path]) -> None:
    """Refuses a target that is an input or another target, by any name. The keys are their options."""
    from ..core import InputError

    given = [(option, path) for option, path in targets.items() if path]
    for place, (option, path) in enumerate(given):
        if any(same_file(path, other) for other in inputs):
            raise InputError(f"{path} is one of the files to analyse. Write to another name.")
        for other_option, other in given[:place]:
            if same_file(path, other):
                raise InputError(f"{other_option} and {option} both name {path}. Give each its own file.")


def same_file(first: Path, second: Path) -> bool:
    """Whether two names, which need not exist yet, are of one file. "-" is standard input."""
    first, second = Path(os.path.expanduser(first)), Path(os.path.expanduser(second))
    try:
        return os.path.samestat(_status(first), _status(second))
    except OSError:
        # Windows, macOS and memory cards take capitals for small letters.
        alike = first.name.lower() == second.name.lower() and not any(map(os.path.exists, (first, second)))
        return alike and os.path.realpath(first.parent) == os.path.realpath(second.parent)


def _status(path: Path) -> os.stat_result:
    return os.fstat(sys.stdin.fileno()) if str(path) == "-" and sys.stdin else path.stat()


@contextmanager
def redrawn(path: Path, overwrite: bool, owner: Path | None = None) -> Iterator[Path]:
    """`atomic_path` for a picture or a report. Whether one that is there may go is decided under the lock."""
    from ..core.files import atomic_path
    from ..core.locks import locked

    path = path.expanduser()
    with locked(path), atomic_path(path, overwrite=overwrite or may_redraw(path, owner)) as temporary:
        yield temporary

"""An entry in the table of analyses, and the options that several families share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..parameters import Option
from ..provenance import basis_of
from ..source import Source

if TYPE_CHECKING:
    from ...core import Result

BAND = Option("Band", "band", "Only these frequencies, in Hz.")
NO_FIT = Option("No fit", "switch", "Give the measured curves alone.", default=False)
PEAKS = Option("Peaks", "count", "The most peaks to list.", default=10, least=1, most=1000)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """One analysis of a file. Call it with a `Source` and any of its options.

    Attributes:
        command: Its name on the command line. `caption` is that in the window, and `function` that in
            `vibrig.analysis`.
        summary: Its line in the list of commands, under `panel`. `help` and `example` are its own help.
        options: Its own options, under the names that `run` takes.
        run: Takes the source and the options. By default the chosen signals, `to` and the options go to
            `function`. It is a module-level function, so that it can be sent to other processes.
        unused: The input options that mean nothing to it, which the window hides.
        arrange: Changes a command line's values before any file is analysed, where files have roles.
    """

    command: str
    caption: str
    function: str = ""
    summary: str = ""
    help: str = ""
    example: str = ""
    panel: str = "Analyse files"
    options: Mapping[str, Option] = field(default_factory=dict)
    run: "Callable[..., Result] | None" = None
    unused: tuple[str, ...] = ()
    arrange: Callable[[dict[str, Any]], dict[str, Any]] = dict

    def __call__(self, source: Source, **given: Any) -> "Result":
        values = {name: option.default for name, option in self.options.items()} | given
        if self.run:
            result = self.run(source, **values)
        else:
            result = call(self.function, source.signals, to=source.to, **values)
        # A saved test knows its own command.
        if result.basis and result.basis.command:
            return result
        return result.based_on(basis_of(self.command, self.options, source, values, result.basis))


def call(function: str, *arguments: Any, **options: Any) -> Any:
    """Calls what `vibrig.analysis` has under that name, which is imported only now."""
    from ... import analysis

    return getattr(analysis, function)(*arguments, **options)


def refusal(template: str, *values: Any, **examples: Any) -> Exception:
    """An `InputError` with a `Message`."""
    from ...core import InputError
    from ...core.messages import Message

    return InputError(Message(template, *values, **examples))

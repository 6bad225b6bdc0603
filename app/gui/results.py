"""Any result in the window: its warnings and figures, its charts, and its exports."""

import html
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QTextBrowser

from ...core import Caveat, Estimate, Result
from ...core.chart import Chart
from ...core.result import Fact, Group, Note, Table, View, show
from ..batch_files import files_in
from ..output import Output, check_apart, redrawn
from ..overlay import overlay
from .background import Worker
from .plotting.chart_list import ChartList
from .plotting.scales import AMPLITUDE_SCALES, FREQUENCY_SCALES, Scales, is_spectral
from .shared_state import Station
from .theme import ACCENT, ACCENT_TINT, BAD, BAD_TINT, QUIET, RULE
from .widgets import Choice, ask_to_save, box, button, card, column, label, row
from .wording import as_field, for_window, typeset

_MOST_ROWS = 60
_MOST_COLUMNS, _MOST_LETTERS = 4, 42
"""A table with more columns is too wide for the panel, unless its widest words are this short in all."""
_MOST_LISTED = 12
"""A table with more rows is better scrolled sideways than read as a list."""
_EXPORTS = {
    "export": ("Data…", ".csv", "CSV table (*.csv);;UFF frequency response (*.uff)"),
    "plot": ("Picture…", ".png", "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"),
    "report": ("Report…", ".html", "HTML report (*.html)"),
}
_DRAWING = threading.Lock()
"""matplotlib's settings are global, so only one thread may draw with it."""
_STYLE = f"""
td {{ padding: 2px 8px 2px 0; }}
.name {{ color: {QUIET}; }}
.cell {{ border-bottom: 1px solid {RULE}; }}
.whole {{ white-space: nowrap; }}
.title {{ font-size: 17px; font-weight: 700; }}
.group {{ color: {ACCENT}; font-size: 14px; font-weight: 700; }}
p {{ margin: 6px 0; }}
"""


@dataclass(frozen=True, eq=False)
class Described:
    """A result with its description. Describing can be slow, so make this off the window's thread."""

    result: Result
    source: str
    view: View
    charts: Sequence[Chart]
    warnings: Sequence[Caveat]
    overlaid: "Sequence[Described]" = ()
    """If it stands for several results, all of them. `result` is then the first."""

    @classmethod
    def of(cls, result: Result, source: str = "") -> "Described":
        return cls(result, source, result.full_view(), result.charts(), result.warnings)

    @classmethod
    def together(cls, each: "Sequence[Described]") -> "Described":
        """Several results on shared axes, with their figures and warnings under their sources' names."""
        first = each[0]
        if len(each) == 1:
            return first
        view = View(first.view.title, [Group("", [replace(one.view, title=one.source) for one in each])])
        charts = overlay([(one.source, one.charts) for one in each])
        warnings = [replace(w, message=f"{one.source}: " + w.message) for one in each for w in one.warnings]
        return cls(first.result, "overlay", view, charts, warnings, each)


def _sentence(words: str) -> str:
    return html.escape(for_window(words))


def _value(value: Any, unit: str = "", *, narrow: bool = False) -> str:
    """A value with its unit. An estimate stands out, and its interval is never broken in a number."""
    unit = "" if value is None or not unit else " " * (unit != "°") + html.escape(typeset(unit))
    if not isinstance(value, Estimate):
        return _sentence(show(value)) + unit
    figure, _, interval = show(value).partition(" ")
    between, interval = ("<br>", interval) if narrow else (" ", interval.replace(" ", "&nbsp;"))
    return f'<b>{figure}{unit}</b>{between}<span class="name">{interval}</span>'


def _boxed(content: str, edge: str, tint: str) -> str:
    return (
        f'<table width="100%" cellspacing="0" style="margin: 3px 0"><tr><td width="5" bgcolor="{edge}" '
        f'style="padding: 0"></td><td bgcolor="{tint}" style="padding: 5px 8px">{content}</td></tr></table>'
    )


def _pairs(pairs: Iterable[tuple[str, str]]) -> str:
    """Names, each with a value that is HTML already."""
    rows = (f'<tr><td class="name" width="38%">{html.escape(a)}</td><td>{b}</td></tr>' for a, b in pairs)
    return f'<table width="100%" cellspacing="0" style="margin: 3px 0">{"".join(rows)}</table>'


def _table(table: Table) -> Iterator[str]:
    shown = {index: replace(each, unit=typeset(each.unit)) for index, each in enumerate(table.columns)}
    captions = {index: column.caption for index, column in shown.items() if column.label}
    yield f"<p><b>{_sentence(table.label)}</b></p>".replace("^2", "²")
    columns = (
        [caption, *(show(cells[index]) for cells in table.rows[:_MOST_ROWS])]
        for index, caption in captions.items()
    )
    letters = sum(1 + max(map(len, " ".join(texts).split())) for texts in columns)
    wide = len(captions) > _MOST_COLUMNS and letters > _MOST_LETTERS
    if wide and len(table.rows) <= _MOST_LISTED:
        # The panel is narrow, so each row of a wide table becomes a list.
        yield "<hr>".join(
            _pairs((caption, _value(cells[index])) for index, caption in captions.items())
            for cells in table.rows[:_MOST_ROWS]
        )
    else:
        yield '<table width="99%" cellspacing="0" style="border-collapse: collapse; font-size: 12px"><tr>'
        yield "".join(f'<td class="name cell">{html.escape(each)}</td>' for each in captions.values())
        for cells in table.rows[:_MOST_ROWS]:
            values = (_value(cells[index], narrow=True) for index in captions)
            yield "</tr><tr>" + "".join(f'<td class="cell{" whole" * wide}">{value}</td>' for value in values)
        yield "</tr></table>"
    if len(table.rows) > _MOST_ROWS:
        yield f'<p class="name">The report holds all {len(table.rows)} rows.</p>'


def _parts(view: View) -> Iterator[str]:
    for are_facts, parts in groupby(view.parts, lambda part: isinstance(part, Fact)):
        facts = []
        for part in parts:
            match part:
                case Fact() if part.label:
                    facts.append((part.label, _value(part.value, part.unit)))
                case Note(verdict=True):
                    yield _boxed(f"<b>{_sentence(part.text)}</b>", ACCENT, ACCENT_TINT)
                case Note():
                    yield f'<p class="name">{_sentence(part.text)}</p>'
                case Table() if part.label and part.rows:
                    yield from _table(part)
                case Group():
                    for inner in part.each:
                        yield f'<p class="group">{html.escape(inner.title)}</p>'
                        yield from _parts(inner)
        if are_facts and facts:
            yield _pairs(facts)


def _save_picture(charts: Sequence[Chart], path: Path, overwrite: bool) -> None:
    from ..render.plots import save_plot

    with redrawn(path, overwrite) as temporary:
        save_plot(charts, temporary)


class ViewPanel(QTextBrowser):
    """A `View`, under its warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.document().setDefaultStyleSheet(_STYLE)
        self.document().setDocumentMargin(2)

    def show_view(self, view: View | None, warnings: Iterable[Caveat] = ()) -> None:
        pieces = [f'<p class="title">{html.escape(view.title)}</p>'] if view and view.title else []
        for warning in warnings:
            code = f' <span class="name">[{html.escape(warning.code)}]</span>' if warning.code else ""
            pieces.append(_boxed(f"<b>Warning.</b> {_sentence(warning.message)}{code}", BAD, BAD_TINT))
        self.setHtml("".join([*pieces, *(_parts(view) if view else ())]))


class ResultPanel(QSplitter):
    """A result's charts beside its figures. A `signed` report has lines to sign on."""

    def __init__(self, station: Station, *, signed: bool = False) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.shown: Described | None = None
        self.owner: Path | None = None
        """The file of the job or test that is shown, which may later redraw its report."""
        self.inputs: Sequence[Path] = ()
        self._station, self._signed = station, signed
        self.saver = Worker(self, vital=True)
        self.charts, self.figures = ChartList(), ViewPanel()
        self.exports = {
            option: button(text, lambda option=option: self._export(option))
            for option, (text, _, _) in _EXPORTS.items()
        }
        self.footer = row(*self.exports.values(), None, spacing=6)
        self.scales = {
            name: Choice({"Auto": None} | {scale: scale for scale in scales}, self._rescale)
            for name, scales in (("frequency", FREQUENCY_SCALES), ("amplitude", AMPLITUDE_SCALES))
        }
        choices = row(None, spacing=6)
        for name, choice in self.scales.items():
            choice.setAccessibleName(f"{name} scale")
            choice.choose(station.settings.get(f"{name} scale", ""))
            choices.addWidget(label(name.capitalize(), "quiet"))
            choices.addWidget(choice)
        self.scale_bar = box(choices)
        self._drawn: Sequence[Chart] = ()
        self.plotted = box(column(self.scale_bar, (self.charts, 1), spacing=4))
        exporting = column(label("Export", "caption"), self.footer, spacing=1)
        self.beside = column((card((self.figures, 1), exporting, margin=10, spacing=4), 3), spacing=6)
        self.addWidget(self.plotted)
        self.addWidget(box(self.beside))
        self.figures.setMinimumWidth(350)
        self.setHandleWidth(8)
        self.setChildrenCollapsible(False)
        self.setSizes([6400, 3600])
        self.show_result(None)

    def show_result(self, shown: Described | None, trouble: str = "", *, same_view: bool = False) -> None:
        """`trouble` is a warning to put before the result's own. With `same_view` the zoom stays."""
        self.shown = shown
        self._draw(shown.charts if shown else (), same_view)
        self._show_charts(shown is None or bool(shown.charts))
        warnings = [Caveat("", trouble)] * bool(trouble) + list(shown.warnings if shown else ())
        self.figures.show_view(shown and shown.view, warnings)
        self._enable()

    def show_waiting(self, title: str, *, same_view: bool = False) -> None:
        """With `same_view` the charts stay until their successors come, but can no longer be exported."""
        self.shown = None
        if not same_view:
            self._draw((), False)
        self.figures.show_view(View(title, [Note("Working…")]))
        self._enable()

    def show_refusal(self, title: str, reason: str) -> None:
        self.show_result(None)
        self._show_charts(False)
        self.figures.show_view(View(title, [Note(reason, verdict=True)]))

    def _show_charts(self, shown: bool) -> None:
        """A page that has put more beside the charts keeps their place."""
        self.plotted.setVisible(shown or self.widget(0) is not self.plotted)

    def _draw(self, charts: Sequence[Chart], same_view: bool) -> None:
        self._drawn = charts
        scales = Scales(**{name: choice.value for name, choice in self.scales.items()})
        self.charts.show_charts([scales(chart) for chart in charts], same_view=same_view)
        self.scale_bar.setVisible(any(map(is_spectral, charts)))

    def _rescale(self) -> None:
        for name, choice in self.scales.items():
            self._station.settings.set(f"{name} scale", choice.value)
        self._draw(self._drawn, True)

    def _enable(self) -> None:
        for option, control in self.exports.items():
            possible = self.shown is not None and (option != "plot" or bool(self.shown.charts))
            control.setEnabled(possible and not self.saver.busy)

    def _export(self, option: str) -> None:
        shown, (_, suffix, kinds) = self.shown, _EXPORTS[option]
        assert shown
        suggested = self._station.free_name(
            f"{Path(shown.source).stem} {shown.view.title.lower()[:30]}", suffix
        )
        if not (answer := ask_to_save(self, "Export", suggested, kinds)):
            return
        path, agreed = answer

        charts, inputs, owner = self.charts.in_sight(), [*self._station.inputs(), *self.inputs], self.owner
        results = [(each.source, each.result) for each in shown.overlaid or [shown]]

        def save() -> None:
            check_apart({"": path}, list(files_in(inputs)))
            options: dict[str, Any] = {option: path, "overwrite": agreed}
            output = Output(**options)
            with _DRAWING:
                if output.plot:
                    _save_picture(charts, path, agreed)
                else:
                    output.save(results, signed=self._signed, spelling=as_field, owner=owner)

        def saved(_: None) -> None:
            self._station.notice.tell(f"Wrote {path}")
            self._enable()

        def failed(error: Exception) -> None:
            self._station.complain(error)
            self._enable()

        self.saver.run(save, saved, failed)
        self._enable()

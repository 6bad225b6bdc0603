"""The main window: its pages, opening things, and closing safely."""

import threading
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QWidget

from ... import rigs
from ...core import InputError, Recording
from ...core.files import existing_file
from ...core.settings import encoding_doubt, parse_toml, read_toml_text
from ...daq.formats.registry import READ_SUFFIXES
from ...rigs.rigfile import locate
from ..folders import expand
from .background import Worker
from .balancing.page import BalancingPage
from .files.page import FilesPage
from .live.page import LivePage
from .menus import MenuBar, show_help
from .procedures.page import ProceduresPage
from .settings import Settings
from .shared_state import Page, Station
from .start.page import StartPage
from .theme import SHEET, icon
from .widgets import ShortLabel, ask_to_open_several, box, button, column, label, row, stacked

SIZE = 1366, 768
_MOST_AT_ONCE = 50
"""They are read side by side, and a table is held in memory."""


def _identify(target: str | Path) -> "rigs.Rig | tuple[str, Path]":
    """The rig that `target` names, or else whether it is a "job" or a "file", and its path."""
    path = locate(target)
    if path.suffix.lower() != ".toml":
        return "file", existing_file(path)
    tables = parse_toml(read_toml_text(path), str(path))
    if "device" not in tables and {"planes", "run"} & set(tables):
        return "job", path
    return rigs.load(target, real_time=True)


def _identify_all(targets: Sequence[str | Path]) -> "list[rigs.Rig | tuple[str, Path]]":
    """A folder stands for the recordings in it."""
    found = [
        each for target in targets for each in (expand(target) if isinstance(target, Path) else [target])
    ]
    if len(found) > _MOST_AT_ONCE:
        raise InputError(
            f"Those are {len(found)} files. Open up to {_MOST_AT_ONCE} at once, "
            "or analyse them all with a command."
        )
    return [_identify(each) for each in found]


class Window(QWidget):
    """Setting `closing`, from any thread, closes it as its close button does.

    Without `settings` it remembers nothing for the next run.
    """

    def __init__(self, closing: threading.Event | None = None, settings: Settings | None = None) -> None:
        super().__init__()
        self.station = station = Station(self, closing or threading.Event(), settings or Settings())
        self._opener = Worker(self)
        self.start = StartPage(station, self._choose_file, lambda: self.turn_to(self.balancing))
        self.live, self.files = LivePage(station), FilesPage(station)
        self.tests, self.balancing = ProceduresPage(station), BalancingPage(station)
        pages = {"Start": self.start, "Live": self.live, "Files": self.files, "Tests": self.tests}
        self.tabs = {
            page: button(name, lambda page=page: self.turn_to(page), "tab", key=f"Ctrl+{number}", toggle=True)
            for number, (name, page) in enumerate((pages | {"Balancing": self.balancing}).items(), 1)
        }
        self._pages = stacked(*self.tabs)
        self.rig_title, self.recording = ShortLabel(role="quiet", right=True), label("● Recording", "alarm")
        self.open_button = button(
            "Open…", self._choose_file, key="Ctrl+O", tip="Open a recording, a rig or a job"
        )
        self.menus, badge = MenuBar(self.files, self.tabs.values(), self._choose_file), label()
        badge.setPixmap(icon().pixmap(22))
        bar = row(
            row(badge, self.menus, spacing=6),
            row(*self.tabs.values(), spacing=0),
            (self.rig_title, 1),
            self.recording,
            self.open_button,
            spacing=16,
        )
        bar.setContentsMargins(10, 0, 10, 0)
        self.setLayout(column(box(bar, "bar"), (self._pages, 1), station.notice, spacing=0))
        self.setAcceptDrops(True)
        QShortcut(QKeySequence("Esc"), self, self._stop)
        QShortcut(QKeySequence("Ctrl+Q"), self, self.close)
        QShortcut(QKeySequence("F1"), self, lambda: self._is_driving or show_help(self))
        station.open_asked.connect(self.open)
        station.edit_asked.connect(lambda rig: self.start.edit(rig) and self.turn_to(self.start))
        self.files.recordings.add_asked.connect(self._choose_file)
        station.activity_changed.connect(self._enable)
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._close_if_asked)
        self._timer.start()
        self.setWindowTitle("vibrig")
        self.setStyleSheet(SHEET)
        self._enable()

    @property
    def page(self) -> Page:
        return self._pages.currentWidget()  # pyright: ignore[reportReturnType]

    @property
    def settled(self) -> bool:
        return not self._opener.busy and self.page.settled

    @property
    def _is_driving(self) -> bool:
        """Whether a page holds the rig, and so must stay in sight with its Stop button."""
        return self.station.activity not in ("", "recording")

    def turn_to(self, page: Page) -> None:
        if not self._is_driving:
            self._pages.setCurrentWidget(page)
            page.setFocus()
        self._enable()

    def _enable(self) -> None:
        station = self.station
        ready = {self.live: station.rig, self.tests: station.rig, self.files: self.files.recordings.all}
        for page, tab in self.tabs.items():
            tab.setChecked(page is self.page)
            tab.setEnabled(page is self.page or (bool(ready.get(page, True)) and not self._is_driving))
        self.open_button.setEnabled(not self._is_driving)
        # An open menu would take the Esc that is meant for the shaker.
        self.menus.setEnabled(not self._is_driving)
        self.recording.setVisible(station.activity == "recording")

    def open(self, *targets: str | Path | Recording) -> None:
        """Opens a rig, a balancing job, files of samples, or samples that are in memory."""
        if self._is_driving:
            self.station.is_free()
        elif isinstance(targets[0], Recording):
            self._open_samples([targets[0]])
        else:
            self.station.notice.hide()
            self.start.passing = True
            named = [each for each in targets if not isinstance(each, Recording)]
            self._opener.run(
                lambda: _identify_all(named), self._opened, lambda error: self.start.unopened(error, named[0])
            )

    def _opened(self, found: "Sequence[rigs.Rig | tuple[str, Path]]") -> None:
        """Of several things, the recordings are opened, or else the first."""
        files = [each[1] for each in found if isinstance(each, tuple) and each[0] == "file"]
        if self._is_driving:
            self.station.is_free()
        elif files:
            self._open_samples(files)
        elif isinstance(found[0], tuple):
            self.balancing.open(found[0][1])
            self.turn_to(self.balancing)
            files = [found[0][1]]
        elif self.station.is_free():
            self.use_rig(found[0])
            files = [path for path in [Path(found[0].name)] if path.suffix]
            if doubt := "".join(encoding_doubt(path) for path in files if path.is_file()):
                self.station.notice.tell(doubt)
        for path in files:
            self.station.settings.opened(path)
        self.start.stay()

    def use_rig(self, rig: "rigs.Rig") -> None:
        station = self.station
        station.rig = rig
        station.rig_changed.emit()
        self.rig_title.setText(": ".join(filter(None, (station.rig_name, rig.config.title))))
        self.setWindowTitle(f"{station.rig_name} – vibrig")
        self.turn_to(self.live)

    def _open_samples(self, what: Sequence[Path | Recording]) -> None:
        self.files.open(*what)
        self.turn_to(self.files)

    def restore(self) -> bool:
        """Takes the size and the place that the window last had, if those are known."""
        stored = self.station.settings.get("geometry", "").encode("ascii", "ignore")
        return bool(stored) and self.restoreGeometry(QByteArray.fromBase64(stored))

    def _choose_file(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in sorted(READ_SUFFIXES))
        kinds = f"All files (*);;Recordings ({patterns});;Rig files and balancing jobs (*.toml)"
        title = "Open recordings, a rig file or a balancing job"
        folder = next((path.parent for path in self.station.settings.recent), self.station.folder)
        if paths := ask_to_open_several(self, title, folder, kinds):
            self.open(*paths)

    def dragEnterEvent(self, event: QDragEnterEvent, /) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent, /) -> None:
        if names := [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]:
            self.open(*map(Path, names))

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        """A shortcut is heeded only while Qt holds the window to be active, and Esc must never be lost."""
        if event.key() == Qt.Key.Key_Escape:
            self._stop()
        else:
            super().keyPressEvent(event)

    def _stop(self) -> None:
        if not self._is_driving:
            self.station.notice.hide()
        for page in self.tabs:
            page.stop()

    def _vital_workers(self) -> list[Worker]:
        return [worker for worker in self.findChildren(Worker) if worker.vital]

    def _close_if_asked(self) -> None:
        if self.station.closing.is_set():
            for dialog in self.findChildren(QDialog):
                dialog.reject()
            self.close()

    def closeEvent(self, event: QCloseEvent, /) -> None:
        """Stays open until a shaker is at rest and every file is whole. The timer tries again."""
        self._shut()
        if any(worker.busy for worker in self._vital_workers()):
            if self.station.activity:
                self.station.notice.tell(
                    f"Closing as soon as the {self.station.activity} has stopped safely…"
                )
            event.ignore()
        else:
            self._timer.stop()
            self.station.settings.set("geometry", bytes(self.saveGeometry().toBase64().data()).decode())

    def _shut(self) -> None:
        self.station.closing.set()
        for page in self.tabs:
            page.shut()

    def release(self) -> None:
        """Stops all that uses the rig or writes a file, and waits for it, with or without an event loop."""
        self._shut()
        for worker in self._vital_workers():
            worker.wait()
        for page in self.tabs:
            page.released()
        for worker in self.findChildren(Worker):
            worker.forget()
        for timer in self.findChildren(QTimer):
            timer.stop()

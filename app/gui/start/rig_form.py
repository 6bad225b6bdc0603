"""The form that sets up a rig, or edits a rig file."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from PySide6.QtGui import QFontDatabase, QHideEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QPlainTextEdit, QWidget

from ....core import InputError
from ....core.files import atomic_path
from ....core.settings import encoding_doubt, keep_original, read_toml_text
from ....daq.drivers.inventory import Inventory
from ....daq.drivers.serial.columns import BoardColumn
from ....rigs import Rig
from ....rigs.editing import RigDraft
from ....rigs.rigfile import MAX_CHANNELS, shipped
from ..shared_state import Station
from ..widgets import (
    Captioned,
    Choice,
    box,
    button,
    card,
    column,
    empty,
    entry,
    label,
    row,
    say,
    scrolling,
    set_tip,
    stacked,
)
from ..wording import message_of
from .channel_table import ChannelTable, open_choice, stored
from .device_kinds import KINDS, NI, SIMULATOR, TEXT_BOARD, DeviceKind, detected, inputs_of, kind_of
from .preview import Preview

_NOTE = "Every amplitude depends on the sensitivity. An accelerometer that reads DC shows 1 g when upright."
_ROLES = {"time": "the board's time", "counter": "a counter", "sensor": "the sensor's number"}
_MOST_COLUMNS = 24


def _column_names(readings: Sequence[BoardColumn]) -> list[str]:
    labels = [each.label for each in readings]
    if all(labels) and len(set(labels)) == len(labels):
        return labels
    return ["x", "y", "z"] if len(readings) == 3 else [f"column {each.number}" for each in readings]


class RigForm(QWidget):
    """Nothing is written before "Save and connect". `done` gets the saved file, or None after Cancel."""

    def __init__(self, station: Station, done: Callable[[Path | None], object]) -> None:
        super().__init__()
        self._station, self._done = station, done
        self.inventory = Inventory(None, None, None, ())
        self._draft, self._kind = RigDraft(), TEXT_BOARD
        self._original: tuple[Path, str] | None = None
        self._columns: list[BoardColumn] | None = None
        self._untouched = False
        self.heading, self.preview = label(role="title"), Preview(station)
        self.kind = Choice(KINDS, self._change_kind)
        self.kind.setMaximumWidth(280)
        self.fields: dict[str, QComboBox | QLineEdit] = {}
        self._field_row = row(spacing=10)
        self.columns = label(role="news", wrap=True)
        self.columns.setMargin(10)
        self.table = ChannelTable(self._edit_channel, self._remove_channel)
        self.add = button("Add channel", self._add_channel)
        self.retry = button("Reconnect", self._reconnect, tip="Try the device again")
        self.editor = QPlainTextEdit()
        self.editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        tip = "The whole rig file, for an amplifier's gain, a shaker's limits and all other keys"
        self.as_text = button("Edit as text", self._switch_view, toggle=True, tip=tip)
        self.title, self.file_name = entry("optional"), entry(width=170)
        self.problem = label(role="warning", wrap=True)
        self.problem.setMargin(10)
        self.cancel = button("Cancel", lambda: done(None))
        self.save = button("Save and connect", self._save, "primary", key="Ctrl+Return")
        self._lay_out()

    def _lay_out(self) -> None:
        self._form = box(
            column(
                row(Captioned("Device", self.kind), None),
                self._field_row,
                self.columns,
                row(label("Channels", "heading"), None, self.add),
                (scrolling(column(self.table, None)), 1),
                label(_NOTE, "quiet", wrap=True),
                spacing=10,
            )
        )
        self._views = stacked(self._form, self.editor)
        self.title.setMinimumWidth(220)
        names = Captioned("Title", self.title), Captioned("File name", self.file_name)
        left = card(
            row(self.heading, None, self.as_text),
            (self._views, 1),
            self.problem,
            row(*names, None, self.cancel, self.save),
            margin=18,
        )
        right = card((self.preview, 1), row(self.retry, None))
        self.setLayout(row((left, 5), (right, 3), spacing=14))

    def begin(self, kind: DeviceKind, device: Mapping[str, str], first_input: str = "") -> None:
        """Starts a new rig. `device` holds what is known of its `[device]` table."""
        self._draft, self._original, self._untouched = RigDraft(), None, True
        self._draft.set_device({**kind.fixed, **kind.usual, **device})
        self._kind, self._columns = kind, None
        if kind is not TEXT_BOARD:
            self._draft.add_channel(self._new_channel() | ({"input": first_input} if first_input else {}))
        self._present("Set up a rig", self._station.free_name("rig", ".toml").name)

    def edit(self, path: Path) -> None:
        """Opens a rig file: as text, if the form cannot hold it. One that ships is saved as a copy."""
        text, name = read_toml_text(path), path.name
        self._original, self._untouched, self._columns = (path, text), False, None
        if path in shipped().values():
            self._original, name = None, self._station.free_name(f"my-{path.stem}", ".toml").name
        self._draft = RigDraft()
        problem = self._take_text(text)
        self._present(f"Edit {path.name}", name, text, problem)
        if doubt := encoding_doubt(path):
            self._station.notice.tell(doubt)

    def _take_text(self, text: str) -> str:
        """Makes the draft of `text`, or says why not."""
        try:
            draft = RigDraft(text)
        except InputError as error:
            return message_of(error)
        if (kind := kind_of(draft.device)) is None:
            return 'Give [device] a driver: "ni", "serial", "soundcard" or "simulator".'
        self._draft, self._kind = draft, kind
        return ""

    def _present(self, heading: str, file_name: str, text: str = "", problem: str = "") -> None:
        self.heading.setText(heading[:60])
        self.file_name.setText(file_name)
        self.editor.setPlainText(text)
        self._show_view(problem, as_text=bool(problem))

    def _show_view(self, problem: str, *, as_text: bool) -> None:
        self.as_text.setChecked(as_text)
        self._views.setCurrentWidget(self.editor if as_text else self._form)
        self.title.setEnabled(not as_text)
        if not as_text:
            self.title.setText(self._draft.title)
            self.title.setCursorPosition(0)
            self._show_device()
        self._refresh()
        say(self.problem, problem)

    def _switch_view(self) -> None:
        if self.as_text.isChecked():
            self._commit()
            self.editor.setPlainText(self._draft.text)
            self._show_view("", as_text=True)
        else:
            self._untouched = False
            problem = self._take_text(self.editor.toPlainText())
            self._show_view(problem, as_text=bool(problem))

    def _show_device(self) -> None:
        kind, device = self._kind, self._draft.device
        self.kind.offer({"Simulator": SIMULATOR} if kind is SIMULATOR else KINDS, kind)
        for each in self.fields.values():
            for line in (each, *each.findChildren(QLineEdit)):
                line.blockSignals(True)
        empty(self._field_row)
        self.fields = {}
        for setting in kind.settings:
            text = str(device.get(setting.key, ""))
            if setting.choices or setting.key in ("port", "name"):
                options = detected(setting, self.inventory)
                field = open_choice(options, text, setting.hint, self._edit_device)
                field.setMinimumWidth(130 if setting.choices else 230)
            else:
                field = entry(setting.hint, text, width=130)
                field.editingFinished.connect(self._edit_device)
            set_tip(field, setting.tip)
            self.fields[setting.key] = field
            self._field_row.addWidget(Captioned(setting.caption, field))
        self._field_row.addStretch(1)
        self._show_channels()

    def _inputs(self) -> Sequence[str]:
        found = [str(each.number) for each in self._columns or () if each.role == "reading"]
        return found or inputs_of(self._kind, self.inventory)

    def _show_channels(self) -> None:
        channels = self._draft.channels
        self.table.show_channels(channels, self._kind, self._inputs())
        self.add.setEnabled(len(channels) < MAX_CHANNELS)
        self.columns.setVisible(self._columns is not None)

    def _change_kind(self) -> None:
        self._commit()
        before, kind, draft = self._kind, self.kind.value, self._draft
        self._kind, self._columns = kind, None
        kept = {"port": draft.device.get("port")} if before.fixed["driver"] == kind.fixed["driver"] else {}
        draft.set_device({**dict.fromkeys(draft.device), **kind.fixed, **kind.usual, **kept})
        if self._untouched:
            self._clear_channels()
            if kind is not TEXT_BOARD:
                draft.add_channel(self._new_channel())
        for place in range(len(draft.channels)):
            unwired = {} if kind is NI else dict.fromkeys(("iepe", "iepe_current", "coupling"))
            draft.set_channel(place, {"input": next(iter(self._inputs()[place:]), None), **unwired})
        self._show_device()
        self._refresh()

    def _edit_device(self) -> None:
        device, changes = self._draft.device, {}
        for key, field in self.fields.items():
            text = field.currentText() if isinstance(field, QComboBox) else field.text()
            if text.strip() != str(device.get(key, "")).strip():
                changes[key] = stored(text) if key in ("baud", "rate") else text.strip() or None
        if changes:
            self._draft.set_device(changes)
            self._columns = None
            self.columns.hide()
            self._refresh()

    def _new_channel(self) -> dict[str, Any]:
        channels = self._draft.channels
        names, used = ([str(each.get(key)) for each in channels] for key in ("name", "input"))
        name = next(name for number in count(len(names) + 1) if (name := f"channel {number}") not in names)
        free = next((each for each in self._inputs() if each not in used), "")
        return {"name": name, "input": stored(free), "sensor": "accelerometer"}

    def _add_channel(self) -> None:
        self._commit()
        self._draft.add_channel(self._new_channel())
        self._channels_changed()

    def _remove_channel(self, place: int) -> None:
        self._commit()
        self._draft.remove_channel(place)
        self._channels_changed()

    def _clear_channels(self) -> None:
        for place in reversed(range(len(self._draft.channels))):
            self._draft.remove_channel(place)

    def _channels_changed(self) -> None:
        self._untouched = False
        self._show_channels()
        self._refresh()

    def _edit_channel(self, place: int, changes: Mapping[str, Any]) -> None:
        self._draft.set_channel(place, changes)
        self._untouched = False
        # A board's axes are one chip, with one sensitivity. Other sensors each have their own.
        if self._kind.sensitivity and changes.keys() & {"sensitivity", "unit"}:
            edited = self.table.rows[place]
            for other in self.table.rows:
                blank = other is not edited and not other.sensitivity.text()
                if blank and other.sensor.value == edited.sensor.value and edited.sensitivity.text():
                    other.sensitivity.setText(edited.sensitivity.text())
                    other.commit()
        self._refresh()

    def _commit(self) -> None:
        """Takes in a field that is still being typed in. A button does not take the focus from it."""
        self._edit_device()
        for each in self.table.rows:
            each.commit()
        self._draft.title = self.title.text().strip()

    def _reconnect(self) -> None:
        if not self.as_text.isChecked():
            self._commit()
        self._columns = None
        self._refresh()

    def _refresh(self) -> None:
        """Previews the draft, after finding the columns of a board that prints them."""
        say(self.problem, "")
        device = self._draft.device
        lacking = [each for each in self._kind.settings if each.key in ("port", "name")]
        lacking = [each.caption.lower() for each in lacking if each.key not in device]
        if not self.isVisible():
            self.preview.rest()
        elif self.as_text.isChecked():
            self.preview.watch(self.editor.toPlainText())
        elif lacking:
            self.preview.rest(f"Choose or type the device's {lacking[0]}.")
        elif self._kind is TEXT_BOARD and self._columns is None:
            self.preview.find_columns(device, self._found_columns)
        elif not self._draft.channels:
            self.preview.rest("Add a channel.")
        else:
            self.preview.watch(self._draft.text)

    def _found_columns(self, columns: list[BoardColumn], rate: float | None) -> None:
        self._columns = columns = columns[:_MOST_COLUMNS]
        for each in self.table.rows:
            each.commit()
        words = [
            f"{each.number}: {each.label + ' = ' if each.label else ''}{each.example}"
            + (f" ({_ROLES[each.role]})" if each.role in _ROLES else "")
            for each in columns
        ]
        pace = f", at about {float(f'{rate:.2g}'):g} S/s" if rate else ""
        self.columns.setText(f"Columns found{pace}.   " + ";   ".join(words))
        if self._untouched:
            self._clear_channels()
            readings = [each for each in columns if each.role == "reading"]
            for name, each in zip(_column_names(readings), readings, strict=True):
                self._draft.add_channel({"name": name, "input": each.number, "sensor": "accelerometer"})
        self._show_channels()
        self._refresh()

    def showEvent(self, event: QShowEvent, /) -> None:
        if not event.spontaneous():
            problem = self.problem.text()
            self._refresh()
            say(self.problem, problem)

    def hideEvent(self, event: QHideEvent, /) -> None:
        if not event.spontaneous():
            self.preview.rest()

    def _checked_text(self) -> str:
        if self.as_text.isChecked():
            text = self.editor.toPlainText()
        else:
            self._commit()
            if not self.table.rows:
                raise InputError("The rig has no channel. Connect the device, or press Add channel.")
            for each in self.table.rows:
                if each.needs_sensitivity and not each.sensitivity.text().strip():
                    each.sensitivity.setFocus()
                    raise InputError(
                        f'Type the sensitivity of "{each.name.text()}", '
                        f"{each.sensitivity.placeholderText()}. To keep its raw readings, choose voltage."
                    )
            text = self._draft.text
        Rig(text, name="The rig")
        return text

    def _target(self) -> tuple[Path, bool]:
        """Where to save, and whether that is the file that was opened, still as it was then."""
        name = self.file_name.text().strip() or "rig"
        name += "" if name.lower().endswith(".toml") else ".toml"
        opened, text = self._original or (self._station.folder / "-", "")
        path = opened.parent / name
        if path.exists() and not (path == opened and read_toml_text(path) == text):
            self.file_name.setFocus()
            why = "was changed by another program since it was opened" if path == opened else "exists"
            raise InputError(f"{path} {why}. Type another file name.")
        return path, path == opened

    def _save(self) -> None:
        if not self._station.is_free():
            return
        try:
            text, (path, overwrite) = self._checked_text(), self._target()
            with atomic_path(path, overwrite=overwrite) as temporary:
                if overwrite:
                    keep_original(path)
                temporary.write_text(text, encoding="utf-8", newline="")
        except (InputError, OSError, ValueError) as error:
            say(self.problem, message_of(error))
        else:
            self._done(path)

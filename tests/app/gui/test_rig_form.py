import re
import sys
import tomllib

import numpy as np
import pytest
from PySide6.QtCore import Qt

from support.desktop import assert_fits, click, drop, pick, press, settle, told, type_in, until
from vibrig import daq, rigs
from vibrig.rigs.rigfile import shipped
from vibrig.simulators.standins.terminal import TextStandIn

G = 9.80665


class Counts:
    """An upright accelerometer of 256 counts a g, shaken along x by 0.5 g at 10 Hz."""

    def start(self, rate):
        self.rate, self.done = rate, 0

    def step(self, count, drive=None):
        times = (self.done + np.arange(count)) / self.rate
        self.done += count
        return np.round(
            [128 * np.sin(2 * np.pi * 10 * times), 3 * np.sin(99 * times), 256 + np.cos(77 * times)]
        )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_board_that_prints_x_y_z_is_set_up_and_recorded_by_clicks_and_keys(window, tmp_path):
    form, live = window.start.form, window.live
    with TextStandIn(Counts(), rate=200) as board:
        click(window.start.set_up)
        type_in(form.fields["port"].lineEdit(), str(tmp_path / "wrong"), enter=True)
        until(lambda: "wrong" in form.preview.state.text())
        click(form.save)
        assert "no channel" in form.problem.text()
        type_in(form.fields["port"].lineEdit(), board.settings["port"], enter=True)
        until(lambda: len(form.table.rows) == 3)
        assert [each.name.text() for each in form.table.rows] == ["x", "y", "z"]
        assert re.search(r"1: -?\d+; +2: -?\d; +3: 25\d", form.columns.text())
        until(lambda: "z: mean 256 raw" in form.preview.state.text())
        click(form.save)
        assert 'sensitivity of "x"' in form.problem.text() and not list(tmp_path.iterdir())
        assert_fits(window)
        type_in(form.table.rows[0].sensitivity, "256 count/g", enter=True)
        until(lambda: "z: mean 1 g" in form.preview.state.text())
        type_in(form.table.rows[2].range, "2 g")
        click(form.save)
        type_in(live.recording.name, "first")
        type_in(live.recording.length, "1", enter=True)
        until(live.record.isEnabled)
        press(window, Qt.Key.Key_R)
        until(lambda: told(window).startswith("Saved"))
        window.release()
    saved = daq.read(tmp_path / "first.tdms")
    assert saved.names == ("x", "y", "z") and saved["x"].unit == "m/s^2"
    assert np.abs(saved["x"].samples).max() == pytest.approx(0.5 * G, rel=0.01)
    assert saved["z"].samples.mean() == pytest.approx(G, rel=0.01)
    assert rigs.load(tmp_path / "rig.toml").channels[2].instrument.range == pytest.approx(2 * G)


def test_a_rig_is_edited_later_and_its_file_keeps_its_comments(window, tmp_path):
    path, text, form = tmp_path / "fan.toml", shipped()["starter"].read_text("utf-8"), window.start.form
    path.write_text(text, "utf-8")
    drop(window, path)
    click(window.live.set_up)
    until(lambda: "left: mean" in form.preview.state.text())
    type_in(form.table.rows[0].sensitivity, "9 V")
    click(form.save)
    assert "not a sensitivity" in form.problem.text() and path.read_text("utf-8") == text
    assert_fits(window)
    type_in(form.table.rows[0].sensitivity, "98.2 mV/g")
    path.write_text(text + "# by another hand\n", "utf-8")
    click(form.save)
    assert "another program" in form.problem.text()
    path.write_text(text, "utf-8")
    click(form.save)
    until(lambda: window.page is window.live and window.live.record.isEnabled())
    assert path.read_text("utf-8") == text.replace('"100 mV/g"', '"98.2 mV/g"', 1)
    assert window.station.rig.channels[0].sensitivity == "98.2 mV/g"


def test_a_rig_in_a_guessed_code_page_is_pointed_out_and_its_original_kept(window, tmp_path):
    path, text = tmp_path / "fan.toml", "# Győr\n" + shipped()["sim-rotor"].read_text("utf-8")
    path.write_bytes(text.encode("cp1250", errors="ignore"))
    original = path.read_bytes()
    drop(window, path)
    until(lambda: "Windows-1250" in told(window), 20)
    click(window.live.set_up)
    click(window.start.form.save)
    until(lambda: window.page is window.live and window.live.record.isEnabled())
    assert "Győr" in path.read_text("utf-8") and (tmp_path / "fan.toml.bak").read_bytes() == original


def test_a_broken_rig_file_is_repaired_in_the_window(window, tmp_path):
    path, form = tmp_path / "fan.toml", window.start.form
    path.write_text('[[channel]]\nname = "left"\n[device]\ndriver = "ni"\nrate = "5120 Hz')
    drop(window, path)
    click(window.station.notice.offer)
    assert form.editor.isVisible() and form.problem.isVisible()
    click(form.as_text)
    assert form.editor.isVisible()
    form.editor.setFocus()
    press(window, Qt.Key.Key_End, Qt.KeyboardModifier.ControlModifier)
    press(window, Qt.Key.Key_QuoteDbl)
    click(form.as_text)
    assert form.kind.currentText() == "NI-DAQmx" and form.fields["rate"].text() == "5120 Hz"
    click(form.cancel)
    settle(window)
    assert window.start.set_up.isVisible() and path.read_text().endswith("Hz")


def test_every_kind_of_device_can_be_set_up_with_none_attached(window, tmp_path, monkeypatch):
    form, opened = window.start.form, []
    monkeypatch.setattr(form.preview, "_claim", lambda: False)
    window.station.open_asked.disconnect()
    window.station.open_asked.connect(opened.append)
    for index in range(1, form.kind.count()):
        click(window.start.set_up)
        pick(form.kind, form.kind.itemText(index))
        for key in {"port", "name"} & set(form.fields):
            type_in(form.fields[key].lineEdit(), "absent")
        click(form.add)
        click(form.add)
        click(form.table.removers[2])
        type_in(form.table.rows[0].sensitivity, "g" if "chip" in form.kind.value.fixed else "100 mV/g")
        pick(form.table.rows[1].sensor, "tach")
        type_in(form.table.rows[1].sensitivity, "")
        if "Arduino" in form.kind.currentText():
            pick(form.table.rows[1].input, "D2")
        assert_fits(window)
        click(form.save)
        assert len(opened) == index, form.problem.text()
    devices = [tomllib.loads(path.read_text())["device"] for path in opened]
    assert [(each["driver"], each.get("chip")) for each in devices] == [
        ("serial", None),
        ("serial", "adxl345"),
        ("serial", "mpu6050"),
        ("ni", None),
        ("soundcard", None),
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_labels_name_the_channels_and_the_boards_time_is_none(window):
    def line(number, values):
        return f"t:{100000 + 5000 * number} ax:{values[0] / 256:.3f} az:{values[2] / 256:.3f}"

    form = window.start.form
    with TextStandIn(Counts(), rate=200, line=line) as board:
        click(window.start.set_up)
        type_in(form.fields["port"].lineEdit(), board.settings["port"], enter=True)
        until(lambda: form.table.rows)
        assert [(each.name.text(), each.input.currentText()) for each in form.table.rows] == [
            ("ax", "2"),
            ("az", "3"),
        ]
        assert "the board's time" in form.columns.text()
        type_in(form.table.rows[1].sensitivity, "g", enter=True)
        until(lambda: "az: mean 1 g" in form.preview.state.text())
        click(form.cancel)
        until(lambda: not window.station.device.locked())

import io
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit

from support.desktop import assert_fits, click, drop, pick, press, save_as, told, type_in, until
from vibrig.app.commands.balance.interview import interview
from vibrig.core.chart import Arrow, Points
from vibrig.rigs.balancing import BalanceJob
from vibrig.rigs.balancing.practice import rig_settings


def reach(guide, *phases):
    until(lambda: guide.phase in phases)


def start_on_the_rotor(window):
    click(window.start.offers["sim-rotor"])
    until(lambda: window.station.rig)
    click(window.tabs[window.balancing])
    assert_fits(window)
    type_in(window.balancing.form.name, "fan")
    click(window.balancing.create_job)
    reach(window.balancing.guide, "ready")
    return window.balancing.guide


def size_at_1x(rig):
    """The larger bearing's acceleration at the shaft's speed, by a plain FFT."""
    run = rig.record(3)
    taper = np.hanning(len(run[1]))
    return max(np.abs(np.fft.rfft(run[name].samples * taper))[70:79].max() for name in ("left", "right"))


def test_a_whole_job_on_the_simulated_rotor(window, vibrig, monkeypatch, tmp_path):
    guide, rig = start_on_the_rotor(window), window.station.rig
    click(guide.go)
    until(lambda: any(isinstance(mark, Arrow) for mark in guide.polar.chart.marks))
    assert float(guide.readings.numbers[0].text().split()[0]) == pytest.approx(1480, abs=3)
    assert_fits(window)
    rig.device.real_time = False
    reach(guide, "fitting")
    before, titles = size_at_1x(rig), []
    while guide.phase != "done":
        titles.append(guide.title.text())
        assert guide.lock_out.isVisible() and len(titles) < 6
        assert_fits(window)
        click(guide.go)
        reach(guide, "ready")
        assert not guide.lock_out.isVisible()
        press(window, Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
        reach(guide, "fitting", "done")
    assert titles[:3] == ["Run 2: Trial in plane A", "Run 3: Trial in plane B", "Run 4: Correction"]
    assert size_at_1x(rig) < 0.05 * before
    assert_fits(window)
    click(guide.go)
    panel = window.balancing.result
    assert_fits(window)
    assert (
        vibrig("balance", "solve", "fan.toml", "--json").json["corrections"]
        == panel.shown.result.to_json()["corrections"]
    )
    save_as(monkeypatch, window, panel.exports["report"], tmp_path / "fan.html")
    assert "Pass" in (tmp_path / "fan.html").read_text(encoding="utf-8")
    assert {path.name for path in panel.inputs} == {"fan.toml", *(it.name for it in tmp_path.glob("*.tdms"))}


def test_escape_cancels_a_run_and_leaves_nothing(window, tmp_path):
    guide = start_on_the_rotor(window)
    click(guide.go)
    press(window, Qt.Key.Key_Escape)
    reach(guide, "ready")
    assert "cancelled" in told(window)
    assert [path.name for path in tmp_path.iterdir()] == ["fan.toml"]
    assert "run" not in tomllib.loads((tmp_path / "fan.toml").read_text())


def type_weight(view, text):
    for field, part in zip(view.weights.pieces[0], text.split("@"), strict=False):
        type_in(field, part)


def type_run(guide, readings, *weights):
    for view, text in zip(guide.planes, weights, strict=False):
        type_weight(view, text)
    if weights:
        click(guide.go)
        reach(guide, "ready")
    type_in(guide.typed, readings, enter=True)
    reach(guide, "fitting", "done", "stuck")


def test_typed_readings_give_the_weights_that_algebra_does_and_draw_them_there(window):
    click(window.tabs[window.balancing])
    page, form = window.balancing, window.balancing.form
    click(page.create_job)
    assert "Phase convention" in told(window)
    pick(form.controls["phase",], "Lag")
    pick(form.controls["amplitude",], "Peak")
    click(page.create_job)
    assert "which way you count" in told(window)
    pick(form.controls["angles",], "Against rotation")
    click(page.create_job)
    guide = page.guide
    reach(guide, "ready")
    assert_fits(window)
    type_in(guide.typed, "170@112", enter=True)
    until(lambda: "2 reading" in told(window))
    type_run(guide, "170@112; 53@78")
    type_run(guide, "235@94; 58@68", "1.15@0", "none")
    type_run(guide, "185@115; 77@104", "none", "1.15@0")
    runs = np.array([[170, 53], [235, 58], [185, 77]]) * np.exp(
        1j * np.radians([[112, 78], [94, 68], [115, 104]])
    )
    for view, weight in zip(
        guide.planes, np.linalg.solve((runs[1:] - runs[0]).T / 1.15, -runs[0]), strict=True
    ):
        angle = np.angle(weight, deg=True) % 360
        assert view.words.text() == f"{abs(weight):.3g} g at {angle:.0f}°"
        (dot,) = (each for each in view.chart.marks if isinstance(each, Points) and each.colour == "bad")
        # The rotor turns clockwise, so angles against rotation run anticlockwise from the top.
        assert np.degrees(np.arctan2(-np.ravel(dot.x), np.ravel(dot.y))) % 360 == pytest.approx(
            [angle], abs=1
        )
    assert_fits(window)


JOB = """
# Fan 3, by the door
mass_unit = "g"
planes = ["A"]
angles = "against-rotation"
phase = "lag"
rotor = { mass = "10 kg", service_speed_rpm = 3000 }
plane.A.radius = "100 mm"

[[run]]
readings = ["8@40"]
speed_rpm = 3000
"""


def test_a_job_from_the_command_line_carries_on_and_a_dangerous_weight_needs_consent(window, tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    drop(window, tmp_path / "job.toml")
    guide = window.balancing.guide
    reach(guide, "fitting")
    type_weight(guide.planes[0], "50@0")
    click(guide.go)
    reach(guide, "ready")
    assert "dangerous-weight" in guide.warnings.toPlainText() and guide.warnings.isVisible()
    type_in(guide.typed, "9@90", enter=True)
    assert not guide.go.isEnabled() and guide.phase == "ready"
    assert_fits(window)
    type_run(guide, "9@90", "1@0")
    text = (tmp_path / "job.toml").read_text()
    assert "by the door" in text and len(tomllib.loads(text)["run"]) == 2
    guide.runs.selectRow(1)
    click(guide.exclude)
    until(lambda: guide.runs.rowCount() == 2 and "excluded" in guide.runs.item(1, 0).text())
    assert "Trial" in guide.title.text()


def test_the_form_and_the_interview_give_the_same_job(window, monkeypatch):
    answers = {"rotor.mass": "40", "rotor.service_speed_rpm": "1480", "phase": "Lead", "unit": "ips"}
    answers |= {"amplitude": "RMS", "correct_by": "Drilling", "drill.diameter": "8"}
    answers |= {"angles": "With rotation", "plane.A.radius": "4 in", "plane.A.holes": "8"}
    answers |= {"plane.A.blocked": "3, 4", "plane.B.radius": "90", "rotor.grade": "G 2.5"}
    click(window.tabs[window.balancing])
    form, lines = window.balancing.form, {}
    for path, control in form.controls.items():
        if control.isVisible():
            text, field = answers.get(".".join(path), ""), form.draft.fields[path]
            lines.setdefault(field.key, []).append(text)
            if text:
                (pick if field.choices else type_in)(control, text)
    typed = [" | ".join(each or "none" for each in it) if it[1:] else it[0] for it in lines.values()]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(["more", *typed, ""])))
    settings = form.draft.settings()
    assert interview({}) == settings and not sys.stdin.read()
    job = BalanceJob.create("both.toml", settings).settings
    assert (job.rotor.mass, job.rotor.grade, job.angles) == (40, 2.5, "with-rotation")
    assert [plane.radius for plane in job.places] == pytest.approx([0.1016, 0.09])
    assert (job.places[0].blocked, job.places[1].drill.diameter) == ((3, 4), pytest.approx(0.008))


def test_runs_and_facts_are_edited_in_place_and_a_mistake_is_undone(window, tmp_path):
    trial = '[[run]]\nweights = { A = "1@0" }\nreadings = ["9@90"]\nspeed_rpm = 3000\n'
    (tmp_path / "job.toml").write_text(JOB.replace("8@40", "8@4") + trial)
    drop(window, tmp_path / "job.toml")
    page, guide = window.balancing, window.balancing.guide
    reach(guide, "fitting")
    for text, words in (("eight", "not a vector"), ("8@40", "")):
        guide.runs.editItem(guide.runs.item(0, 3))
        type_in(guide.runs.findChildren(QLineEdit)[-1], text, enter=True)
        until(
            lambda words=words: words in told(window) if words else '"8@40"' in Path("job.toml").read_text()
        )
        reach(guide, "fitting")
        assert guide.runs.item(0, 3).text() == (text if not words else "8@4")

    click(page.to_facts)
    type_in(page.facts.controls["plane", "A", "holes"], "12")
    click(page.save_facts)
    until(lambda: guide.planes[0].plane.holes == 12 and guide.phase == "fitting")
    # The correction is 1.1 g at 72°: between holes 3 and 4.
    assert [each.place.text() for each in guide.planes[0].weights.pieces] == ["3", "4"]
    assert_fits(window)

    click(guide.go)
    reach(guide, "ready")
    type_in(guide.typed, "160@40", enter=True)
    assert "perhaps 160 was typed for 16" in told(window)
    type_in(guide.typed, "16@40", enter=True)
    until(lambda: guide.offers["undo"].isVisible())
    assert "opposite" in guide.warnings.toPlainText()
    assert_fits(window)
    click(guide.offers["undo"])
    until(lambda: "Undo the mistake" in guide.title.text())
    assert "by the door" in Path("job.toml").read_text()


def test_a_moved_sensor_is_measured_and_then_taken_from_recordings(window, monkeypatch, tmp_path):
    click(window.start.offers["sim-rotor"])
    until(lambda: window.station.rig)
    window.station.rig.device.real_time = False
    moved = {"sensors": ["left"], "sensor_positions": ["near", "far"]}
    drop(window, BalanceJob.create(tmp_path / "job.toml", rig_settings(window.station.rig) | moved).path)
    guide = window.balancing.guide
    for place in ("near", "far"):
        until(lambda place=place: guide.phase == "ready" and f"sensor at {place}" in guide.instruction.text())
        click(guide.go)
    reach(guide, "fitting")
    made = BalanceJob(tmp_path / "job.toml").settings.run[0].recording
    chosen = [(str(tmp_path / name), "") for name in made]
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: chosen.pop())
    click(guide.go)
    reach(guide, "ready")
    click(guide.type_in)
    assert_fits(window)
    click(guide.from_file)
    until(lambda: guide.runs.rowCount() == 2)
    assert len(made) == 2 and BalanceJob(tmp_path / "job.toml").settings.run[1].recording == made[::-1]

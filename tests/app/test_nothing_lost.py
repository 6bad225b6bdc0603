"""No output takes the place of an input, of another output, or of another job's or test's report."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.processes import names_in
from vibrig import rigs
from vibrig.analysis.balancing import Weight
from vibrig.rigs.balancing import BalanceJob

TIMES = np.arange(1024) / 512


def table(name, level=1.0):
    Path(name).parent.mkdir(exist_ok=True)
    values = np.c_[TIMES, level * np.random.default_rng(1).normal(size=len(TIMES))]
    np.savetxt(name, values, delimiter=",", header="time,acc (g)", comments="")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "spectrum in --export in/a.csv",
        "spectrum in --summary in/a.csv",
        "spectrum in/*.csv --summary in/../in/b.csv",
        "spectrum in/a.csv --export twin.csv",
        "transmissibility in/a.csv --input-file in/b.csv --export in/b.csv",
        "transmissibility in/a.csv in/a.csv --jobs 2 --input-file in/b.csv --summary in/b.csv",
        "compare other.csv --before in --export in/b.csv",
        "compare in/a.csv in/b.csv --summary in/a.csv",
        "convert in/a.csv twin.csv",
        "spectrum - --export other.csv",
        "levels - --summary other.csv",
        "transmissibility in/a.csv --input-file - --export other.csv",
        "convert - other.csv --channel 1",
    ],
)
def test_an_input_is_never_replaced(vibrig, monkeypatch, line):
    for name in ("in/a.csv", "in/b.csv", "other.csv"):
        table(name)
    os.link("in/a.csv", "twin.csv")
    before = contents()
    with Path("other.csv").open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        outcome = vibrig(*line.split(), "--overwrite")
    assert outcome.status == 1 and "Write to another name" in outcome.err
    assert contents() == before


TYPED_JOB = """planes = ["A"]
angles = "against-rotation"
phase = "lag"
[[run]]
readings = ["4@10"]
[[run]]
weights = { A = "5@0" }
readings = ["6@70"]
"""


@pytest.mark.parametrize("command", [["solve"], ["run", "typed"]])
def test_the_recording_of_an_excluded_run_is_an_input(vibrig, command):
    table("in/old.csv")
    Path("in/job.toml").write_text(f'{TYPED_JOB}[[run]]\nrecording = "old.csv"\nskip = true\n')
    before = contents()
    outcome = vibrig("balance", *command, "in/job.toml", "--export", "in/old.csv", "--overwrite")
    assert outcome.status == 1 and "Write to another name" in outcome.err
    assert contents() == before


def test_a_jobs_recordings_and_certificate_are_its_own(vibrig):
    assert vibrig("demo").status == 0
    job, recording = Path("vibrig-demo.toml"), min(Path().glob("*.tdms"))
    assert vibrig("convert", recording, "first.csv").status == 0
    job.write_text(job.read_text("utf-8").replace(recording.name, "first.csv"), "utf-8")
    shutil.copy(job, "other.toml")
    before = contents()
    outcome = vibrig("balance", "solve", job, "--export", "first.csv", "--overwrite")
    assert outcome.status == 1 and "Write to another name" in outcome.err
    for other in (["levels", recording], ["balance", "solve", "other.toml"], ["demo"]):
        assert "another job or test" in vibrig(*other, "--report", "vibrig-demo.html").err
    assert contents() == before
    assert vibrig("balance", "solve", job, "--report", "vibrig-demo.html").status == 0


@pytest.mark.parametrize("options", ["--export x.csv --summary ./X.csv", "--plot x.png --trend in/../x.png"])
def test_two_outputs_do_not_share_a_name(vibrig, options):
    table("in/a.csv")
    outcome = vibrig("spectrum", "in", *options.split())
    assert outcome.status == 1 and "Give each its own file" in outcome.err
    assert names_in(Path()) == ["in"]


def test_a_run_can_be_repeated_with_its_outputs_in_the_folder(vibrig):
    table("in/a.csv")
    table("in/b.csv")
    for _ in range(2):
        outcome = vibrig(
            "spectrum", "in", "--summary", "in/s.csv", "--export", "in/e.csv", "--overwrite", "--json"
        )
        assert (outcome.status, len(outcome.lines)) == (0, 2)


def test_a_misspelt_trend_or_a_failed_export_does_not_cost_the_summary(vibrig):
    table("a.csv")
    assert vibrig("levels", "a.csv", "--summary", "s.csv", "--alarm", 1, "--trend-of", "rsm").status == 1
    assert vibrig("spectrum", "a.csv", "--summary", "t.csv", "--export", "e.uff").status == 1
    assert names_in(Path()) == ["a.csv", "s.csv", "t.csv"]


def test_a_tests_report_is_replaced_unasked_only_by_that_test(vibrig, monkeypatch):
    Path("lab").mkdir()
    ringdown = ["run", "ringdown", "sim-oscillator", "--repeats", 1]
    assert vibrig(*ringdown, "-o", "lab/a.tdms", "--report", "lab/r.html").status == 0
    Path("lab").rename("moved")
    monkeypatch.chdir("moved")
    shutil.copy("a.tdms", "b.tdms")
    before = contents()
    for other in (
        ["levels", "a.tdms"],
        ["run", "analyse", "b.tdms"],
        [*ringdown, "-o", "c.tdms"],
        ["record", "sim-rotor", "--seconds", 1, "-o", "c.tdms"],
    ):
        outcome = vibrig(*other, "--report", "r.html")
        assert (outcome.status, outcome.out) == (1, "") and "another job or test" in outcome.err
    assert contents() == before
    assert vibrig("run", "analyse", "a.tdms", "--report", "r.html").status == 0
    Path("a.tdms").rename("monday.tdms")
    assert "another job or test" in vibrig(*ringdown, "-o", "a.tdms", "--report", "r.html").err
    rigs.load("sim-rotor").record(0.2, path="a.tdms")
    assert "another job or test" in vibrig("run", "analyse", "a.tdms", "--report", "r.html").err
    assert vibrig("info", "a.tdms", "--report", "r.html", "--overwrite").status == 0
    assert vibrig("info", "b.tdms", "--report", "r.html").status == 0


@pytest.mark.parametrize("mark", ['<div class="signatures">', "<h2>The test</h2>"])
def test_those_of_the_first_release_are_known_by_their_looks(vibrig, mark):
    rigs.load("sim-rotor").record(0.2, path="r.tdms")
    Path("fan.html").write_text(f'<meta name="generator" content="drawn by vibrig">{mark}')
    assert "another job or test" in vibrig("levels", "r.tdms", "--report", "fan.html").err


@pytest.mark.parametrize("first_release", [False, True])
def test_a_new_job_does_not_inherit_the_certificate_with_the_name(vibrig, monkeypatch, first_release):
    def start():
        job = BalanceJob.create("fan.toml", {"planes": ["A"], "angles": "with-rotation", "phase": "lag"})
        job.add_run({}, readings=["4@10"])
        job.add_run({"A": [Weight(5, 0)]}, readings=["6@70"])
        return job

    def finish(*options):
        monkeypatch.setattr("sys.stdin", io.StringIO("finish\n"))
        return vibrig("balance", "run", "typed", "fan.toml", *options)

    page = '<meta name="generator" content="drawn by vibrig"><div class="signatures">'
    monkeypatch.setattr("vibrig.app.render.report.report_html", lambda *_, **__: page)
    start()
    assert finish().status == 0
    if first_release:
        Path("fan.html").write_text(page)
    first = Path("fan.html").read_bytes()
    Path("fan.toml").rename("done.toml")
    assert "another job or test" in finish("--report", "fan.html").err and not Path("fan.toml").exists()
    job = start()
    assert "another job or test" in vibrig("balance", "solve", "fan.toml", "--report", "fan.html").err
    assert "Wrote fan-2.html" in finish().err
    job.edit_run(1, readings=["4.1@10"])
    job.add_run({"A": [Weight(5, 0)]}, readings=["6@72"], replaces=2)
    assert "Wrote fan-2.html" in finish().err
    assert Path("fan.html").read_bytes() == first
    Path("done.toml").replace("fan.toml")
    os.utime("fan.html")  # A file's time is coarser than a run's.
    assert "Wrote fan.html" in finish().err


def test_a_job_that_was_started_meanwhile_is_not_offered_for_overwriting(vibrig, monkeypatch):
    def interview(*_):
        Path("fan.toml").write_text("# Another guide's.")
        return {"planes": ["A"], "angles": "with-rotation"}

    monkeypatch.setattr("vibrig.app.commands.balance.interview.interview", interview)
    outcome = vibrig("balance", "run", "typed", "fan.toml", "--overwrite")
    assert outcome.status == 1 and "Carry on with it" in outcome.err and "--overwrite" not in outcome.err
    assert Path("fan.toml").read_text() == "# Another guide's."


def test_the_help_says_what_is_redrawn(vibrig):
    assert "is redrawn" in vibrig("levels", "--help").out

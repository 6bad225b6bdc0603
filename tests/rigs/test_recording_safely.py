"""A recording has one writer, and an older one is not given up for a run that never begins."""

import errno
import os
from pathlib import Path

import pytest

from support.processes import names_in, program
from support.rigs import wait_for
from vibrig import daq, rigs
from vibrig.core import InputError, VibrigError


@pytest.mark.skipif(os.name != "posix", reason="needs SIGTERM")
def test_no_other_program_may_write_a_file_that_is_being_recorded(vibrig, tmp_path):
    rigs.load("sim-rotor").record(0.1, path="other.tdms")
    record = ["record", "sim-rotor", "-o", "r.tdms", "--overwrite"]
    with program("-m", "vibrig.app", *record, cwd=tmp_path) as first:
        wait_for(Path("r.tdms").exists)
        for second in ([*record, "--seconds", 0.1], ["convert", "other.tdms", "r.tdms", "--overwrite"]):
            outcome = vibrig(*second)
            assert outcome.status == 1 and "being written by another program" in outcome.err
        first.terminate()
        first.communicate()
    assert (first.returncode, names_in(tmp_path)) == (0, ["other.tdms", "r.tdms"])
    assert daq.read("r.tdms").started > daq.read("other.tdms").started


def record_while(path, meddle):
    """Records for a second, and calls `meddle` once, when the file is there."""
    pending = [meddle]

    def on_block(_, done):
        if done > 0.5 and pending:
            wait_for(path.exists)
            pending.pop()()

    return rigs.load("sim-rotor").record(1, path=path, on_block=on_block)


@pytest.mark.skipif(os.name != "posix", reason="needs permissions, and an open file that can be replaced")
def test_recording_over_a_hard_link_takes_only_that_name(tmp_path):
    live, twin = tmp_path / "live.tdms", tmp_path / "twin.tdms"

    def record_over_a_link():
        os.link(live, twin)
        twin.chmod(0o640)
        rigs.load("sim-rotor").record(0.6, path=twin, overwrite=True)

    record_while(live, record_over_a_link)
    assert [daq.read(path)[1].duration for path in (live, twin)] == pytest.approx([1, 0.6], abs=1e-3)
    assert (twin.stat().st_mode & 0o777, names_in(tmp_path)) == (0o640, ["live.tdms", "twin.tdms"])


@pytest.mark.skipif(os.name != "posix", reason="needs an open file that can be renamed")
@pytest.mark.parametrize(
    ("new", "message"),
    [("b.tdms", r"all of it is in .*b\.tdms"), ("done/b.tdms", "under its new name"), ("", "was deleted")],
)
def test_a_recording_that_loses_its_name_says_what_became_of_it(tmp_path, new, message):
    live = tmp_path / "live.tdms"
    (tmp_path / "done").mkdir()
    with pytest.raises(VibrigError, match=message):
        record_while(live, lambda: live.rename(tmp_path / new) if new else live.unlink())
    assert not new or daq.read(tmp_path / new)[1].duration == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "start",
    [
        lambda rig, path: rig.record(1, path=path, trigger=rigs.Trigger(1, "100 g")),
        lambda rig, path: rigs.procedures.run("sweep", rig, path),
    ],
)
def test_an_unwritable_place_is_found_before_the_device_starts(tmp_path, monkeypatch, start):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    rig = rigs.load("sim-beam")
    monkeypatch.setattr(Path, "touch", read_only)
    for name in ("start", "start_from_opening"):
        monkeypatch.setattr(rig.device, name, lambda *_: pytest.fail("It was started."))
    with pytest.raises(InputError, match="could not be written: Read-only"):
        start(rig, tmp_path / "r.tdms")


@pytest.mark.parametrize("command", [["record", "sim-rotor", "-o", "r.tdms"], ["check", "sim-rotor"]])
def test_an_endless_time_is_refused(vibrig, command):
    outcome = vibrig(*command, "--seconds", "1e308")
    assert outcome.status in (1, 2) and "308" in outcome.err

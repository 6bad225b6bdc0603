"""A batch that is stopped, loses its cluster or meets odd files keeps what it has."""

import csv
import errno
import os
import signal
import socket
import sys
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from support.processes import names_in, program
from support.rigs import wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, links and pipes")

COUNT = 400
"""Their lines of JSON are more than a pipe holds, so the batch cannot finish before it is stopped."""
HEEDING = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
HEEDING += "signal.signal(signal.SIGHUP, signal.SIG_DFL); "
BATCH = ["-c", f"import os; os.setsid(); {HEEDING}from vibrig.app.cli import main; main()"]
BATCH += ["spectrum", "in", "--json", "--summary", "s.csv"]


def archive(folder, count):
    (folder / "in").mkdir()
    times = np.arange(256) / 256
    np.savetxt(
        folder / "in/0.csv", np.c_[times, np.sin(200 * times)], delimiter=",", header="time,x", comments=""
    )
    for number in range(1, count):
        os.link(folder / "in/0.csv", folder / f"in/{number}.csv")


def summarised(folder):
    with (folder / "s.csv").open(encoding="utf-8-sig") as file:
        return [row["file"] for row in csv.DictReader(file)]


def assert_first_files_kept(folder, errors):
    files = summarised(folder)
    assert 0 < len(files) < COUNT
    assert [Path(file).stem for file in files] == [str(number) for number in range(len(files))]
    assert f"first {len(files)} of {COUNT} files" in errors and "Traceback" not in errors
    assert names_in(folder) == ["in", "s.csv"]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("name", "jobs"), [("SIGINT", 1), ("SIGINT", 2), ("SIGTERM", 2), ("SIGHUP", 2), ("SIGKILL", 2)]
)
def test_a_signal_keeps_the_summary_and_leaves_no_worker(tmp_path, name, jobs):
    archive(tmp_path, COUNT)
    number = getattr(signal, name)
    with program(*BATCH, "--jobs", jobs, cwd=tmp_path) as batch:
        batch.stdout.readline()
        workers = psutil.Process(batch.pid).children(recursive=True)
        # Ctrl-C and a closed terminal reach the whole group.
        (os.killpg if name in ("SIGINT", "SIGHUP") else os.kill)(batch.pid, number)
        _, errors = batch.communicate(timeout=90)
    assert len(workers) >= 2 * (jobs > 1)
    wait_for(lambda: not any(map(alive, workers)))
    if name != "SIGKILL":
        assert batch.returncode == 128 + number
        assert_first_files_kept(tmp_path, errors)


def test_a_closed_terminal_that_signals_twice_and_takes_no_text_costs_no_summary(
    vibrig, tmp_path, monkeypatch
):
    def closed(*_):
        raise OSError(errno.EIO, "Input/output error")

    def hang_up():
        monkeypatch.setattr("vibrig.app.render.terminal.console", lambda **_: closed())
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            again.append(signal.getsignal(signal.SIGHUP))

    archive(tmp_path, 2)
    again = []
    monkeypatch.setattr("vibrig.app.batch._progress", lambda _: nullcontext(hang_up))
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Under nohup it would be left ignored.
    try:
        with suppress(OSError):
            vibrig("levels", "in", "--summary", "s.csv")
    finally:
        signal.signal(signal.SIGHUP, before)
    assert (summarised(tmp_path), again) == (["in/0.csv"], [signal.SIG_IGN])


@contextmanager
def scheduler(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    where = ["--host", "127.0.0.1", "--port", port, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with program("-m", "distributed.cli.dask_scheduler", *where, cwd=folder) as running:
        next(line for line in running.stderr if "Scheduler at" in line)
        yield running, f"tcp://127.0.0.1:{port}"


def test_a_cluster_without_workers_gives_a_notice_and_a_lost_one_the_summary_so_far(tmp_path):
    archive(tmp_path, COUNT)
    with (
        scheduler(tmp_path) as (lost, address),
        program(*BATCH, "--scheduler", address, cwd=tmp_path) as batch,
    ):
        assert "has no workers" in batch.stderr.readline()
        alone = ["--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard"]
        alone += ["--dashboard-address", "127.0.0.1:0"]
        with program("-m", "distributed.cli.dask_worker", address, *alone, cwd=tmp_path):
            batch.stdout.readline()
            lost.kill()
            _, errors = batch.communicate(timeout=120)
    assert batch.returncode == 1 and "was lost" in errors
    assert_first_files_kept(tmp_path, errors)


def test_a_named_file_that_may_not_be_read_costs_only_itself(vibrig, tmp_path, monkeypatch):
    archive(tmp_path, 1)
    Path("private.csv").write_text("time,x")
    Path("private.csv").chmod(0)
    # Root may read anything.
    monkeypatch.setattr(os, "access", lambda path, *_, **__: "private" not in str(path))
    outcome = vibrig("levels", "private.csv", "in/0.csv", "--json")
    assert (outcome.status, ["error" in line for line in outcome.lines]) == (1, [True, False])


def test_odd_things_in_a_folder_cost_only_themselves(vibrig, tmp_path):
    archive(tmp_path, 2)
    assert vibrig("levels", "in", "--summary", "in/earlier.csv").status == 0
    outcome = vibrig("levels", "in", "--json")
    assert (outcome.status, len(outcome.lines)) == (0, 2) and "earlier summary" in outcome.err
    assert "is a summary" in vibrig("levels", "in/earlier.csv").err

    Path("in/dangling.csv").symlink_to("nowhere")
    Path("in/loop.csv").symlink_to("loop.csv")
    Path("in/folder.csv").mkdir()
    Path("empty").mkdir()
    os.mkfifo("in/pipe.csv")
    outcome = vibrig("levels", "empty", "in", "x" * 300 + ".csv", "--json", "--summary", "s.csv")
    assert outcome.status == 1 and "holds no recordings" in outcome.err
    assert [line["file"] for line in outcome.lines if "error" not in line] == ["in/0.csv", "in/1.csv"]
    assert len(summarised(tmp_path)) == 7
    assert "dangling.csv is a broken link to nowhere" in outcome.err and "Did you mean" not in outcome.err

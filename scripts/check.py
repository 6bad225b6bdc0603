"""Installs all that the tests need, runs the linter, the type checker and the tests, and builds the manual.

Arguments are passed on to pytest.
"""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from environment import PYTHON, ROOT, install, install_debian_packages, make_environment, run

SOUND = ["libportaudio2", "pulseaudio", "pulseaudio-utils", "libasound2-plugins"]
FIRMWARE = [
    "gcc",
    "libc6-dev",
    "gcc-avr",
    "avr-libc",
    "arduino-core-avr",
    "libsimavr-dev",
    "libelf-dev",
]
DESKTOP = [
    "libegl1",
    "libgl1",
    "libglib2.0-0",
    "libdbus-1-3",
    "libfontconfig1",
    "libxkbcommon0",
    "fonts-dejavu-core",
]

if __name__ == "__main__":
    make_environment()
    with ThreadPoolExecutor(1) as pool:
        debian = pool.submit(install_debian_packages, ["git", "util-linux", *SOUND, *FIRMWARE, *DESKTOP])
        install("dev")
        debian.result()
    run(PYTHON, "-m", "ruff", "check")
    run(PYTHON, "-m", "ruff", "format", "--check")
    # The tests run on every core already.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    workers = ["--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
    # The type checker takes the time that the tests spend waiting for devices, and little more.
    yielding = ["nice", "-n", "6"] if shutil.which("nice") else []
    command = [*yielding, PYTHON, "-m", "basedpyright"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as types:
        try:
            run(PYTHON, "-m", "pytest", "-q", *workers, *sys.argv[1:])
            run(PYTHON, "-m", "mkdocs", "build", "--strict")
        finally:
            print("+", *command, flush=True)
            sys.stdout.buffer.write(types.communicate()[0])
    sys.exit(types.returncode)

"""Makes the checkout's virtual environment, with nothing but the standard library."""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
NEEDED = (3, 11)


def run(*command: "str | Path", folder: Path = ROOT) -> None:
    """Runs a command, and ends this script with its status if it fails."""
    print("+", *command, flush=True)
    if status := subprocess.run(command, cwd=folder, check=False).returncode:
        sys.exit(status)


def install_debian_packages(packages: Sequence[str]) -> None:
    """Installs those that are missing, on Debian and its kin. Elsewhere it does nothing."""
    if not shutil.which("apt-get"):
        return

    def installed(package: str) -> bool:
        # Newer releases keep some libraries under a name that ends in t64.
        query = ["dpkg-query", "--show", "--showformat=${Status}\n", package, f"{package}t64"]
        return "ok installed" in subprocess.run(query, capture_output=True, text=True, check=False).stdout

    if missing := [package for package in packages if not installed(package)]:
        apt = [
            *([] if os.geteuid() == 0 else ["sudo"]),
            "env",
            "DEBIAN_FRONTEND=noninteractive",
            "apt-get",
            "-qq",
        ]
        run(*apt, "update")
        run(*apt, "install", "--yes", "--no-install-recommends", *missing)


def make_environment() -> None:
    """Makes it if there is none."""
    if sys.version_info < NEEDED:
        sys.exit(
            f"vibrig needs Python {NEEDED[0]}.{NEEDED[1]} or newer, and this is {sys.version.split()[0]}."
        )
    if not any(PROGRAMS.glob("pip*")):
        if importlib.util.find_spec("ensurepip") is None:
            install_debian_packages(["python3-venv"])
        print(f"Making {VENV}", flush=True)
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")


def install(extra: str) -> None:
    """Installs vibrig with `extra` into the environment, unless that was done for this pyproject.toml."""
    make_environment()
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing, which takes a minute or two the first time.", flush=True)
    quietly = "--quiet", "--disable-pip-version-check"
    run(PYTHON, "-m", "pip", "install", *quietly, "--no-compile", "--editable", f".[{extra}]")
    # Some systems forbid Python to compile later. pip would do it on one core, for the libraries'
    # own tests too, and not for a checkout. A library's stray file that does not compile is no failure.
    folders = [VENV, *(marker.parent for marker in ROOT.glob("*/py.typed"))]
    unused = r"site-packages.*[\\/](tests|examples)[\\/]"
    subprocess.run(
        [PYTHON, "-W", "ignore", "-m", "compileall", "-qq", "-j0", "-x", unused, *folders], check=False
    )
    stamp.write_text(wanted)

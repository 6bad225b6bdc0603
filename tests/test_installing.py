"""The package as users install it: from a wheel or a git URL, and run in a folder of their own."""

import json
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from support.manual import manual

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = sorted(marker.parent.name for marker in ROOT.glob("*/py.typed") if marker.parent.name != "package")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
# One process types every command, so that the libraries are imported once.
TYPIST = """
import io, json, sys
from contextlib import redirect_stdout
from vibrig.app.cli import run

for arguments, typed, _ in json.loads(sys.argv[1]):
    sys.stdin = io.StringIO(typed)
    with redirect_stdout(io.StringIO()) as printed:
        assert run(arguments) == 0, arguments
    print(json.dumps(printed.getvalue()))
"""


def run(*command, folder=None):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the files that git knows, so that a build leaves nothing in the checkout."""
    copy = tmp_path / "source"
    for name in run("git", "ls-files", "-co", "--exclude-standard", folder=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    return copy


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("vibrig-*.whl"))


def git_url(source):
    author = ["-c", "user.name=vibrig", "-c", "user.email=vibrig@example.invalid", "-c", "commit.gpgsign=0"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        run("git", *command, folder=source)
    return f"git+{source.as_uri()}"


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this copy is not a git checkout")
@pytest.mark.parametrize(
    ("package", "pages", "report"),
    [(wheel, slice(1, None), "phone.html"), (git_url, slice(1), "first-fan.html")],
)
def test_the_tutorials_work_beside_modules_that_share_our_folders_names(
    package, pages, report, source, tmp_path
):
    home = tmp_path / "environment"
    venv.create(home, symlinks=os.name != "nt")
    paths = {name: Path(path) for name, path in sysconfig.get_paths("venv", {"base": str(home)}).items()}
    run(*PIP, "install", *OFFLINE, "--ignore-installed", "--no-compile", "--prefix", home, package(source))
    # A plain path lends the dependencies, but not the hook that finds the checkout.
    (paths["purelib"] / "dependencies.pth").write_text(str(Path(pytest.__file__).parents[1]))
    installed = paths["purelib"] / "vibrig"
    for folder in FOLDERS:
        files = [path.relative_to(source) for path in (source / folder).rglob("*") if path.is_file()]
        assert [file for file in files if not (installed / file).is_file()] == []

    work = tmp_path / "work"
    work.mkdir()
    for folder in FOLDERS:
        (work / f"{folder}.py").write_text("raise SystemExit('the user\\'s own module was imported')")
    python = paths["scripts"] / "python"
    assert str(installed) in run(python, "-c", "import vibrig.core as core; print(core.__file__)")
    assert list(paths["scripts"].glob("vibrig*"))
    assert "phone" in run(python, "-m", "vibrig.app", "example", folder=work)

    # Both ways install the same files, so each follows its own tutorials.
    assert len(manual.TUTORIALS) == 3
    steps = [step for page in manual.TUTORIALS[pages] for step in manual.examples(page)]
    for file in (step for step in steps if isinstance(step, manual.File)):
        (work / file.name).write_text(file.text, encoding="utf-8")
    commands = [step for step in steps if not isinstance(step, manual.File)]
    printed = run(python, "-c", TYPIST, json.dumps(commands), folder=work).splitlines()
    for command, line in zip(commands, printed, strict=True):
        assert not manual.misquoted(command.quoted, json.loads(line)), command
    assert 'src="data:image/' in (work / report).read_text(encoding="utf-8")
    assert {picture.read_bytes()[:4] for picture in work.glob("*.png")} == {b"\x89PNG"}


def test_lazy_names_load_from_a_zip_that_holds_no_source(tmp_path):
    with zipfile.PyZipFile(tmp_path / "compiled.zip", "w") as archive:
        archive.writepy(installed_copy(tmp_path, "core", "analysis", "mechanics"))
        assert all(name.endswith(".pyc") for name in archive.namelist())
    script = (
        f"import sys; sys.path[:0] = {[str(tmp_path / 'compiled.zip'), *sys.path[1:]]}; import vibrig\n"
        "print(vibrig.mechanics.natural_frequency(mass=1, stiffness=1), vibrig.analysis.decay.__module__)\n"
        "print(vibrig.analysis.__file__)"
    )
    frequency, module, file = run(sys.executable, "-S", "-c", script, folder=tmp_path.parent).split()
    assert float(frequency) == pytest.approx(1 / math.tau)
    assert module.startswith("vibrig.analysis.")
    assert "compiled.zip" in file


def test_a_type_checker_knows_the_lazy_names_and_rejects_others(tmp_path):
    installed_copy(tmp_path, "core", "analysis")
    (tmp_path / "user.py").write_text("import vibrig\nvibrig.analysis.Bearing\nvibrig.analysis.nonsense\n")
    (tmp_path / "pyrightconfig.json").write_text('{"include": ["user.py"], "typeCheckingMode": "standard"}')
    command = [sys.executable, "-m", "basedpyright", "--outputjson", "--level", "error"]
    found = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout)
    (problem,) = found["generalDiagnostics"]
    assert '"nonsense"' in problem["message"]


def installed_copy(folder, *packages):
    """Some of the packages, laid out as an installer would."""
    for name in ("package", *packages):
        place = folder / "vibrig" / name.removeprefix("package")
        shutil.copytree(ROOT / name, place, ignore=shutil.ignore_patterns("__pycache__"))
    return folder / "vibrig"

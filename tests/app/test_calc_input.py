import re
import shlex
from pathlib import Path

import pytest

from vibrig import mechanics


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sdof --mass '5 m' --stiffness 100", "is not a mass"),
        ("sdof --mass=-5 --stiffness 100", "mass must be above zero"),
        ("sdof --mass 5 --stiffness 100 --damping 2 --damping-ratio 0.1", "only one"),
        ("sdof --mass 5 --stiffness 100 --damping 5%", "--damping-ratio"),
        ("isolator --mass 5 --speed 25 --reduction 80", '"80 %"'),
        ("four-bar --crank 1 --coupler 1 --rocker 1 --ground 5", "cannot close"),
        ("gyro ship --inertia 5 --speed 25 --precession 1 --seen-from sturn", 'Did you mean "stern"'),
        ("spring rod --modulus 2e11 --length 1 --diameter 0.01 --ends pinned", "way to hold a rod"),
        ("spring rod --modulus 2e11 --length 1 --diameter 0.01 --turns 5", "no effect on a rod"),
        ("spring beam --modulus 2e11 --length 1 --diameter 0.02 --thickness 0.002", "give its bore"),
        ("spring rod --modulus 2e11 --length 1 --area 1e-4 --bore 0.01", "leave it out: bore"),
        (
            "cantilever --length 1 --modulus 2e11 --mass 1 --width 0.02 --thickness 0.02 --bore 0.01",
            "leave it out: bore",
        ),
        ("equivalent --rotation --mass 1@1 --spring 10@0.5 --weight-moment=-9.8", "topples"),
        ("shaper --crank 0.1 --centres 0.3 --lever 0.6 --speed 1", "Give --rod"),
        ("four-bar --crank 1 --coupler 3 --rocker 1 --ground 3 --angle 180", "all in line"),
        ("springs 'series(1,500, 2)'", "space after each comma"),
    ],
)
def test_bad_options_are_refused(line, message, vibrig):
    outcome = vibrig("calc", *shlex.split(line))
    assert outcome.status != 0
    assert message in outcome.err


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("mdof", "mass = [1, -1]\nstiffness = [1, 1]", "above zero"),
        ("mdof", "mass = [1, 1]\nstiffness = [[1, 0], [0]]", "rows of one length"),
        ("mdof", 'mass = [1, 1]\nstiffness = ["1 N", 1]', "is not a stiffness"),
        ("mdof", "mass = [1]\nspring = [{between = [0, 2], stiffness = 1}]", "cannot join 0 and 2"),
        ("torsion", "part = [{inertia = 1}, {length = 1}, {inertia = 1}]", "part 2 must be one thing"),
        ("masses", "mass = [{mass = 1, angle = 0}]", "needs a mass and a radius"),
        (
            "shaft",
            "modulus = 2e11\nlength = 1\ndiameter = 0.02\ndisc = [{mass = 1, position = 2}]",
            "on the shaft",
        ),
        (
            "shaft",
            "modulus = 2e11\nbore = 0.01\nsegment = [{length = 1, diameter = 0.02}]\ndisc = [{mass = 1}]",
            "leave it out: bore",
        ),
        ("linkage", 'kind = "shaper"\ncrank = 1', "needs its centres"),
    ],
)
def test_bad_files_are_refused_by_name(command, text, message, vibrig):
    Path("model.toml").write_text(text, encoding="utf-8")
    outcome = vibrig("calc", command, "model.toml")
    assert outcome.status == 1
    assert "model.toml" in outcome.err
    assert message in outcome.err


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("springs 'series(20 lbf/in, 30 lbf/in)'", "12 lbf/in = 2101.5 N/m"),
        ("springs 'parallel(2 lbf*ft/deg, 3 lbf*ft/deg)'", "5 lbf*ft/deg = "),
        ("equivalent --mass '2 lb' --spring '8 N/mm@0.5'", "2 N/mm = 2000 N/m"),
        ("nonlinear-spring '20 x' --force-unit lbf --length-unit in --deflection 0.01", "of 20 lbf/in ("),
        ("unbalance --mass '2 oz' --radius '4 in' --speed 30", "8 oz·in = "),
        ("sdof --mass '5 lb' --stiffness '100 N/m'", "  222.41 mm"),
        ("unbalance --mass '2 g' --radius '40 mm' --speed 30", "80 g·mm = "),
        ("isolator --weight '500 lbf' --speed 25 --reduction 0.8", "5325.6 lbf/in = "),
        ("isolator --mass '500 lb' --speed 25 --reduction 0.8", "at most 5326 lbf/in (932662 N/m) in all"),
    ],
)
def test_the_answer_is_in_the_units_typed_and_json_in_si(line, shown, vibrig):
    assert shown in vibrig("calc", *shlex.split(line)).out
    assert not re.search("lbf|oz|N/mm|g·mm", str(vibrig("calc", *shlex.split(line), "--json").json))


def test_curves_are_exported(vibrig):
    line = "calc slider-crank --crank 0.05 --rod 0.2 --speed 50 --piston-mass 1 --export turn.csv"
    assert vibrig(*line.split()).status == 0
    rows = Path("turn.csv").read_text(encoding="utf-8-sig").splitlines()
    assert "Driving torque" in rows[0]
    assert [float(cell) for cell in rows[1].split(",")[:2]] == [0, 0.25]


def test_every_public_name_is_documented():
    docs = Path(__file__).resolve().parents[2] / "docs"
    text = "".join((docs / page).read_text(encoding="utf-8") for page in ("mechanics.md", "machines.md"))
    assert [name for name in mechanics.__all__ if not re.search(rf"(`|mechanics\.){name}\b", text)] == []


def test_every_public_name_can_be_imported():
    assert [name for name in mechanics.__all__ if getattr(mechanics, name).__name__ != name] == []


@pytest.mark.parametrize(
    ("line", "sound", "unsound", "code"),
    [
        (
            "gyro two-wheeler --mass 200 --height 0.5 --radius 35 --friction 0.5 --travel-speed",
            13,
            14,
            "too-fast",
        ),
        ("gyro car --mass 1500 --height 0.75 --track 1.5 --radius 40 --travel-speed", 19, 20, "wheel-lifts"),
        ("isolator --mass 50 --reduction 90% --speed", 25, 3, "very-soft-mounts"),
        ("pendulum --order 2 --radius 0.1 --mass 1 --speed 10 --torque", 15, 20, "wide-swing"),
        ("sdof --mass 1 --stiffness 100 --fall-to 0.1 --damping-ratio", 0.5, 1.5, "no-decaying-cycles"),
    ],
)
def test_a_calculation_warns_only_beyond_its_limit(line, sound, unsound, code, vibrig):
    assert vibrig("calc", *line.split(), sound, "--json").json["warnings"] == []
    warnings = vibrig("calc", *line.split(), unsound, "--json").json["warnings"]
    assert [warning["code"] for warning in warnings] == [code]


def test_an_unsymmetric_stiffness_is_pointed_out():
    found = mechanics.mdof(mechanics.LinearSystem([[1, 0], [0, 1]], [[200, -100], [-90, 100]]))
    assert [warning.code for warning in found.warnings] == ["unsymmetric-stiffness"]

import json
from pathlib import Path

import numpy as np
import pytest
import pyuff
import scipy.io
import soundfile

from support.structures import FINE, exact_accelerance, hammer_force, isolate, measure, random_force, sampled

RATE = 256
MODES = [(20, 0.02, 1.0), (60, 0.03, -0.8)]


def save(name, heading, *columns):
    table = np.column_stack([np.arange(len(columns[0])) / RATE, *columns])
    np.savetxt(name, table, delimiter=",", header=f"time (s),{heading}", comments="", fmt="%.8g")


def beam():
    rng = np.random.default_rng(0)
    return [signal.samples for signal in measure(random_force(rng, RATE, 40), RATE, MODES, rng, 0.005)]


def mount():
    rng = np.random.default_rng(0)
    base = random_force(rng, RATE, 30)
    return [sampled(x, RATE, rng, 0.02).samples for x in (base, isolate(base, FINE * RATE, 12, 0.1))]


def modes_of(line):
    return np.array(
        [(m["natural_frequency_hz"]["value"], m["damping_ratio"]["value"]) for m in line["modes"]]
    )


def accepted_modes(shared, name, line):
    """For each of the manifest's fits, whether a mode lies in its ranges."""
    manifest = json.loads((shared / "data/recordings/manifest.json").read_text(encoding="utf-8"))
    fits = next(entry["fits"] for entry in manifest if entry["file"] == name)
    return [
        any(abs(f - fit["fn_hz"]) <= fit["fn_tolerance_hz"] and low <= z <= high for f, z in modes_of(line))
        for fit in fits
        for low, high in [fit.get("zeta_accept", (0, 1))]
    ]


@pytest.mark.parametrize(
    ("name", "drive", "output"),
    [("lvm_hammer_two_hits.lvm", "F", "m_2"), ("mat_hammer_beam.mat", "Time_chan_1", "Time_chan_2")],
)
def test_real_hammer_tests_land_in_their_ranges(vibrig, shared, name, drive, output):
    found = vibrig("frf", shared / "data/recordings" / name, "--input", drive, "--output", output, "--json")
    assert found.json["excitation"] == "impact"
    assert accepted_modes(shared, name, found.json) == [True, True]


@pytest.mark.parametrize("options", [("--input", "Acc_X", "--output", "Acc_X"), ("--channel", "Acc_X")])
def test_the_shake_table_from_two_loggers_lands_in_its_ranges(vibrig, shared, options):
    files = [shared / f"data/recordings/shaketable_{side}.csv" for side in ("base", "top")]
    found = vibrig("transmissibility", *files, *options, "--json").json
    assert accepted_modes(shared, "shaketable_top.csv", found) == [True] * 3
    assert len(found["modes"]) == 3
    assert found["natural_frequency_hz"] == found["modes"][0]["natural_frequency_hz"]


def test_a_real_stored_frf_has_a_mode_at_its_highest_peak(vibrig, shared):
    found = vibrig("frf", shared / "data/recordings/uff58_frf.unv", "--band", 480, 580, "--json").json
    assert found["form"] == "mobility"
    assert np.abs(modes_of(found)[:, 0] - 544).min() < 2


@pytest.mark.parametrize(
    ("name", "code"),
    [("uff58b_frf.unv", "unexplained-response"), ("lvm_shaker_beam_stale_header.lvm", "tones-only")],
)
def test_real_files_that_cannot_show_their_modes_say_so(vibrig, shared, name, code):
    found = vibrig("frf", shared / "data/recordings" / name, "--json").json
    assert code in {warning["code"] for warning in found["warnings"]}


def test_many_files_of_any_format_give_a_line_each(vibrig):
    force, tip = beam()
    save("a.csv", "force (N),tip (g)", force, tip)
    soundfile.write("b.wav", np.column_stack([force, tip]) / np.abs(tip).max() / 2, RATE)
    scipy.io.savemat("c.mat", {"fs": RATE, "force": force, "tip": tip})
    outcome = vibrig("frf", "a.csv", "b.wav", "c.mat", "--input", 1, "--output", 2, "--json")
    assert [line["file"] for line in outcome.lines] == ["a.csv", "b.wav", "c.mat"]
    for line in outcome.lines:
        np.testing.assert_allclose(modes_of(line), np.array(MODES)[:, :2], rtol=0.01)


def test_the_exports_hold_the_true_curve_and_can_be_fitted_again(vibrig):
    save("beam.csv", "force (N),tip (m/s^2)", *beam())
    for name in ("out.uff", "out.csv"):
        assert vibrig("frf", "beam.csv", "--to", "mobility", "--band", 10, 80, "--export", name).status == 0
        np.testing.assert_allclose(modes_of(vibrig("frf", name, "--json").json), np.array(MODES)[:, :2], 0.05)
    stored = pyuff.UFF("out.uff").read_sets()
    (stored,) = (each for each in np.atleast_1d(stored) if each["type"] == 58)
    exact = exact_accelerance(stored["x"], MODES) / (2j * np.pi * stored["x"])
    assert stored["func_type"] == 4
    assert np.median(np.abs(stored["data"] / exact - 1)) < 0.02


def test_shapes_and_mac_reach_the_table_and_the_report(vibrig):
    force, tip = beam()
    save("beam.csv", "force (N),a (g),b (g),<c> (g)", force, tip, -0.5 * tip, 0.25 * tip)
    outcome = vibrig("frf", "beam.csv", "--report", "beam.html")
    assert all(word in outcome.out for word in ("Accelerance", "Shapes", "-0.5", "MAC"))
    page = Path("beam.html").read_text(encoding="utf-8")
    assert "Mode shapes" in page
    assert "<c>" not in page


def test_transmissibility_from_one_file_or_two(vibrig):
    base, top = mount()
    save("both.csv", "base,top", base, top)
    save("base.csv", "base", base)
    save("top.csv", "top", top[300:])
    one = vibrig("transmissibility", "both.csv", "--input", "base", "--speed", "1800 rpm", "--json").json
    two = vibrig("transmissibility", "base.csv", "top.csv", "--speed", 30, "--json", "--plot", "t.svg").json
    for found in (one, two):
        assert found["damping_ratio"]["value"] == pytest.approx(0.1, rel=0.02)
        assert (found["peak"], found["isolation_onset_hz"]) == pytest.approx((5.123, 16.97), rel=0.01)
        assert found["efficiency"]["value"] == pytest.approx(0.788, abs=0.005)
    assert two["clock_offset_s"] == pytest.approx(300 / RATE, abs=0.01)
    assert "isolation begins" in Path("t.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("frf",), "--input 1"),
        (("frf", "--input", "base", "--method", "cirle"), 'Did you mean "circle"'),
        (("frf", "--input", "base", "--to", "mobility"), "--unit"),
        (("transmissibility",), "--input base"),
        (("transmissibility", "--input", "base", "--to", "mm"), "pure number"),
    ],
)
def test_a_mistake_is_answered_with_its_cure(vibrig, arguments, words):
    save("both.csv", "base,top", *mount())
    outcome = vibrig(*arguments, "both.csv")
    assert outcome.status != 0
    assert words in outcome.err


def in_ranges(mode, ranges):
    values = {"fn_hz": mode["natural_frequency_hz"]["value"], "zeta": mode["damping_ratio"]["value"]}
    return all(low <= values[key] <= high for key, (low, high) in ranges.items())


@pytest.mark.parametrize(
    "name",
    [
        "f16",
        "ruler",
        "free_beam",
        "frame_hammer_1",
        "frame_hammer_3",
        "one_storey",
        "three_storey",
        "bridge_earth",
    ],
)
def test_real_experiments_are_right_with_defaults(vibrig, shared, name):
    folder = shared / "data/experiments"
    cases = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    case = next(case for case in cases if case["command"].split()[2].startswith(name))
    words = [folder / word if (folder / word).is_file() else word for word in case["command"].split()[1:]]
    found, accept = vibrig(*words, "--json").json, case["accept"]
    if "fn_hz" in accept:
        assert in_ranges(found, accept)
    wanted = accept.get("modes", accept.get("must_include", []))
    assert [ranges for ranges in wanted if not any(in_ranges(mode, ranges) for mode in found["modes"])] == []
    if accept.get("no_other_modes"):
        optional = accept.get("optional_hz", [])
        assert sum(all(abs(f / other - 1) > 0.01 for other in optional) for f, _ in modes_of(found)) == len(
            wanted
        )
    assert len([each for each in found["warnings"] if each["code"] != "time-unit-guessed"]) <= 3


@pytest.mark.parametrize(
    ("name", "modes"),
    [
        ("sweep_split_mode", [(2.12, 0.12), (17.23, 0.02)]),
        ("sweep_dropped_mode", [(2.12, 0.12), (17.09, 0.02)]),
        ("noisy_hammer", [(2.165, 0.003), (6.89, 0.0013), (13.24, 0.001)]),
    ],
)
def test_hard_records_give_exactly_their_modes(vibrig, shared, name, modes):
    found = vibrig("frf", shared / f"faults/analysis/{name}.csv", "--json").json
    assert modes_of(found)[:, 0] == pytest.approx([frequency for frequency, _ in modes], rel=0.005)
    for mode, (_, damping) in zip(found["modes"], modes, strict=True):
        assert mode["damping_ratio"]["low"] <= damping <= mode["damping_ratio"]["high"] or mode[
            "damping_ratio"
        ]["value"] == pytest.approx(damping, rel=0.05)


def test_a_second_input_leaves_the_measured_peak(vibrig, shared):
    found = vibrig(
        "transmissibility", shared / "faults/analysis/second_input.csv", "--input", "base", "--json"
    ).json
    assert modes_of(found)[:, 0] == pytest.approx([3.9], rel=0.02)


def test_the_user_picks_the_modes_or_asks_for_none(vibrig):
    save("beam.csv", "force (N),tip (g)", *beam())
    assert modes_of(vibrig("frf", "beam.csv", "--mode", 59, "--json").json)[:, 0] == pytest.approx(
        [60], rel=0.002
    )
    bare = vibrig("frf", "beam.csv", "--no-fit", "--json", "--export", "curve.csv").json
    assert (bare["modes"], bare["method"], bare["warnings"]) == ([], "none", [])
    assert "--mode inside" in vibrig("frf", "beam.csv", "--mode", 900).err


def test_a_folder_of_hits_is_one_roving_test(vibrig):
    Path("test").mkdir()
    shapes = np.sin(np.pi * np.outer([1, 2], np.arange(1, 8)) / 8.5)
    rng, force = np.random.default_rng(0), hammer_force(RATE, 6, [(0.3, 90), (3.3, 100)], 0.008)
    for point in range(7):
        modes = [(f, zeta, each[point] * each[1]) for (f, zeta, _), each in zip(MODES, shapes, strict=True)]
        signals = measure(force, RATE, modes, rng, 0.002)
        save(f"test/{point + 1}.csv", "force (N),tip (m/s^2)", *(signal.samples for signal in signals))
    found = vibrig("frf", "test", "--together", "--driving-point", 2, "--json").json
    assert (found["points"], found["warnings"]) == (list("1234567"), [])
    np.testing.assert_allclose(modes_of(found), np.array(MODES)[:, :2], rtol=0.01)
    masses = [mode["modal_mass_kg"] for mode in found["modes"]]
    assert masses == pytest.approx(np.abs(shapes).max(axis=1) ** -2, rel=0.02)
    assert "1.csv and 6 more: " in vibrig("frf", "test", "--together", "--no-fit").out

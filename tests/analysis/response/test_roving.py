"""One fit over a record for each point, as people really make and label those."""

from dataclasses import replace

import numpy as np
import pytest

from support.structures import assert_modes, codes, hammer_force, measure, random_force
from vibrig.analysis import fit_modes, frf, roving_modes
from vibrig.core import InputError

MODES = [(20, 0.02), (61, 0.01)]
POINTS = "abcdefg"


def motion(at):
    return np.sin(np.pi * np.array([1, 2]) * (at + 1) / 7.5)


SHAPES = np.transpose([motion(at) for at in range(len(POINTS))])


def records(sensors, shaken=False, drift=0.0):
    """For each point, its force and the responses at the points `sensors`, which may lie between two."""
    rng, found = np.random.default_rng(0), {}
    for point, name in enumerate(POINTS):
        blows = hammer_force(256, 8, [(0.3, 90), (4.3, 100)], 0.008)
        force, lower = random_force(rng, 256, 16) if shaken else blows, 1 - drift * rng.random()
        pairs = [
            measure(
                force,
                256,
                [(f * lower, z, a) for (f, z), a in zip(MODES, motion(point) * motion(at), strict=True)],
                rng,
                0.002,
            )
            for at in sensors
        ]
        outputs = [replace(pair[1], name=f"sensor {at}") for pair, at in zip(pairs, sensors, strict=True)]
        found[name] = pairs[0][0], outputs
    return found


def assert_true_shapes(found):
    assert_modes(found, MODES)
    for mode, shape in zip(found.modes, SHAPES, strict=True):
        sign = np.sign(shape[np.abs(mode.shape).argmax()])
        np.testing.assert_allclose(sign * mode.scaled_shape.real, shape, atol=0.02)
    assert found.warnings == ()


def test_shaker_records_with_inputs_of_their_own():
    found = roving_modes(records([1], shaken=True), driving_point="b", resolution=0.5)
    assert_true_shapes(found)
    assert np.diff(found.frequencies) == pytest.approx(0.5)


def test_a_mode_that_drifts_between_shaker_records_keeps_its_damping():
    assert_modes(roving_modes(records([1], shaken=True, drift=0.02)), MODES, damping=0.1, frequency=0.02)


def test_a_record_in_other_units_has_the_same_place_in_the_shapes():
    tests = records([1])
    force, (response,) = tests["d"]
    in_g = replace(response, data=response.samples / 9.80665, unit="g")
    tests["d"] = replace(force, data=force.samples / 4.44822, unit="lbf"), [in_g]
    assert_true_shapes(roving_modes(tests, driving_point="b"))
    tests["d"] = force, [replace(in_g, unit="V")]
    assert codes(roving_modes(tests)) == {"units-differ"}


def test_the_channels_of_one_record_in_other_units_too():
    force, (first, second) = records([1, 5])["a"]
    found = frf(force, [first, replace(second, data=second.samples / 9.80665, unit="g")])
    for mode, shape in zip(found.modes, SHAPES, strict=True):
        assert mode.shape[1] / mode.shape[0] == pytest.approx(shape[5] / shape[1], abs=0.02)


def test_with_several_sensors_the_driving_one_must_be_named():
    tests = records([1, 5])
    tests["c"] = tests["c"][0], tests["c"][1][::-1]
    assert_true_shapes(roving_modes(tests, driving_point="f=sensor 5"))
    for vague in ("f", "sensor 5"):
        with pytest.raises(InputError, match="name the point and the sensor"):
            roving_modes(tests, driving_point=vague)
    with pytest.raises(InputError, match='"sensor 6", which was not measured'):
        roving_modes(tests, driving_point="f=sensor 6")


def test_a_sensor_that_is_not_at_the_driving_point_is_noticed():
    found = roving_modes(records([1]), driving_point="f")
    assert (codes(found), found.modes[0].modal_mass_kg) == ({"not-a-driving-point"}, None)
    # A file's own labels may be placeholders, and nobody asked for the masses.
    stored = fit_modes(found.measured)
    assert (codes(stored), stored.modes[0].modal_mass_kg) == (set(), None)
    assert "no modal masses" in stored.notes[0]


def test_a_sensor_just_across_a_node_from_the_hammer_is_still_at_the_driving_point():
    assert_true_shapes(roving_modes(records([2.5]), driving_point="d"))


def test_a_dead_sensor_does_not_pass_for_a_node():
    tests = records([1])
    force, (response,) = tests["d"]
    noise = np.random.default_rng(1).standard_normal(len(response))
    tests["d"] = force, [replace(response, data=0.002 * response.samples.std() * noise)]
    (warning,) = roving_modes(tests).warnings
    assert (warning.code, "at the modes in d," in warning.message) == ("poor-coherence", True)
    # In one record, it may well be a sensor on the base.
    together = frf(force, [response, replace(tests["d"][1][0], name="base")])
    assert (together.warnings, "at the modes in base" in together.notes[0]) == ((), True)

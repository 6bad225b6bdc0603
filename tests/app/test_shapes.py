"""Geometries, the report's animation, deflection shapes and the export of a modal test."""

import json
import math
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import pyuff

from support.ambient import RATE, ringing
from vibrig import daq
from vibrig.core import Curve, InputError, Recording
from vibrig.core.shapes import Geometry, Shape, Shapes, split_dof
from vibrig.daq.formats.uff.geometry import read_geometry
from vibrig.daq.formats.uff.modal_test import write_modal_test

HZ = np.arange(1, 400) / 4
DOFS = ["11+Z", "12-Z", "13+X"]
SHAPES = np.array([[1.0, -0.6, 0.3], [0.5, 1.0, -0.8]])
TABLE = "point,x (mm),y (mm),z (mm),to\n11,0,0,0,12\n12,200,0,0,13\n13,200,100,50,11\n"


def receptance(entry, hz=HZ):
    omega = math.tau * hz
    return sum(
        shape[0] * shape[entry] / (own**2 - omega**2 + 0.04j * own * omega)
        for shape, own in zip(SHAPES, math.tau * np.array([20, 60]), strict=True)
    )


def stored_test():
    curves = [
        Curve(HZ, 1000 * receptance(entry), name=f"h{entry}", unit="mm/N", response=dof, reference=DOFS[0])
        for entry, dof in enumerate(DOFS)
    ]
    daq.write(Recording((), curves=tuple(curves)), "test.uff")
    Path("points.csv").write_text(TABLE)


def sets_of(path, kind):
    return [each for each in pyuff.UFF(str(path)).read_sets() if each["type"] == kind]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.drawn = [json.loads(attrs["data-shapes"]) for tag, attrs in self.tags if tag == "figure"]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))


@pytest.mark.parametrize(
    ("dof", "expected"),
    [
        ("12-Z", ("12", -3)),
        ("7RX", ("7", 4)),
        ("top_y", ("top", 2)),
        ("3:X-", ("3", -1)),
        ("apex", ("apex", 0)),
    ],
)
def test_a_degree_of_freedom_is_split(dof, expected):
    assert split_dof(dof) == expected


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,z\na,0,0,0\nb,0.5,0,1\n",
        "\ufeffNode;X [cm];Z [cm]\r\na;0;0\r\nb;50,0;100\r\n\r\nfrom;to\r\na;b\r\n",
        "My rig\nx;y;z;zone;point\n0;0;0;1;a\n0.5;0;1;2;b\n",
        "# no headings\na  0 0 0\nb 0.5 0 1\na b\n",
    ],
)
def test_a_table_is_read_however_it_is_laid_out(text, tmp_path):
    (tmp_path / "g.txt").write_text(text, encoding="utf-8")
    geometry = read_geometry(tmp_path / "g.txt")
    assert (geometry.points, geometry.lines) == ({"a": (0, 0, 0), "b": (0.5, 0, 1)}, (("a", "b"),))


def test_a_coordinate_may_have_a_typeset_minus(tmp_path):
    (tmp_path / "g.csv").write_text("point,x,y,z\na,\u22120.5,0,1\n", encoding="utf-8")
    assert read_geometry(tmp_path / "g.csv").points == {"a": (-0.5, 0, 1)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("point,x,y,z\na,0,0,0\na,1,0,0", "twice"),
        ("point,x,y,z\na,0,,0", "lacks a coordinate"),
        ("point,x,y,z\na,0,nan,0", "finite"),
        ("point,x,y,z,to\na,0,0,0,b", '"b", which is no point'),
        ("point,x,y,z,direction\na,0,0,0,up", "Give X, Y or Z"),
        ("time,x (g),y (g),z (g)\n0,0,0,0", "no unit of length"),
        ("x,y,z\n0,0,0", "must name the points"),
        ("    -1\n   151\nmodel\n    -1\n", "no nodes"),
        ("    -1\n    15\n1 0 0\n    -1\n", "damaged"),
    ],
)
def test_a_faulty_geometry_is_refused(text, message, tmp_path):
    (tmp_path / "g.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_geometry(tmp_path / "g.csv")


def test_nodes_and_lines_that_pyuff_wrote_are_read(tmp_path):
    file = pyuff.UFF(str(tmp_path / "g.unv"))
    units = {"units_code": 5, "length": 1000.0, "force": 1.0, "temp": 1.0, "temp_offset": 0.0}
    nodes = {"node_nums": [4, 5, 9], "x": [0.0, 500, 500], "y": [0.0, 0, 250], "z": [0.0, 0, 0]}
    nodes |= {key: [0, 0, 0] for key in ("def_cs", "disp_cs", "color")}
    trace = {"trace_num": 1, "n_nodes": 5, "color": 0, "id": "edge", "nodes": np.array([4, 5, 0, 9, 4])}
    file.write_sets([{"type": 164, **units}, {"type": 2411, **nodes}, {"type": 82, **trace}], "overwrite")
    geometry = read_geometry(tmp_path / "g.unv")
    assert geometry.points == {"4": (0, 0, 0), "5": (0.5, 0, 0), "9": (0.5, 0.25, 0)}
    assert geometry.lines == (("4", "5"), ("4", "9"))


def test_curves_on_different_grids_and_rotations_are_exported(tmp_path):
    curves = [Curve(hz, receptance(0, hz), name=name, unit="m/N") for name, hz in (("a", HZ[::2]), ("1", HZ))]
    shapes = Shapes(("a+RY", "a-X"), (Shape(5.0, np.array([1, 0.5 + 0j]), 0.01),), Geometry({"a": (0, 0, 1)}))
    write_modal_test(tmp_path / "out.uff", curves, [shapes])
    coarse, fine = sets_of(tmp_path / "out.uff", 58)
    assert np.array_equal(coarse["x"], fine["x"])
    assert coarse["data"] == pytest.approx(fine["data"], abs=0.01 * np.abs(fine["data"]).max())
    assert (coarse["rsp_node"], coarse["rsp_ent_name"], fine["rsp_node"]) == (2, "a", 1)
    (mode,) = sets_of(tmp_path / "out.uff", 55)
    assert (mode["r1"], mode["r5"]) == ([-0.5], [1])


def test_pyuff_reads_back_a_whole_modal_test(vibrig):
    stored_test()
    assert vibrig("frf", "test.uff", "--geometry", "points.csv", "--export", "out.uff").status == 0
    assert sets_of("out.uff", 164)[0]["units_code"] == 1
    (nodes,) = sets_of("out.uff", 15)
    assert (list(nodes["node_nums"]), list(nodes["x"])) == ([11, 12, 13], [0, 0.2, 0.2])
    assert list(sets_of("out.uff", 82)[0]["nodes"]) == [11, 12, 0, 12, 13, 0, 13, 11, 0]
    curves = sets_of("out.uff", 58)
    ends = [(each["rsp_node"], each["rsp_dir"], each["ref_node"], each["ref_dir"]) for each in curves]
    assert ends == [(11, 3, 11, 3), (12, -3, 11, 3), (13, 1, 11, 3)]
    assert curves[1]["ordinate_axis_units_lab"] == "m"
    assert curves[1]["data"] == pytest.approx(receptance(1, curves[1]["x"]), rel=1e-6)
    for mode, hz, shape in zip(sets_of("out.uff", 55), (20, 60), SHAPES, strict=True):
        assert (mode["freq"], mode["modal_damp_vis"], mode["modal_m"]) == pytest.approx(
            (hz, 0.02, 1), rel=0.01
        )
        assert [mode["r3"][0], -mode["r3"][1], mode["r1"][2]] == pytest.approx(shape, abs=0.01)


def test_a_universal_file_brings_its_own_geometry_and_a_deflection_shape_is_as_measured(vibrig):
    stored_test()
    vibrig("frf", "test.uff", "--geometry", "points.csv", "--export", "out.uff")
    outcome = vibrig("frf", "out.uff", "--ods", "45", "--json", "--report", "out.html")
    measured = np.array([receptance(entry, 45.0) for entry in range(3)])
    measured /= measured[np.abs(measured).argmax()]
    (running,) = json.loads(outcome.out)["deflection_shapes"]
    assert [entry["amplitude"] for entry in running["shape"]] == pytest.approx(np.abs(measured))
    (drawn,) = Page("out.html").drawn
    assert (drawn["names"], len(drawn["lines"]), len(drawn["shapes"])) == (["11", "12", "13"], 3, 3)
    moved = np.array(drawn["shapes"][0]["real"]) / 0.15
    assert [moved[0, 2], -moved[1, 2], moved[2, 0]] == pytest.approx(measured.real, abs=0.001)
    assert "outside the measured" in vibrig("frf", "out.uff", "--ods", "500").err


def test_oma_animates_by_channel_and_keeps_names_as_text(vibrig):
    random, name = np.random.default_rng(0), "</script><b>$x^$"
    rows = np.outer(ringing(8, 0.02, 5000, random), [1, -0.5, 0.2]) + 0.05 * random.standard_normal((5000, 3))
    np.savetxt("wind.csv", rows, delimiter=",", header=f"{name} (g),mid (g),spare (g)", comments="")
    Path("points.csv").write_text(f"point,x,y,z,direction\nfoot,0,0,0\nmid,0,0,1,-X\n{name},0,0,2,X\n")
    words = ["oma", "wind.csv", "--rate", str(RATE), "--geometry", "points.csv", "--ods", "8"]
    found = json.loads(vibrig(*words, "--json", "--report", "out.html", "--export", "out.uff").out)
    assert [warning["code"] for warning in found["warnings"]] == ["not-in-geometry"]
    page = Page("out.html")
    assert page.drawn[0]["names"][2] == name
    assert [tag for tag, _ in page.tags].count("b") == 1  # That of the warning.
    assert all(attrs.get("src", "data:").startswith("data:") for _, attrs in page.tags)
    for shape in page.drawn[0]["shapes"]:
        assert np.array(shape["real"])[:, 0] / 0.15 == pytest.approx([0, 0.5, 1], abs=0.02)
    assert [each["analysis_type"] for each in sets_of("out.uff", 55)] == [2, 5]
    Path("points.csv").write_text(TABLE)
    assert "Name them as the channels" in vibrig(*words).err

"""Odd names and absurd values get an answer or a refusal: never a fault of ours, or a warning from NumPy."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from vibrig.analysis.extreme_values import refusing_extremes
from vibrig.app.analyses import ANALYSES
from vibrig.core import Signal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NEEDS = {
    "transmissibility": "--input base --output top",
    "orbit": "--x base --y top",
    "speed": "--near 20Hz",
    "compare": "a.csv",
}


def table(name, scale=1.0, channels="force (N),top (g)"):
    times = np.arange(2048) / 512
    noise = np.random.default_rng(0).normal(size=len(times))
    ringing = np.sin(2 * np.pi * 20 * times) * np.exp(-times) + 0.01 * noise
    columns = np.c_[times, scale * noise, scale * ringing, 5.0 * (times * 20 % 1 < 0.2)]
    np.savetxt(name, columns, delimiter=",", header=f"time,{channels},tach (V)", comments="")


@pytest.mark.parametrize("scale", [1e200, 1e100, 1e-200])
@pytest.mark.parametrize("command", ANALYSES)
def test_absurd_samples(vibrig, command, scale):
    table("a.csv", scale, "base (g),top (g)" if command in NEEDS else "force (N),top (g)")
    outcome = vibrig(command, "a.csv", *NEEDS.get(command, "").split(), "--json")
    assert outcome.status in (0, 1) and not re.search("NaN|Infinity", outcome.out)


def test_the_refusal_names_the_channel(vibrig):
    table("a.csv", 1e200)
    assert re.search(r'"force" reaches 3.\d+e\+200, which is too large', vibrig("frf", "a.csv").err)


def test_an_overflow_with_ordinary_samples_is_not_hidden():
    with pytest.warns(RuntimeWarning, match="overflow"), refusing_extremes([Signal([1e38, 1e-38], 1.0)]):
        np.exp(np.array([1e3]))


@pytest.mark.parametrize(
    "line", ["loop a.csv --mass 1e308", "srs a.csv --band 1e-308 50", "spectrum a.csv --rate 1e-308"]
)
def test_absurd_options(vibrig, line):
    table("a.csv")
    outcome = vibrig(*line.split())
    assert outcome.status == 1 and f"{line.split()[2]} is too" in outcome.err


@pytest.mark.skipif(sys.platform != "linux", reason="needs names that are not UTF-8")
def test_latin_1_names_and_control_characters_reach_no_output(vibrig):
    name = "L\udcfcfter\x01"
    table(f"{name}.csv", channels="for\x07ce (N),t\x1b[2Jop (g)")
    table("b.csv")
    outputs = {"--plot": ".svg", "--report": ".html", "--export": " curves.csv", "--summary": " all.csv"}
    options = [word for option, ending in outputs.items() for word in (option, name + ending)]
    outcome = vibrig("spectrum", f"{name}.csv", "b.csv", "--channel", 2, *options)
    assert outcome.status == 0, outcome.err
    assert vibrig("convert", f"{name}.csv", "copy.csv").status == 0
    assert vibrig("convert", f"{name}.csv", "copy.uff", "--unit", "2=a\x07b").status == 0
    assert vibrig("frf", f"{name}.csv", "--input", 1, "--export", "frf.uff").status == 0
    copies = [Path(copy).read_text("utf-8") for copy in ("copy.csv", "copy.uff", "frf.uff")]
    texts = [Path(name + ending).read_text("utf-8") for ending in outputs.values()]
    assert all("Lüfter" in text for text in texts)
    everything = "".join([*texts, *copies, outcome.out, outcome.err])
    assert not re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", everything)
    ElementTree.parse(f"{name}.svg")

"""A long record is folded into correlations, in single precision."""

import numpy as np
import pytest

from vibrig.analysis.response import correlation, lines
from vibrig.core import Signal


@pytest.mark.parametrize("to_the_ends", [False, True])
def test_single_precision_loses_nothing_to_an_offset(monkeypatch, to_the_ends):
    force = np.random.default_rng(0).standard_normal(300_000)
    signals = [Signal(force + 1e6, 1000), Signal(3 * force - 1e6, 1000)]
    (double,) = lines.record_lines(signals, 500, to_the_ends=to_the_ends)
    monkeypatch.setattr(correlation, "MOST_IN_DOUBLE", 0)
    (single,) = lines.record_lines(signals, 500, to_the_ends=to_the_ends)
    assert single.averages == double.averages > 1
    np.testing.assert_allclose(single.input, double.input, rtol=1e-4)
    np.testing.assert_allclose(single.output / single.input, 3, rtol=1e-4)

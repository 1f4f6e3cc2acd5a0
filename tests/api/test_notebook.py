"""Summaries and plots, and the manual's example of them."""

import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

import onsetmap
from tests.support.builders import ROOT


@pytest.fixture(scope="module")
def example():
    matplotlib.use("agg")
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    [code] = re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        exec(code, names := {})
    yield names
    matplotlib.pyplot.close("all")


pytestmark = pytest.mark.slow


def test_the_summaries_say_what_was_read_and_found(example):
    data, result = example["data"], example["result"]
    assert "Cases: 23,016" in repr(data) and "is partial" in repr(data)
    named = repr(result).partition("In alarm on 2015-08-03: ")[2].partition("\n")[0]
    assert named.startswith(example["in_alarm"].sort_values("score")["name"].iloc[-1])
    marked = replace(data, name="<script>", simulated=True)._repr_html_()
    assert "&lt;script&gt; (simulated)" in marked and "<th" in result._repr_html_()


def test_the_plots_draw_the_results_own_numbers(example):
    result = example["result"]
    position = result.data.regions.names.index("North District")
    expected, alarms = result.plot_curve("north").lines
    np.testing.assert_array_equal(expected.get_ydata(), result.expected[:, position, 0])
    assert len(alarms.get_ydata()) == result.alarm[:, position].sum()
    axes = result.plot_map(column="observed")
    assert set(axes.collections[0].get_array()) == set(result.observed[-1].ravel())
    assert "hatched: no value" in result.plot_map("2013-01-01").get_title("left")
    with pytest.raises(onsetmap.InputError, match="Did you mean 'North District'"):
        result.plot_curve("Nort District")

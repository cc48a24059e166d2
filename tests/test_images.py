"""The shortcuts that make a figure quick to draw change none of its pixels."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg

from panelbook.toolkit import images
from panelbook.toolkit.style import axes, finish, grid, subplots

WALK = np.random.default_rng(0).standard_normal(200).cumsum()


def dates_and_a_large_scale():
    left, right = subplots(2, 1)
    left.plot(pd.date_range("2001", periods=200, freq="W"), 1e7 * WALK, label="a")
    right.semilogy(np.exp(WALK))
    finish(left, "Date", "Dollars", "A title above the 1e7")
    return finish(right, "Step", "Level", "Logs")


def long_names():
    (ax := axes()).barh(
        ["a name that moves the axes a long way\nand wraps", "b"], [1, 9]
    )
    return finish(ax, "x", "y")


def shared_axes():
    for k, ax in enumerate(all_axes := grid(5, 2)):
        if k:
            ax.sharey(all_axes[0])
        ax.plot(k * WALK)
        figure = finish(ax, "", "y", f"Panel {k}")
    return figure


def equal_aspect():
    (ax := axes()).plot(WALK[1:], WALK[:-1])
    ax.set_aspect("equal", "datalim")
    return finish(ax, "x", "y")


@pytest.mark.parametrize(
    "draw", [dates_and_a_large_scale, long_names, shared_axes, equal_aspect]
)
def test_the_pixels_are_matplotlibs_own(draw, monkeypatch):
    images.png(long_names())  # leaves its marks on a shared renderer
    quick = images.png(draw())
    monkeypatch.setattr(images, "ticks_remembered", nullcontext)
    monkeypatch.setattr(images, "_Canvas", FigureCanvasAgg)
    assert quick == images.png(draw())


def test_ticks_are_found_less_often(monkeypatch):
    calls, plain = [], Axis.get_majorticklocs
    monkeypatch.setattr(
        Axis, "get_majorticklocs", lambda a: calls.append(a) or plain(a)
    )
    images.png(dates_and_a_large_scale())
    quick = len(calls)
    monkeypatch.setattr(images, "ticks_remembered", nullcontext)
    images.png(dates_and_a_large_scale())
    assert quick < (len(calls) - quick) / 2


def test_a_figure_can_be_changed_and_pickled_after_it_is_shown():
    before = images.png(figure := long_names())
    figure.axes[0].set_xticks([2.5])
    assert images.png(figure) != before
    assert pickle.loads(pickle.dumps(figure)).axes[0].get_xticks().tolist() == [2.5]

"""Figures are legible under any Matplotlib style, and on a page of any colour."""

import pickle
from io import BytesIO

import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image
from test_shape import example

from panelbook.app.registry import methods
from panelbook.lesson import BLACK, axes, finish
from panelbook.toolkit.figures.images import png

CLEAR = {"figure.facecolor": "none", "axes.facecolor": "none"}
STYLES = {
    "default": "default",
    "dark": "dark_background",
    "grey": "ggplot",
    "clear": CLEAR,
    "clear and dark": ["dark_background", CLEAR],
}


def luminance(colour):
    """As the Web Content Accessibility Guidelines 2 define it."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


def contrast(one, other):
    dark, light = sorted([luminance(one), luminance(other)])
    return (light + 0.05) / (dark + 0.05)


def page_of(figure):
    """The colour in the corner of the figure's image, which must be opaque."""
    *colour, opacity = Image.open(BytesIO(png(figure))).convert("RGBA").getpixel((0, 0))
    assert opacity == 255
    return np.array(colour) / 255


def assert_legible(figure):
    page = page_of(figure)
    for ax in figure.axes:
        titles = [text for text in ax.get_children() if hasattr(text, "get_text")]
        titles = [text for text in titles if text.get_text() == ax.get_title("left")]
        ticks = ax.get_xticklabels() + ax.get_yticklabels()
        for text in [*titles, ax.xaxis.label, ax.yaxis.label, *ticks]:
            assert contrast(text.get_color(), page) > 4.5, text
        for line in ax.lines:
            assert contrast(line.get_color(), page) > 1.8, line


def drawn_in_black(ax=None):
    ax = axes(ax)
    ax.plot([0, 1], color=BLACK, label="line")
    ax.scatter([0], [1], color=BLACK)
    ax.bar([1], [1], color=BLACK)
    return finish(ax, "x", "y", "Title")


@pytest.mark.parametrize("style", STYLES)
def test_a_figure_is_legible_in_its_style_and_after_it(style):
    with matplotlib.style.context(STYLES[style]):
        assert_legible(drawn_in_black())
        later = drawn_in_black()
    assert_legible(later)


def test_a_figure_made_before_a_dark_style_is_legible_in_it():
    figure = drawn_in_black()
    with matplotlib.style.context("dark_background"):
        assert_legible(figure)


def test_black_is_lightened_on_the_users_own_dark_axes():
    ax = Figure().add_subplot(facecolor="black")
    drawn_in_black(ax)
    colours = [
        ax.lines[0].get_color(),
        ax.collections[0].get_facecolor()[0],
        ax.patches[0].get_facecolor(),
    ]
    assert min(contrast(colour, "black") for colour in colours) > 4.5


@pytest.mark.parametrize("method", methods())
def test_each_methods_figure_is_legible_in_the_dark(method):
    with matplotlib.style.context("dark_background"):
        assert_legible(example(method).plot())


def test_a_figure_can_be_changed_and_pickled_after_it_is_shown():
    figure = drawn_in_black()
    before = png(figure)
    figure.axes[0].set_xticks([0.5])
    assert png(figure) != before
    assert pickle.loads(pickle.dumps(figure)).axes[0].get_xticks().tolist() == [0.5]

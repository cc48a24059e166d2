"""The control panel, and the term-structure panels built on it."""

import warnings

import numpy as np
import pytest

import panelbook as pb
from panelbook.toolkit.core.errors import warn
from panelbook.toolkit.figures.controls import Control, ControlPanel
from panelbook.toolkit.figures.images import png
from panelbook.toolkit.figures.style import axes, finish

CONTROLS = {"n": Control("n", range(5), 2), "label": Control("Label", ["a", "b"], "a")}


@pytest.fixture
def calls():
    return []


@pytest.fixture
def panel(calls):
    def slow(n):
        calls.append(n)
        if n == 0:
            raise pb.InputError("<b>too few</b>")
        if n == 3:
            warn("three is doubtful")
        return 1 / (n - 4)

    def draw(result, label):
        calls.append(label)
        return finish(axes(), label, str(result))

    return ControlPanel(draw, CONTROLS, fit=slow)


def move(panel, **settings):
    for name, value in settings.items():
        panel.widgets[name].value = value


def test_fits_and_pictures_are_remembered(panel, calls):
    first = panel.image.value
    move(panel, label="b", n=1)
    move(panel, n=2, label="a")
    assert calls == [2, "a", "b", 1, "b"] and panel.image.value == first


def test_sliders_redraw_on_release_into_the_same_image(panel):
    children, first = panel.children, panel.image.value
    move(panel, n=1)
    assert panel.widgets["n"].continuous_update is False
    assert panel.children == children and panel.image.value != first
    assert panel.call == "draw(slow(n=1), label='a')"


def test_bad_input_shows_in_words_and_hides_the_old_picture(panel):
    move(panel, n=0)
    assert (
        "&lt;b&gt;too few" in panel.message.value
        and panel.image.layout.display == "none"
    )
    move(panel, n=2)
    assert panel.message.value == "" and panel.image.layout.display is None


def test_a_bug_is_shown_and_raised(panel):
    with pytest.raises(ZeroDivisionError):
        move(panel, n=4)
    assert "division by zero" in panel.message.value


def test_a_remembered_fit_keeps_its_warning(panel):
    move(panel, n=3, label="b")
    assert panel.message.value.count("three is doubtful") == 1


def test_two_panels_share_nothing(fit):
    one, other = fit.explore(), fit.explore()
    before, summary = other.image.value, fit.summary()
    move(one, n_factors=3)
    assert other.settings["n_factors"] == 5 and other.image.value == before
    assert fit.summary() == summary and one.image.value != before


@pytest.mark.parametrize(
    ("view", "settings"),
    [
        ("premium", {"n_factors": 3}),
        ("premium", {"maturity": 24}),
        ("premium", {"sample": (1960, 1991)}),
        ("premium", {"sample": (1950, 1985)}),
        ("premium", {"var_intercept": True}),
        ("stress", {"size": -1.5}),
        ("stress", {"factor": "inflation", "maturity": 12}),
    ],
)
def test_each_control_changes_the_picture_and_its_call_draws_it(
    us, macro, view, settings
):
    options = {
        "start": "1950-07",
        "factors": macro,
        "return_maturities": range(6, 121, 6),
    }
    panel = pb.acm(us / 100, **options).explore(view)
    before = panel.image.value
    move(panel, **settings)

    names, (refit, plot) = (
        {"pb": pb, "curve": us / 100, "factors": macro},
        panel.call.split("\n"),
    )
    with warnings.catch_warnings(action="ignore", category=pb.PanelbookWarning):
        exec(refit, names)
    assert before != panel.image.value == png(eval(plot, names))


def test_the_first_picture_is_the_fit_itself(us):
    fit = pb.acm(us, 4, True, start="1950-07", end="1989-02", bias_correction=True)
    assert fit.explore().image.value == png(fit.plot())


def test_a_window_too_short_is_explained(fit):
    panel = fit.explore()
    move(panel, sample=(1991, 1991))
    assert "Use a longer sample" in panel.message.value


def test_a_slow_fit_waits_for_the_button_and_shows_progress(calls):
    def slow(n, progress):
        progress(0.5)
        calls.append((n, made and made[0].bar.value))
        return n

    def draw(result, label):
        return finish(axes(), label, str(result))

    made = []
    made.append(panel := ControlPanel(draw, CONTROLS, fit=slow, patience=0))
    first = panel.image.value
    move(panel, n=3)
    move(panel, n=4)
    assert panel.image.value == first and "press Refit" in panel.message.value
    panel.button.click()
    assert calls[1:] == [(4, 0.5)] and panel.image.value != first
    assert panel.message.value == ""
    move(panel, n=2)  # a fit that is remembered does not wait
    assert panel.image.value == first


def test_a_division_by_zero_is_shown_in_the_panel():
    def draw(n):
        return finish(axes(), "x", str(np.ones(1) / n))

    panel = ControlPanel(draw, {"n": Control("n", range(3), 1)})
    assert panel.message.value == ""
    move(panel, n=0)
    assert "divide by zero" in panel.message.value

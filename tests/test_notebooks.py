"""Every notebook runs. Lessons run as a reader's copies, outside the checkout."""

import html
import json
import os
from pathlib import Path

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

from panelbook.app.lessons import lessons, reader_copy
from panelbook.toolkit.figures.controls import Control
from website.frames import MOST_FRAMES, offered, plan
from website.kernels import code, kernel
from website.runs import run_lesson

NBS = Path(__file__).parent.parent / "nbs"
NAMES = sorted(
    path.relative_to(NBS).as_posix()
    for path in NBS.glob("**/*.ipynb")
    if ".ipynb_checkpoints" not in path.parts
)


@pytest.fixture
def run(shared_kernel, tmp_path):
    """Run cells as a notebook of their own."""

    def run(*cells):
        nbformat.write(
            nbformat.v4.new_notebook(cells=list(cells)), tmp_path / "a.ipynb"
        )
        return shared_kernel.open(tmp_path / "a.ipynb").cells

    return run


def streams(cells, name):
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return "".join(output.text for output in outputs if output.get("name") == name)


def as_read(lesson):
    return nbformat.reads(json.dumps(reader_copy(lesson)), as_version=4).cells


@pytest.mark.parametrize("name", lessons())
def test_lesson_runs_with_no_stray_warning(name, shared_kernel):
    cells = run_lesson(shared_kernel, name, quick=True)
    assert streams(cells, "stderr") == ""
    for cell in cells:
        if (
            "pb.check(" in cell.source
            and "assert" not in cell.source
            and "outputs" in cell
        ):
            assert cell.outputs[-1].data["text/plain"].startswith("Not yet. Replace")


@pytest.mark.parametrize("name", [name for name in NAMES if name not in lessons()])
def test_plumbing_runs_with_no_stray_warning(name, shared_kernel):
    assert streams(shared_kernel.open(NBS / name).cells, "stderr") == ""


def test_notebooks_that_share_a_kernel_share_no_names(run):
    run(code("left = 1"))
    with pytest.raises(CellExecutionError, match="NameError"):
        run(code("left"))


def test_a_figure_keeps_its_alt_text_once_pyplot_is_loaded(run):
    run(code("import matplotlib.pyplot as plt\nplt.close(plt.figure())"))
    [cell] = run(
        code("from panelbook.toolkit.figures.style import *\nfinish(axes(), 'x', 'y')")
    )
    assert cell.outputs[0].metadata["image/png"]["alt"] == "y against x."


def test_lessons_go_on_without_outside_data(tmp_path):
    names = [n for n in lessons() if b"= pb.datasets.locate(" in (NBS / n).read_bytes()]
    env = {key: value for key, value in os.environ.items() if key != "PANELBOOK_DATA"}
    with kernel(env) as bare:
        for name in names:
            (tmp_path / "a.ipynb").write_text(json.dumps(reader_copy(name)))
            assert "https://" in streams(
                bare.open(tmp_path / "a.ipynb").cells, "stdout"
            )
    assert names


def test_frames_hold_both_ends_and_the_start_and_are_capped():
    values = offered(Control("Bandwidth", range(1, 101), 6), 9)
    assert len(values) <= 9 and {1, 6, 100} <= set(values)
    assert offered(Control("Lags", range(9), 2), 3) == [0, 2, 8]
    frames = plan([4, 5, 7], [2, 0, 4], quick=False)
    assert frames[0] == (2, 0, 4) and len(frames) <= MOST_FRAMES
    assert {(3, 4, 4), (2, 0, 6)} <= set(frames)


BROKEN_CALLBACKS = {
    "interact": """
from ipywidgets import interact
interact(lambda n: 1 / n, n=(0, 4)).widget.children[0].value = 0
""",
    "panel": """
from panelbook.toolkit.figures.controls import Control, ControlPanel
from panelbook.toolkit.figures.style import axes, finish
def draw(n):
    return finish(axes(), "x", str(1 / n))
panel = ControlPanel(draw, {"n": Control("n", range(5), 2)})
from website.frames import record_all
record_all(".", True)
""",
}


@pytest.mark.parametrize("source", BROKEN_CALLBACKS.values(), ids=BROKEN_CALLBACKS)
def test_an_error_in_a_callback_fails_the_run(source, run):
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        run(code(source))


def with_edit(lesson, step, old, new, before, after):
    """A lesson's definitions, some code, one step edited, and more code."""
    cells = [
        c
        for c in as_read(lesson)
        if "#| export" in c.source or c.metadata.get("jupyter")
    ]
    cells = [c for c in cells if not c.source.startswith(("# Draw", "# Check"))]
    source = next(c.source for c in cells if f"def {step}" in c.source)
    return [*cells, code(before), code(source.replace(old, new)), code(after)]


# Each makes the very edit that its lesson suggests.
def test_a_changed_step_reaches_the_fit_and_the_controls(run):
    before = """
us = pb.datasets.load("mcculloch_kwon")
panel = acm(us).explore()
picture = panel.image.value
"""
    after = """
panel.widgets["n_factors"].value = 4
panel.widgets["n_factors"].value = 5  # a setting that the panel has seen
print(panel.image.value != picture, panel.call.startswith("fit = acm(us,"))
print(*(f(us).term_premium[120].std() < 1e-9 for f in (acm, pb.acm)))
"""
    edit = ("without_risk_prices", ", lambda1=0 * model.lambda1", "")
    ran = run(*with_edit("term_premia/01_estimator.ipynb", *edit, before, after))
    assert streams(ran, "stdout").split() == ["True", "True", "True", "False"]


def test_a_changed_step_reaches_the_interactive_effects_controls(run):
    before = """
call = ("y ~ x", simulate_panel("plain", n_factors=2).data, "unit", "time")
panel = interactive_effects(*call).explore()
picture = panel.image.value
"""
    after = """
panel.widgets["kernel"].value = "qs"
panel.widgets["kernel"].value = "bartlett"
print(panel.image.value != picture, pb.interactive_effects(*call).n_factors)
"""
    edit = ("eup", "*size, sigma2)", "*size, 100 * sigma2)")
    ran = run(*with_edit("spreads/01_estimator.ipynb", *edit, before, after))
    assert streams(ran, "stdout").split() == ["True", "2"]


def test_a_fit_pickles_after_a_step_is_rerun_and_an_added_argument_is_kept(run):
    before = """
import pickle
call = ("y ~ x1 + x2", simulate_experiment(1, 20, 60).data, "unit", "time")
from panelbook.lesson import quietly
first = quietly(cce_probit, *call)
"""
    lesson = "binary/01_estimator.ipynb"
    after = "print(pickle.loads(pickle.dumps(first)).nobs == first.nobs)"
    cells = with_edit(lesson, "averages", "counts", "seen", before, after)

    source = next(c.source for c in cells if "def cce_probit" in c.source)
    source = source.replace("    *,\n", "    *,\n    trim=0.0,\n")
    shown = "print(quietly(cce_probit, *call, trim=0.1).explore().message.value)"
    remedy = source.replace("Options(\n", "Options(added={'trim': trim},\n")
    kept = (
        "print(quietly(quietly(cce_probit, *call, trim=0.1).refit).data.options.added)"
    )
    ran = run(*cells, *map(code, [source, shown, remedy, kept]))
    pickled, message, added = streams(ran, "stdout").splitlines()
    assert pickled == "True" and added == "{'trim': 0.1}"
    assert "Pass added={'trim': trim} to Options" in html.unescape(message)

"""Every notebook runs. Lessons run as a reader's copies, outside the checkout."""

import os
from pathlib import Path

import nbformat
import pytest
from kernels import code, execute, run_and_sweep
from nbclient.exceptions import CellExecutionError

from panelbook.app.lessons import copy_lessons, lessons

NBS = Path(__file__).parent.parent / "nbs"
NAMES = sorted(
    path.relative_to(NBS).as_posix()
    for path in NBS.glob("**/*.ipynb")
    if ".ipynb_checkpoints" not in path.parts
)


@pytest.fixture
def copies(tmp_path):
    copy_lessons(tmp_path)
    return tmp_path


def streams(cells, name):
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return "".join(output.text for output in outputs if output.get("name") == name)


@pytest.mark.parametrize("name", lessons())
def test_lesson_runs_with_no_stray_warning(name, copies):
    assert streams(run_and_sweep(copies / name), "stderr") == ""


# A kernel takes longer to start than these take to run, so a folder shares one.
PLUMBING = [NBS / name for name in NAMES if name not in lessons()]


@pytest.mark.parametrize(
    "folder", sorted({path.parent for path in PLUMBING}), ids=lambda path: path.name
)
def test_plumbing_runs_with_no_stray_warning(folder):
    cells = run_and_sweep(*(path for path in PLUMBING if path.parent == folder))
    assert streams(cells, "stderr") == ""


def test_notebooks_that_share_a_kernel_share_no_names(tmp_path):
    for name, source in [("a", "left = 1"), ("b", "left")]:
        nbformat.write(nbformat.v4.new_notebook(cells=[code(source)]), tmp_path / name)
    with pytest.raises(CellExecutionError, match="NameError"):
        run_and_sweep(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(
    "name", [n for n in lessons() if b"= pb.datasets.locate(" in (NBS / n).read_bytes()]
)
def test_lesson_goes_on_without_outside_data(name, copies):
    cells = nbformat.read(copies / name, as_version=4).cells
    env = {key: value for key, value in os.environ.items() if key != "PANELBOOK_DATA"}
    assert "https://" in streams(execute(cells, copies, env), "stdout")


BROKEN_CALLBACKS = {
    "interact": """
from ipywidgets import interact
interact(lambda n: 1 / n, n=(0, 4));
""",
    "panel": """
from panelbook.toolkit.controls import Control, ControlPanel
from panelbook.toolkit.style import axes, finish
def draw(n):
    return finish(axes(), "x", str(1 / n))
panel = ControlPanel(draw, {"n": Control("n", range(5), 2)})
""",
}


@pytest.mark.parametrize("source", BROKEN_CALLBACKS.values(), ids=BROKEN_CALLBACKS)
def test_an_error_in_a_callback_fails_the_run(source, tmp_path):
    nbformat.write(nbformat.v4.new_notebook(cells=[code(source)]), tmp_path / "a.ipynb")
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        run_and_sweep(tmp_path / "a.ipynb")


def test_a_changed_step_reaches_the_fit_and_the_controls(copies):
    cells = nbformat.read(copies / "term_premia/01_estimator.ipynb", as_version=4).cells
    cells = [c for c in cells if "#| export" in c.source or c.metadata.get("jupyter")]
    cells = [c for c in cells if not c.source.startswith(("# Draw", "# Check"))]
    step = next(c.source for c in cells if "def without_risk_prices" in c.source)
    # The very edit that the lesson suggests.
    edited = step.replace(", lambda1=0 * model.lambda1", "")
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
    ran = execute([*cells, code(before), code(edited), code(after)], copies)
    assert streams(ran, "stdout").split() == ["True", "True", "True", "False"]


def test_a_changed_step_reaches_the_interactive_effects_controls(copies):
    cells = nbformat.read(copies / "spreads/01_estimator.ipynb", as_version=4).cells
    cells = [c for c in cells if "#| export" in c.source or c.metadata.get("jupyter")]
    cells = [c for c in cells if not c.source.startswith(("# Draw", "# Check"))]
    step = next(c.source for c in cells if "def eup" in c.source)
    # The very edit that the lesson suggests.
    edited = step.replace("*size, sigma2)", "*size, 100 * sigma2)")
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
    ran = execute([*cells, code(before), code(edited), code(after)], copies)
    assert streams(ran, "stdout").split() == ["True", "2"]

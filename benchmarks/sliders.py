"""From a slider's release to the new figure, in JupyterLab in Chromium, at each paper's size."""

import sys
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import median
from typing import Any

import nbformat

from benchmarks.timing import Row
from tests.servers import chromium, jupyter

BARE = """
import matplotlib.pyplot as plt, numpy as np
from ipywidgets import IntSlider, interact
def line(n):
    plt.plot(np.arange(100) ** (1 + n / 10))
    plt.show()
interact(line, n=IntSlider(0, 0, 50, continuous_update=False));
"""
# Each panel's first slider is moved. It refits the model.
PANELS = {
    "acm, 360 months × 120 maturities": """
pb.acm(pb.acm(pb.datasets.load("mcculloch_kwon")).observed[-360:], 2).explore()
""",
    "interactive_effects, 96 × 397": """
from panelbook.spreads.simulator import simulate_bonds
call = ("spread ~ liquidity", simulate_bonds().data, "bond", "date")
pb.interactive_effects(*call, 2, groups="rating").explore()
""",
    "cce_probit, N = T = 300": """
from panelbook.binary.simulator import simulate_experiment
pb.cce_probit("y ~ x1 + x2", simulate_experiment(1, 300, 300).data, "unit", "time").explore()
""",
    "frailty, 153 quarters × 112 cells": """
from panelbook.defaults.simulator import simulate_economy
world = simulate_economy()
pb.frailty(
    world.data, unit=["industry", "age", "rating"], macro=world.macro, n_macro=1, progress=False,
    industry="industry", intercepts="~ rating + industry", loadings="~ rating",
).explore()
""",
    "d2sls, 148 × 230": """
from panelbook.spatial.simulator import simulate_panel
world = simulate_panel(N=148, T=230)
pb.d2sls("y ~ x1 + x2", world.data, "unit", "time", world.weights, lags=0).explore()
""",
}
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
# A slow fit waits for its button, which is pressed as soon as it shows.
MOVE = """async (area, key) => {
  const source = () => area.querySelector("img")?.src;
  const [before, began] = [source(), performance.now()];
  const handle = area.querySelector(".noUi-handle");
  handle.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  await new Promise((done, fail) => {
    let pressed = false;
    const watcher = new MutationObserver(() => {
      if (source() && source() !== before) return done(watcher.disconnect());
      if (!pressed && area.textContent.includes("out of date")) {
        pressed = true;
        area.querySelector("button").click();
      }
    });
    watcher.observe(area, { subtree: true, childList: true, attributeFilter: ["src"] });
    setTimeout(() => fail(new Error("The picture did not change.")), 60000);
  });
  await area.querySelector("img").decode();
  return (performance.now() - began) / 1000;
}"""


def _moves(page: Any, cell: int, key: str, count: int) -> list[float]:
    page.evaluate(f"jupyterapp.shell.currentWidget.content.scrollToItem({cell})")
    area, found = page.locator(".jp-Cell").nth(cell).locator(".jp-OutputArea").first, []
    for _ in range(count):
        page.wait_for_timeout(400)
        found.append(area.evaluate(MOVE, key))
    return found


def _open(page: Any, url: str) -> None:
    # Cells off screen are not drawn.
    page.set_viewport_size({"width": 1300, "height": 8000})
    page.goto(url)
    page.wait_for_function(f"{KERNEL}?.status === 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")


def _round(page: Any, cell: int) -> list[list[float]]:
    """The bare slider, three steps up, two back, and a last one to where it began."""
    page.evaluate(
        f"{KERNEL}.requestExecute({{code: 'pass'}}).done"
    )  # the panels forget
    pairs = [
        _moves(page, 0, "ArrowRight", 1) + _moves(page, cell, "ArrowRight", 1)
        for _ in range(3)
    ]
    return [
        *map(list, zip(*pairs, strict=True)),
        _moves(page, cell, "ArrowLeft", 3)[:2],
    ]


def _rows(page: Any) -> Iterator[Row]:
    for cell, work in enumerate(PANELS, 1):
        rounds = [_round(page, cell) for _ in range(3)]
        bare, new, seen = (median(chain(*kind)) for kind in zip(*rounds, strict=True))
        yield Row(f"{work}: a new setting", "a bare slider", new, bare, 3, False)
        yield Row(f"{work}: one seen before", "a bare slider", seen, bare, 1, False)


def measure() -> Iterator[Row]:
    """Each panel beside the bare slider, move for move."""
    head = "import warnings, panelbook as pb\nwarnings.simplefilter('ignore', pb.PanelbookWarning)"
    cells = [nbformat.v4.new_code_cell(s) for s in [head + BARE, *PANELS.values()]]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    lab = [Path(sys.executable).parent / "panelbook", "lab"]
    with chromium() as page, tempfile.TemporaryDirectory() as folder:
        if page is None:
            yield Row(
                "sliders",
                "a bare slider",
                None,
                None,
                3,
                False,
                note="missing: Chromium",
            )
            return
        nbformat.write(
            nbformat.v4.new_notebook(cells=cells, metadata=kernel), f"{folder}/a.ipynb"
        )
        with jupyter(lab, folder, Path(folder, "home")) as server:
            _open(page, f"{server.url}lab/tree/a.ipynb?token={server.token}")
            yield from _rows(page)

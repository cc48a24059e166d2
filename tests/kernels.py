"""Run a notebook in a fresh kernel, and then move each of its controls."""

import os
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

# `interact` and `Output` show an error and carry on, so record whatever is shown.
WATCH = """
import warnings as _warnings
_warnings.simplefilter("error", RuntimeWarning)
_shown, _show = [], get_ipython().showtraceback
def _record(*args, **kwargs):
    import sys
    _shown.append(repr((args[0] if args else sys.exc_info())[1]))
    _show(*args, **kwargs)
get_ipython().showtraceback = _record
_kept = {*globals(), "_kept"}
"""

SWEEP = """
def _sweep():
    import gc, ipywidgets as w
    from panelbook.toolkit.controls import ControlPanel
    everything = [x for x in gc.get_objects() if issubclass(type(x), w.Widget) and x.comm]
    for panel in everything:
        if isinstance(panel, ControlPanel):
            assert "No picture" not in panel.message.value, panel.message.value
    for widget in everything:
        if isinstance(widget, w.IntRangeSlider):
            values = [((widget.min + widget.max) // 2, widget.max), (widget.min,) * 2]
        elif isinstance(widget, w.SelectionRangeSlider):
            options = widget.options
            values = [(options[len(options) // 2], options[-1]), (options[0],) * 2]
        elif isinstance(widget, (w.IntSlider, w.FloatSlider)):
            values = [widget.min, widget.max]
        elif isinstance(widget, (w.SelectionSlider, w.Dropdown)):
            values = [widget.options[0], widget.options[-1]]
        elif isinstance(widget, w.Checkbox):
            values = [not widget.value]
        else:
            continue
        for value in [*values, widget.value]:
            widget.value = value
_sweep()
assert not _shown, f"a widget's callback failed: {_shown}"
"""

FORGET = """
__import__("ipywidgets").Widget.close_all()
for _name in set(globals()) - _kept:
    globals().pop(_name)
"""


def execute(cells, folder, env=None):
    """Run these cells in order, and return them with their outputs."""
    notebook = nbformat.v4.new_notebook(cells=list(cells))
    with tempfile.TemporaryDirectory() as sockets:
        # Kernels that start together can race for a TCP port; sockets cannot.
        local = {"transport": "ipc", "ip": f"{sockets}/k"} if os.name == "posix" else {}
        manager = AsyncKernelManager(kernel_name="python3", **local)
        client = NotebookClient(notebook, km=manager, timeout=300)
        client.execute(cwd=str(folder), env=env or dict(os.environ), cleanup_kc=True)
    return notebook.cells


def code(source):
    return nbformat.v4.new_code_cell(source)


def run_and_sweep(*paths):
    """Run notebooks of one folder in one kernel, each with none of the last one's names."""
    cells = [code(WATCH)]
    for path in paths:
        cells += [*nbformat.read(path, as_version=4).cells, code(SWEEP), code(FORGET)]
    for number, cell in enumerate(cells):
        cell.id = str(number)
    return execute(cells, Path(paths[0]).parent)

"""A kernel that runs one notebook after another, each with none of the last one's names."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbformat import NotebookNode

CHECKOUT = Path(__file__).parent.parent

# `interact` and `Output` show an error and carry on, so record whatever is shown.
START = f"""
import os as _os, sys as _sys, warnings as _warnings
_sys.path.append({str(CHECKOUT)!r})
_warnings.simplefilter("error", RuntimeWarning)
_kernel_shown, _kernel_show = [], get_ipython().showtraceback
def _kernel_record(*args, **kwargs):
    _kernel_shown.append(repr((args[0] if args else _sys.exc_info())[1]))
    _kernel_show(*args, **kwargs)
get_ipython().showtraceback = _kernel_record
# Once any notebook has loaded pyplot, its way of showing figures would replace the book's.
get_ipython().display_formatter.formatters["image/png"].for_type_by_name(
    "panelbook.toolkit.figures.style", "BookFigure", lambda figure: figure._repr_png_()
)
_kernel_kept = {{*globals(), "_kernel_kept"}}
"""

FORGET = """
if "ipywidgets" in _sys.modules:
    _sys.modules["ipywidgets"].Widget.close_all()
for _name in set(globals()) - _kernel_kept:
    globals().pop(_name)
Out.clear()
_kernel_shown.clear()
"""


def code(source: str) -> NotebookNode:
    """A cell of code."""
    return nbformat.v4.new_code_cell(source)


class Kernel:
    """Starting a kernel and importing the package takes longer than many a lesson."""

    def __init__(self, manager: AsyncKernelManager) -> None:
        self.manager = manager

    def run(self, cells: Sequence[NotebookNode]) -> list[NotebookNode]:
        """Run these cells in order, and return them with their outputs."""
        notebook = nbformat.v4.new_notebook()
        notebook.cells = [
            *cells,
            code("assert not _kernel_shown, f'A callback failed: {_kernel_shown}'"),
        ]
        client = NotebookClient(notebook, self.manager, timeout=600)
        try:
            client.execute(cleanup_kc=False)
        finally:
            if client.kc is not None:
                client.kc.stop_channels()
        return notebook.cells[:-1]

    def open(self, path: Path) -> NotebookNode:
        """Run a notebook afresh in its own folder, and return it with its outputs."""
        notebook = nbformat.read(path, as_version=4)
        afresh = code(f"{FORGET}_os.chdir({str(path.parent)!r})")
        notebook.cells = self.run([afresh, *notebook.cells])[1:]
        return notebook


@contextmanager
def kernel(env: Mapping[str, str] = os.environ) -> Iterator[Kernel]:
    """A new kernel, which is stopped afterwards."""
    # Windows cannot remove a folder that one of the kernel's workers is still in.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        # Kernels that start together can race for a TCP port; sockets cannot.
        local = {"transport": "ipc", "ip": f"{home}/k"} if os.name == "posix" else {}
        manager = AsyncKernelManager(kernel_name="python3", **local)
        # A backend from the shell would hide the figures that pyplot draws.
        env = {name: value for name, value in env.items() if name != "MPLBACKEND"}
        history = ["--HistoryManager.hist_file=:memory:"]
        run_sync(manager.start_kernel)(cwd=home, env=env, extra_arguments=history)
        try:
            (started := Kernel(manager)).run([code(START)])
            yield started
        finally:
            run_sync(manager.shutdown_kernel)(now=False)

"""Each lesson's outputs and frames, kept until the book changes. The tests share them."""

import json
import os
import shutil
import tempfile
from functools import cache
from hashlib import sha256
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from panelbook.app.lessons import reader_copy
from website.kernels import CHECKOUT, Kernel, code

BUILD = CHECKOUT / "_build"


@cache
def _shared_digest() -> bytes:
    patterns = ["panelbook/**/*.py", "data/*.*", "scoreboard/*", "benchmarks/*.json"]
    paths = sorted(
        path for p in [*patterns, "website/frames.py"] for path in CHECKOUT.glob(p)
    )
    outside = os.environ.get("PANELBOOK_DATA", "").encode()
    return sha256(b"".join([outside, *(path.read_bytes() for path in paths)])).digest()


def folder_of(lesson: str, quick: bool) -> Path:
    """Where a lesson's run is kept. The name changes with whatever the outputs rest on."""
    source = (CHECKOUT / "nbs" / lesson).read_bytes()
    digest = sha256(_shared_digest() + source).hexdigest()[:12]
    return (
        BUILD / ("quick" if quick else "full") / lesson.removesuffix(".ipynb") / digest
    )


def is_current(lesson: str, quick: bool) -> bool:
    """Whether a finished run of the lesson as it stands is kept."""
    return (folder_of(lesson, quick) / "lesson.ipynb").is_file()


def run_lesson(kernel: Kernel, lesson: str, quick: bool) -> list[NotebookNode]:
    """Run a reader's copy outside the checkout, move its controls, and keep it all.

    Returns its cells, and then the one that moved the controls.
    """
    folder = folder_of(lesson, quick)
    shutil.rmtree(folder.parent, ignore_errors=True)
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as home:
        (path := Path(home, "lessons", lesson)).parent.mkdir(parents=True)
        path.write_text(json.dumps(reader_copy(lesson)), encoding="utf-8")
        notebook = kernel.open(path)
        move = f"from website.frames import record_all\nrecord_all({str(folder)!r}, {quick})"
        moved = kernel.run([code(f"{move}\n_os.chdir({str(BUILD)!r})")])
    nbformat.write(notebook, folder / "lesson.ipynb")
    return [*notebook.cells, *moved]

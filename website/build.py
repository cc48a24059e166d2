"""From the book to the site: run the lessons, stage a Quarto project, and render it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import nbformat

from panelbook.app.lessons import copy_lessons, lessons
from panelbook.toolkit.core.terminal import say
from website import katex
from website.kernels import CHECKOUT, kernel
from website.pages import page
from website.pictures import Gallery
from website.reference import reference
from website.runs import BUILD, folder_of, is_current, run_lesson
from website.threads import ONE_THREAD


def _run_some(names: list[str], quick: bool) -> None:
    with kernel(ONE_THREAD | os.environ) as started:
        for lesson in names:
            say(f"Running {lesson}")
            run_lesson(started, lesson, quick)


def _batches(names: list[str]) -> Iterator[list[str]]:
    for folder in dict.fromkeys(Path(name).parent for name in names):
        yield [name for name in names if Path(name).parent == folder]


def run_missing(quick: bool) -> None:
    """Run the lessons that have no current run, a folder to a kernel."""
    if batches := list(_batches([n for n in lessons() if not is_current(n, quick)])):
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            list(pool.map(_run_some, batches, [quick] * len(batches)))


def stage(project: Path, quick: bool) -> None:
    """Write a plain Quarto project, whose notebooks have their outputs."""
    shutil.rmtree(project, ignore_errors=True)
    shutil.copytree(CHECKOUT / "website/static", project)
    shutil.copy(CHECKOUT / "_quarto.yml", project)
    katex.unpack(project / "katex")
    (project / "pictures").mkdir()
    for lesson in lessons():
        root, source = "../" * (lesson.count("/") + 1), CHECKOUT / "nbs" / lesson
        gallery = Gallery(project / "pictures", f"{root}pictures/")
        (path := project / "nbs" / lesson).parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(
            page(folder_of(lesson, quick), source, gallery, root, lesson), path
        )
    (project / "reference").mkdir()
    for name, text in reference().items():
        (project / "reference" / name).write_text(text, "utf-8")
    _front_page(project, quick)


def _front_page(project: Path, quick: bool) -> None:
    """Put the package and the first lesson's panel on the front page."""
    hatchling = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "-t",
        "wheel",
        "-d",
        str(project),
    ]
    subprocess.run(hatchling, cwd=CHECKOUT, check=True, capture_output=True)
    run, path = (
        folder_of("term_premia/01_estimator.ipynb", quick),
        project / "index.qmd",
    )
    first = next(iter(json.loads((run / "panels.json").read_bytes()).values()))
    html = Gallery(project / "pictures", "pictures/").panel(first, run)
    text = path.read_text("utf-8").replace("WHEEL", next(project.glob("*.whl")).name)
    path.write_text(text.replace("<!-- panel -->", html), "utf-8")


def build(site: Path, quick: bool = False) -> None:
    """Build the site in `site`, in place of what is there. `quick` draws fewer frames."""
    run_missing(quick)
    stage(project := BUILD / "project", quick)
    smalldocs = Path(sysconfig.get_path("scripts"), "smalldocs")
    subprocess.run([smalldocs, "render", "--quiet", "--strict", project], check=True)
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(project / "_site", site)
    katex.point_to_ours(site)
    copy_lessons(site / "notebooks")  # a renderer would turn these into pages

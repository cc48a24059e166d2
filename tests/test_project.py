"""The rules that hold the project together."""

import ast
import json
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import panelbook as pb
from panelbook.app.lessons import lessons

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(
    path
    for path in ROOT.glob("nbs/**/*.ipynb")
    if ".ipynb_checkpoints" not in path.parts
)


def cells(path, kind):
    found = json.loads(path.read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in found if cell["cell_type"] == kind]


def snapshot(folder):
    paths = [*folder.glob("panelbook/**/*.py"), *folder.glob("nbs/**/*.ipynb")]
    return {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8")
        for path in paths
        if ".ipynb_checkpoints" not in path.parts
    }


def test_export_is_in_sync_and_notebooks_are_clean(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    for name in ["pyproject.toml", "settings.ini"]:
        shutil.copy(ROOT / name, tmp_path)
    for command in ["nbdev-clean", "nbdev-export"]:
        subprocess.run(
            [Path(sys.executable).parent / command], cwd=tmp_path, check=True
        )
    here, fresh = snapshot(ROOT), snapshot(tmp_path)
    stale = sorted(
        name for name in {*here, *fresh} if here.get(name) != fresh.get(name)
    )
    assert not stale, "run `make export`"


def test_no_two_notebooks_export_one_module():
    source = "\n".join(cell for path in NOTEBOOKS for cell in cells(path, "code"))
    modules = re.findall(r"^#\| default_exp (\S+)", source, re.M)
    assert modules and len(modules) == len(set(modules))


def test_every_notebook_for_readers_is_in_the_list_and_the_contents():
    names = {path.relative_to(ROOT / "nbs").as_posix() for path in NOTEBOOKS}
    for_readers = r"index|bibliography|(?!app/|toolkit/)\w+/\w+\.ipynb"
    assert {name for name in names if re.match(for_readers, name)} == set(lessons())
    contents = "".join(cells(ROOT / "nbs/index.ipynb", "markdown"))
    assert re.findall(r"\]\((\S+\.ipynb)\)", contents) == lessons()[1:]


def test_readme_links_lead_somewhere():
    targets = re.findall(
        r"\]\((?!http)([^)#]+)", (ROOT / "README.md").read_text("utf-8")
    )
    assert targets and all((ROOT / target).exists() for target in targets)


def test_import_loads_no_plotting_and_no_development_tool():
    script = (
        "import sys, panelbook as pb\n"
        "assert 'pandas' not in sys.modules\n"
        "pb.acm(pb.datasets.load('mcculloch_kwon')).summary()\n"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "ipywidgets", "nbdev", "fastcore"} & set(loaded)


PUBLIC = (ROOT / "tests/public_names.txt").read_text().split()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_still_imports(name):
    module, attribute = name.rsplit(".", 1)
    assert hasattr(import_module(module), attribute)


def test_whatever_lessons_import_is_recorded_as_public():
    imported = {f"panelbook.{name}" for name in dir(pb)}
    for lesson in lessons():
        for cell in cells(ROOT / "nbs" / lesson, "code"):
            for node in ast.walk(ast.parse(cell)):
                if isinstance(node, ast.ImportFrom) and node.module.startswith(
                    "panelbook"
                ):
                    imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert not sorted(imported - set(PUBLIC)), "add these to tests/public_names.txt"

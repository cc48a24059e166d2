"""Imports run one way, and never in a circle."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from panelbook.app.moved import MOVED
from panelbook.app.registry import CHAPTERS

ROOT = Path(__file__).parent.parent


def import_graph(package):
    """Each module's imports from the package: at the top, in a function, or for typing."""
    files = {}
    for path in package.glob("**/*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = path
    graph = {}
    for module, path in files.items():
        folders = path.relative_to(package.parent).parts[:-1]
        named = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                above = folders[: len(folders) + 1 - node.level] if node.level else ()
                source = ".".join([*above, *filter(None, [node.module])])
                for alias in node.names:
                    inner = f"{source}.{alias.name}"
                    named.add(inner if inner in files else source)
        graph[module] = {name for name in named if name.split(".")[0] == package.name}
    return graph


GRAPH = import_graph(ROOT / "panelbook")


@pytest.mark.parametrize(
    "folder", sorted({*(m.split(".")[1] for m in GRAPH if "." in m)})
)
def test_no_circle_of_imports(folder):
    inside = {
        m: used for m, used in GRAPH.items() if m.split(".")[1:2] in ([], [folder])
    }
    TopologicalSorter(inside).prepare()


@pytest.mark.parametrize(
    "back",
    [
        "from . import a",
        "import toy.a",
        "def f():\n    from toy.a import x",
        "if TYPE_CHECKING:\n    from .a import X",
    ],
)
def test_a_circle_would_be_found(tmp_path, back):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/a.py").write_text("from .b import y")
    (tmp_path / "toy/b.py").write_text(back)
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path / "toy")).prepare()


def test_imports_run_one_way():
    ranks = {chapter.folder: 3 for chapter in CHAPTERS}
    ranks |= {"toolkit": 0, "lesson": 1, "foundations": 2, "app": 4, "__main__": 5}
    for module, used in GRAPH.items():
        if module.count(".") and module != "panelbook._modidx":
            home = module.split(".")[1]
            for name in used:
                other = name.split(".")[1]
                assert other == home or ranks[other] < ranks[home], (module, name)


def test_the_old_paths_lead_to_real_modules_and_we_use_none_of_them():
    for homes in MOVED.values():
        assert {f"panelbook.{home}" for home in homes} <= set(GRAPH)
    for module, used in GRAPH.items():
        assert used <= set(GRAPH), module
        assert not [name for name in used if name.endswith(".parts.released")], module


def test_no_call_passes_on_its_locals_or_saves_the_processs_settings():
    banned = r"\b(locals|catch_warnings|rc_context|filterwarnings)\("
    for path in ROOT.glob("panelbook/**/*.py"):
        calls = [
            n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.Call)
        ]
        assert not [c for c in calls if re.search(banned, f"{ast.unparse(c.func)}(")], (
            path
        )

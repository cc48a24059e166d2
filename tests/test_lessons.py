"""A reader's copies: complete, linked, and never overwritten."""

import json
import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from panelbook.app import lessons as module
from panelbook.app.cli import lab_options, main
from panelbook.app.lessons import Copied, cards, copy_lessons, holds_solutions, lessons

FIRST = "term_premia/01_estimator.ipynb"


@pytest.fixture
def upgrade(root, tmp_path_factory, monkeypatch):
    """Install a book in which the first lesson has another title."""

    def install(title):
        book = tmp_path_factory.mktemp("book")
        shutil.copytree(root / "nbs", book / "nbs")
        shutil.copy(root / "_quarto.yml", book)
        path = book / "nbs" / FIRST
        path.write_bytes(path.read_bytes().replace(b"# Term premia by", title.encode()))
        monkeypatch.setattr(module, "book_path", lambda name: book / name)

    return install


def test_cards_open_the_contents_and_then_each_chapter():
    assert cards()[:2] == [
        {"title": "Contents", "lesson": "index.ipynb"},
        {"title": "Term premia", "lesson": FIRST},
    ]


def test_copies_are_valid_notebooks_whose_links_work(tmp_path):
    copy_lessons(tmp_path)
    links = []
    for lesson in lessons():
        notebook = nbformat.read(tmp_path / lesson, as_version=4)
        nbformat.validate(notebook)
        text = "".join(c.source for c in notebook.cells if c.cell_type == "markdown")
        targets = re.findall(r"\]\((?!http)([^)#\s]+)\)", text)
        links += [(tmp_path / lesson).parent / target for target in targets]
    assert len(links) > 30 and [link for link in links if not link.is_file()] == []


def test_only_missing_lessons_are_written(tmp_path):
    copy_lessons(tmp_path)
    notebook = nbformat.read(tmp_path / FIRST, as_version=4)
    notebook.cells[0].source = "my notes"
    nbformat.write(notebook, tmp_path / FIRST)
    mine = (tmp_path / FIRST).read_bytes()
    (tmp_path / "index.ipynb").unlink()

    assert copy_lessons(tmp_path) == Copied(written=["index.ipynb"])
    assert (tmp_path / FIRST).read_bytes() == mine


def test_an_upgrade_puts_each_new_edition_beside_the_old(tmp_path, upgrade):
    copy_lessons(tmp_path)
    old = (tmp_path / FIRST).read_bytes()
    upgrade("# Second edition")
    second = copy_lessons(tmp_path)
    beside = tmp_path / second.newer[FIRST]
    assert second.written == [second.newer[FIRST]]
    assert beside.parent == (tmp_path / FIRST).parent
    assert b"Second edition" in beside.read_bytes()

    beside.write_text("worked on")
    assert copy_lessons(tmp_path).written == []
    upgrade("# Third edition")
    assert (
        b"Third edition"
        in (tmp_path / copy_lessons(tmp_path).newer[FIRST]).read_bytes()
    )
    assert (tmp_path / FIRST).read_bytes() == old and beside.read_text() == "worked on"


def test_adopting_the_new_edition_ends_the_offer(tmp_path, upgrade):
    copy_lessons(tmp_path)
    upgrade("# Second edition")
    (tmp_path / copy_lessons(tmp_path).newer[FIRST]).replace(tmp_path / FIRST)
    assert copy_lessons(tmp_path) == Copied()


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe{", b"[]", json.dumps({"metadata": {}}).encode()]
)
def test_a_damaged_or_foreign_file_is_left_alone(tmp_path, content):
    (tmp_path / "index.ipynb").write_bytes(content)
    copied = copy_lessons(tmp_path)
    assert (tmp_path / "index.ipynb").read_bytes() == content
    assert (tmp_path / copied.newer["index.ipynb"]).is_file()


def test_lab_listens_on_loopback_and_leaves_the_token_alone(tmp_path):
    options = lab_options(tmp_path, 8890, ["--no-browser"])
    assert {"--ServerApp.ip=127.0.0.1", "--port=8890", "--no-browser"} <= set(options)
    assert not any("token" in option or "password" in option for option in options)


def test_lab_names_a_folder_that_it_cannot_use(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SystemExit, match=r"notes\.txt as a folder"):
        main(["lab", str(tmp_path / "notes.txt")])


def test_the_students_edition_has_every_task_and_no_solution(tmp_path, capsys):
    main(["copy", str(tmp_path / "mine")])
    main(["copy", "--student", str(tmp_path / "class")])
    assert f"Wrote {len(lessons())} notebook(s)" in capsys.readouterr().out
    assert len(holds_solutions(tmp_path / "mine")) >= 5
    assert holds_solutions(tmp_path / "class") == []
    for lesson in lessons():
        mine, theirs = (
            "\n".join(c.source for c in nbformat.read(tmp_path / f / lesson, 4).cells)
            for f in ("mine", "class")
        )
        assert mine.count("### Exercise") == theirs.count("### Exercise")
        assert "<details>" not in theirs.partition("\n### Exercise")[2]
        assert "assert pb.check" not in theirs
    # No cell that is left may lean on a name from a solution.
    ruff = [
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--isolated",
        "--select=F821",
        tmp_path / "class",
    ]
    assert subprocess.run(ruff).returncode == 0


def test_a_card_gives_a_students_folder_no_solutions(tmp_path):
    copy_lessons(tmp_path, student=True)
    for lesson in ["index.ipynb", "spatial/07_lab.ipynb"]:
        (tmp_path / lesson).unlink()
    assert len(copy_lessons(tmp_path).written) == 2 and holds_solutions(tmp_path) == []


def test_copy_keeps_a_changed_file_and_names_what_is_in_its_way(tmp_path, capsys):
    main(["copy", str(tmp_path)])
    (tmp_path / FIRST).write_text("my notes")
    main(["copy", str(tmp_path)])
    assert (tmp_path / FIRST).read_text() == "my notes"
    assert f"Kept {FIRST}" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="already has solutions"):
        main(["copy", "--student", str(tmp_path)])
    with pytest.raises(SystemExit, match="as a folder"):
        main(["copy", str(tmp_path / FIRST)])

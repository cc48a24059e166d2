"""`panelbook lab`'s folder, and the name of the Launcher's script."""

import json
import shutil
import sys

import pytest
from jupyterlab.labapp import LabApp
from servers import jupyter

from extension.stamp import stamp
from panelbook.app.cli import main


def files(folder):
    return {p.name: p.read_bytes() for p in folder.glob("**/*") if p.is_file()}


@pytest.fixture
def extension(root, tmp_path):
    return shutil.copytree(root / "extension/lab", tmp_path / "lab")


def test_the_scripts_name_is_current(extension):
    before = files(extension)
    stamp(extension)
    assert files(extension) == before, "run `make export`"


def test_a_changed_script_gets_a_new_name_and_the_old_one_goes(extension):
    [old] = (extension / "static").iterdir()
    changed = old.read_bytes() + b"// A change.\n"
    old.write_bytes(changed)
    stamp(extension)
    [new] = (extension / "static").iterdir()
    assert new.name != old.name and new.read_bytes() == changed
    package = json.loads((extension / "package.json").read_bytes())
    assert package["jupyterlab"]["_build"]["load"] == f"static/{new.name}"


@pytest.fixture
def served(monkeypatch, tmp_path):
    """The folders that JupyterLab is told of, in an empty folder and with no server."""
    monkeypatch.chdir(tmp_path)
    started = []
    monkeypatch.setattr(LabApp, "launch_instance", started.extend)

    def lab(line):
        main(["lab", *line.split()])
        assert "--no-browser" in started or "--no-browser" not in line
        return [option for option in started if "dir" in option.partition("=")[0]]

    return lab


@pytest.mark.parametrize(
    "line",
    [
        "X",
        "--notebook-dir=X",
        "--notebook-dir X",
        "--no-browser --notebook-dir X --port 8890",
        "--ServerApp.root_dir=X",
        "--ServerApp.root_dir X",
        "--ServerApp.notebook_dir=X",
        "--NotebookApp.notebook_dir=X",
        "X --notebook-dir=X",
        "--notebook-dir ./X/ X",
        "--notebook-dir=X --ServerApp.root_dir=Y/../X",
    ],
)
def test_each_way_of_naming_the_folder(line, served, tmp_path):
    assert served(line) == [f"--ServerApp.root_dir={tmp_path / 'X'}"]
    assert [path.name for path in tmp_path.iterdir()] == ["X"]


def test_with_no_folder_it_is_the_current_one(served, tmp_path):
    assert served("--no-browser") == [f"--ServerApp.root_dir={tmp_path}"]


@pytest.mark.parametrize(
    "line",
    [
        "X --notebook-dir=Y",
        "--notebook-dir X --notebook-dir Y",
        "--notebook-dir=X --ServerApp.root_dir=Y",
    ],
)
def test_two_folders_are_refused_and_neither_is_made(line, served, tmp_path):
    with pytest.raises(SystemExit, match=r"given both .*X and .*Y\. Name one"):
        served(line)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "options",
    [["--notebook-dir=my course"], ["my course", "--ServerApp.root_dir", "my course"]],
    ids=["alone", "with DIR"],
)
def test_a_real_server_starts_in_the_folder(options, tmp_path):
    command = [sys.executable, "-m", "panelbook", "lab", *options]
    with jupyter(command, tmp_path, tmp_path / "home") as server:
        assert server.url.startswith("http://127.0.0.1:")
        server.ask("panelbook/lessons", "POST")
        listed = json.loads(server.ask("api/contents"))["content"]
    assert [entry["name"] for entry in listed] == ["panelbook-lessons"]
    assert (tmp_path / "my course/panelbook-lessons/index.ipynb").is_file()

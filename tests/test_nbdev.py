"""nbdev's usual commands work here, or stop with the `make` target. None leaves a trace.

They run on a copy of the tree, with a home of their own. The path holds git, and
stand-ins for the programs that would download or install, so nothing real can be.
"""

import os
import shutil
import subprocess
import sys

import pytest
from servers import SCRIPTS

pytestmark = pytest.mark.skipif(
    os.name != "posix", reason="the stand-ins for programs are shell scripts"
)

OUTSIDERS = ["curl", "dpkg", "installer", "pip", "sudo"]
TREE = ["nbs", "panelbook", "data", "README.md", "_quarto.yml", "pyproject.toml"]
TREE += ["settings.ini", ".gitattributes", ".gitignore"]


class Copy:
    """A copy of the tree, in which git notices any change that it is not told to ignore."""

    def __init__(self, root, folder):
        self.tree = folder / "tree"
        self.programs = folder / "programs"
        self.log = folder / "called"
        for path in [self.tree, self.programs, folder / "home"]:
            path.mkdir()
        unwanted = shutil.ignore_patterns("__pycache__", ".ipynb_checkpoints")
        for name in TREE:
            if (root / name).is_dir():
                shutil.copytree(root / name, self.tree / name, ignore=unwanted)
            else:
                shutil.copy(root / name, self.tree)
        # To be quick, nbdev-test runs one folder. test_notebooks.py runs them all.
        for notebook in list(self.tree.glob("nbs/**/*.ipynb")):
            if notebook.parent.name != "core":
                notebook.with_name(".notest").touch()
        for name in OUTSIDERS:
            self.stand_in(name)
        (self.programs / "git").symlink_to(shutil.which("git"))
        self.env = {
            "PATH": str(self.programs),
            "HOME": str(folder / "home"),
            "PYTHONPATH": str(self.tree),
        }
        self.git("init")
        self.git("add", "--all")

    def stand_in(self, name):
        path = self.programs / name
        path.write_text(f"#!/bin/sh\necho {name} >> '{self.log}'\nexit 1\n", "utf-8")
        path.chmod(0o755)

    def run(self, *command):
        return subprocess.run(
            command, cwd=self.tree, env=self.env, capture_output=True, encoding="utf-8"
        )

    def git(self, *arguments):
        ran = self.run(self.programs / "git", *arguments)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def nbdev(self, command):
        ran = self.run(SCRIPTS / f"nbdev-{command}")
        assert not self.log.exists(), self.log.read_text("utf-8")
        assert (
            self.git("ls-files", "--modified", "--others", "--exclude-standard") == ""
        )
        return ran


@pytest.fixture(params=["no Quarto", "Quarto"])
def either(request, root, tmp_path):
    copy = Copy(root, tmp_path)
    if request.param == "Quarto":
        copy.stand_in("quarto")
    return copy


@pytest.fixture
def copy(root, tmp_path):
    return Copy(root, tmp_path)


def test_the_commands_for_documents_stop_or_have_nothing_to_do(either):
    for command in ["docs", "preview", "proc-nbs"]:
        ran = either.nbdev(command)
        assert ran.returncode == 1 and "run `make site`" in ran.stderr, command
    for command in ["readme", "contributing", "sidebar"]:
        ran = either.nbdev(command)
        assert ran.returncode == 0, ran.stderr


def test_prepare_exports_tests_and_cleans_and_then_stops(copy):
    copy.stand_in("quarto")
    (copy.tree / "panelbook/app/cli.py").unlink()
    ran = copy.nbdev("prepare")
    assert "Success." in ran.stdout and "`make export test`" in ran.stderr


@pytest.mark.parametrize("command", ["update", "install-hooks"])
def test_a_command_works_and_has_nothing_to_change(copy, command):
    ran = copy.nbdev(command)
    assert ran.returncode == 0, ran.stderr


def test_the_version_is_raised_by_make_bump_and_not_by_nbdev(copy):
    ran = copy.nbdev("bump-version")
    assert ran.returncode == 1 and "`make bump`" in ran.stdout
    ran = copy.run(sys.executable, "-m", "hatchling", "version", "patch")
    assert ran.returncode == 0, ran.stderr
    assert copy.git("ls-files", "--modified").split() == ["settings.ini"]

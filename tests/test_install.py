"""The package as users get it: in a new environment, away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from servers import jupyter

from panelbook.app.lessons import cards, lessons


def requirement(route, root, folder):
    if route == "git":
        return f"git+{root.as_uri()}"
    # With no flag, `build` makes the wheel from the source archive, so both are tested.
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", folder, root], check=True
    )
    return str(next(folder.glob("*.whl")))


def bare_path(scripts):
    """A PATH with little but Python and git, so that node cannot be used."""
    if os.name == "nt":  # where a link needs privileges, and git needs its own folder
        return os.pathsep.join([str(scripts), str(Path(shutil.which("git")).parent)])
    for tool in ["git", "git-upload-pack", "uname"]:
        (scripts / tool).symlink_to(shutil.which(tool))
    return str(scripts)


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_package_is_whole(route, root, tmp_path):
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    work = tmp_path / "work"
    work.mkdir()
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    env = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PANELBOOK_DATA")
    }
    env["PATH"] = bare_path(scripts)

    def run(*command):
        return subprocess.check_output(
            [scripts / command[0], *command[1:]], cwd=work, env=env, text=True
        )

    run("pip", "install", "--no-compile", requirement(route, root, tmp_path / "dist"))
    assert not re.search(
        r"^(nbdev|fastcore|dask)=", run("pip", "list", "--format=freeze"), re.M
    )

    example, second = re.findall(
        r"```python\n(.*?)```", (root / "README.md").read_text("utf-8"), re.S
    )
    assert len(example.splitlines()) == 5
    printed = run("python", "-W", "error", "-c", example + second)
    assert "Prices of risk" in printed and "corrected" in printed
    assert (work / "premium.png").read_bytes().startswith(b"\x89PNG")
    assert run("python", "-m", "panelbook", "--version") == run(
        "panelbook", "--version"
    )

    assert "Skipped chan-table-1" in run("panelbook", "replicate", "chan")
    assert "agrees" in run("panelbook", "replicate", "acm-coverage-short", "--quick")
    stored = "from panelbook.app.scoreboard import scoreboard; print(scoreboard()[0])"
    assert "chan-table-1" in run("python", "-c", stored)

    with jupyter(
        [scripts / "panelbook", "lab"], work, tmp_path / "home", env
    ) as server:
        [script] = (root / "extension/lab/static").iterdir()
        assert '"name": "panelbook"' in server.ask("lab")
        assert f'"static/{script.name}"' in server.ask("lab")
        assert "ILauncher" in server.ask(
            f"lab/extensions/panelbook/static/{script.name}"
        )
        assert json.loads(server.ask("panelbook/lessons")) == cards()
        assert (
            json.loads(server.ask("panelbook/lessons", "POST"))["written"] == lessons()
        )
    run("jupyter-execute", "panelbook-lessons/term_premia/01_estimator.ipynb")

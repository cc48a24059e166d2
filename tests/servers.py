"""A real JupyterLab on loopback, with settings of its own, and a browser."""

import json
import os
import shutil
import subprocess
import sysconfig
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

SCRIPTS = Path(sysconfig.get_path("scripts"))
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
OFFLINE = [
    "--no-browser",
    "--ServerApp.port=0",
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@dataclass
class Server:
    url: str
    token: str

    def ask(self, path, method="GET", token=True):
        headers = {"Authorization": f"token {self.token}"} if token else {}
        request = Request(self.url + path, method=method, headers=headers)
        with build_opener(ProxyHandler({})).open(request, timeout=30) as response:
            return response.read().decode()


def _wait_for(process, runtime, log):
    deadline = time.monotonic() + 90
    while process.poll() is None and time.monotonic() < deadline:
        try:
            info = json.loads(next(runtime.glob("jpserver-*.json")).read_bytes())
            server = Server(info["url"], info["token"])
            server.ask("api/status")
            return server
        except (StopIteration, ValueError, OSError):
            time.sleep(0.2)
    said = log.read_text("utf-8", errors="replace")
    raise RuntimeError(f"JupyterLab did not start:\n{said}")


@contextmanager
def jupyter(command, cwd, home, env=None):
    """Run a command that starts a Jupyter server, and stop it afterwards."""
    env = {k: v for k, v in (env or os.environ).items() if not k.startswith("JUPYTER")}
    for name in ["CONFIG", "DATA", "RUNTIME"]:
        env[f"JUPYTER_{name}_DIR"] = str(home / name.lower())
    env["IPYTHONDIR"] = str(home / "ipython")
    home.mkdir(exist_ok=True)
    with (home / "log").open("wb") as log:
        process = subprocess.Popen(
            [*map(str, command), *OFFLINE], cwd=cwd, env=env, stdout=log, stderr=log
        )
    try:
        yield _wait_for(process, home / "runtime", home / "log")
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


@contextmanager
def chromium():
    """A page in Chromium, or None if there is no Chromium."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        found = [*map(shutil.which, BROWSERS), playwright.chromium.executable_path]
        if not (path := next((p for p in found if p and Path(p).is_file()), None)):
            yield None
            return
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(viewport={"width": 1300, "height": 1400})
        page.set_default_timeout(120_000)
        yield page
        browser.close()

"""KaTeX, served with the site so that no page asks another host for it."""

import json
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

from website.runs import BUILD

VERSION = "0.16.22"
_WANTED = re.compile(
    r"package/(?:dist/(katex\.min\.(?:js|css)|contrib/auto-render\.min\.js|fonts/[\w-]+\.woff2)"
    r"|(LICENSE))"
)


def _archive() -> Path:
    if not (path := BUILD / f"katex-{VERSION}.tgz").is_file():
        if not (npm := shutil.which("npm")):
            raise SystemExit(
                f"The site needs npm, to fetch KaTeX once. Or put it at {path}."
            )
        command = [npm, "pack", "--json", f"katex@{VERSION}"]
        path = (
            BUILD
            / json.loads(subprocess.check_output(command, cwd=BUILD))[0]["filename"]
        )
    return path


def unpack(folder: Path) -> None:
    """Write the files that a page needs."""
    with tarfile.open(_archive()) as archive:
        for member in archive:
            if (found := _WANTED.fullmatch(member.name)) and (
                file := archive.extractfile(member)
            ):
                (path := folder / (found[1] or found[2])).parent.mkdir(
                    parents=True, exist_ok=True
                )
                path.write_bytes(file.read())


def point_to_ours(site: Path) -> None:
    """smalldocs has no setting for where KaTeX is, so change its links."""
    for page in site.glob("**/*.html"):
        ours = "../" * (len(page.relative_to(site).parts) - 1) + "katex"
        html = re.sub(
            r"https://[^\"]+/katex@[\d.]+/dist", ours, page.read_text("utf-8")
        )
        page.write_text(html, "utf-8")

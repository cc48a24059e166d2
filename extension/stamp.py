"""Name the Launcher's script after its contents. `make export` runs this.

JupyterLab lets a browser keep an extension's files for a year, so only a new name makes
it fetch a new script.
"""

import json
from hashlib import sha256
from pathlib import Path


def stamp(extension: Path) -> None:
    """Rename the one script of a prebuilt extension, and point `package.json` at it."""
    scripts = sorted(extension.glob("static/*.js"))
    if len(scripts) != 1:
        raise SystemExit(
            f"Keep one script in {extension / 'static'}, not {len(scripts)}."
        )
    # Read as text, so that the name does not depend on how lines end.
    digest = sha256(scripts[0].read_text("utf-8").encode()).hexdigest()[:12]
    name = f"static/remoteEntry.{digest}.js"
    scripts[0].rename(extension / name)

    manifest = extension / "package.json"
    package = json.loads(manifest.read_bytes())
    build = package["jupyterlab"]["_build"]
    if build["load"] != name:
        build["load"] = name
        manifest.write_text(json.dumps(package, indent=2) + "\n", "utf-8", newline="\n")


if __name__ == "__main__":
    stamp(Path(__file__).parent / "lab")

"""Figures and panels of controls, as the site shows them."""

import json
import shutil
from dataclasses import dataclass
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import Image

from website.frames import picture_name


@dataclass(frozen=True)
class Gallery:
    """The folder of the site's pictures, and the path to it from a page."""

    folder: Path
    prefix: str

    def image(self, picture: bytes, width: int, alt: str) -> str:
        """Store a picture, and return its tag. It loads when the reader comes near it."""
        (self.folder / (name := picture_name(picture))).write_bytes(picture)
        image = Image.open(BytesIO(picture))
        height = round(width * image.height / image.width)
        return (
            f'<img src="{self.prefix}{name}" alt="{escape(alt)}" width="{width}" '
            f'height="{height}" loading="lazy">'
        )

    def panel(self, panel: dict[str, Any], source: Path) -> str:
        """Store a panel's frames, and return its controls and first picture as HTML."""
        first = panel["frames"][0]
        for frame in panel["frames"]:
            if frame["picture"]:
                shutil.copy(source / frame["picture"], self.folder)
        controls = map(_control, panel["controls"], first["at"])
        image = self.image(
            (source / first["picture"]).read_bytes(), panel["width"], first["alt"]
        )
        data = escape(json.dumps(panel | {"folder": self.prefix}, ensure_ascii=False))
        return (
            f'<div class="panel" data-panel="{data}">\n'
            f'<div class="controls">{"".join(controls)}</div>\n'
            f'<div class="picture">{image}</div>\n'
            '<p class="moved" role="status"></p>'
            f'<div class="message">{first["message"]}</div>\n'
            f'<pre class="call">{escape(first["call"])}</pre>\n</div>'
        )


def _control(control: dict[str, Any], at: int) -> str:
    values = [escape(value) for value in control["values"]]
    if control["kind"] == "check":
        field = f'<input type="checkbox"{" checked" * at}>'
    elif control["kind"] == "menu":
        options = (
            f"<option{' selected' * (i == at)}>{v}</option>"
            for i, v in enumerate(values)
        )
        field = f"<select>{''.join(options)}</select>"
    else:
        field = (
            f'<input type="range" min="0" max="{len(values) - 1}" value="{at}" '
            f'aria-valuetext="{values[at]}"><span class="value" aria-hidden="true">'
            f"{values[at]}</span>"
        )
    return f"<label><span>{escape(control['label'])}</span>{field}</label>"

"""Move the controls of a lesson's panels, and keep the pictures. This runs in its kernel."""

import gc
import json
from collections.abc import Sequence
from hashlib import sha256
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from panelbook.toolkit.core.errors import kind_of
from panelbook.toolkit.figures.controls import Control, ControlPanel, Kind

MOST_VALUES, MOST_FRAMES = 7, 32


def _is_span(control: Control) -> bool:
    return isinstance(control.value, tuple) and control.value not in control.options


def offered(control: Control, most: int) -> list[Any]:
    """At most so many of a control's values, among them both ends and the start."""
    options = list(control.options)
    if _is_span(control):
        first, middle, last = options[0], options[len(options) // 2], options[-1]
        spans = [(first, first), (first, middle), control.value, (middle, last)]
        return list(dict.fromkeys(spans if most > 3 else [spans[0], *spans[2:]]))
    if len(options) <= most:
        return options
    # In a long range, as of bandwidths, the small values matter most.
    spacing = np.geomspace if len(options) > 2 * most else np.linspace
    places = np.round(spacing(1, len(options), most - 1)).astype(int) - 1
    return [options[i] for i in sorted({*places, options.index(control.value)})]


def plan(
    sizes: Sequence[int], start: Sequence[int], quick: bool
) -> list[tuple[int, ...]]:
    """The settings to draw: each control moved alone, and then as many pairs as fit."""
    alone = [
        (*start[:j], i, *start[j + 1 :])
        for j, size in enumerate(sizes)
        for i in range(size)
    ]
    found = dict.fromkeys([tuple(start), *alone])
    for second in range(1, 0 if quick else len(sizes)):
        pairs = dict.fromkeys(
            (i, *start[1:second], j, *start[second + 1 :])
            for i, j in product(range(sizes[0]), range(sizes[second]))
        )
        if len(found | pairs) <= MOST_FRAMES:
            found |= pairs
    return list(found)


def _values(controls: Sequence[Control], quick: bool) -> list[list[Any]]:
    for most in range(3 if quick else MOST_VALUES, 2, -1):
        values = [offered(control, most) for control in controls]
        if sum(len(v) - 1 for v in values) < MOST_FRAMES:
            break
    return values


def _described(control: Control, widget: Any, values: list[Any]) -> dict[str, Any]:
    kind = type(widget).__name__
    span = _is_span(control)
    return {
        "label": control.label,
        "kind": {"Checkbox": "check", "Dropdown": "menu"}.get(kind, "slider"),
        "values": [f"{v[0]} to {v[1]}" if span else str(v) for v in values],
    }


def picture_name(picture: bytes) -> str:
    """A file's name, which is the same for the same picture."""
    return f"{sha256(picture).hexdigest()[:16]}.png"


def _has_picture(panel: ControlPanel) -> bool:
    return bool(panel.image.layout.display != "none")


def _frame(panel: ControlPanel, folder: Path) -> dict[str, Any]:
    if any(kind_of(doubt) is Kind.ARITHMETIC for doubt in panel.doubts):
        raise RuntimeError(f"A panel's arithmetic failed: {panel.doubts}")
    name = None
    if _has_picture(panel):
        picture = bytes(panel.image.value)
        (folder / (name := picture_name(picture))).write_bytes(picture)
    return {
        "picture": name,
        "alt": panel.alt,
        "message": panel.message.value,
        "call": panel.call,
    }


def record(panel: ControlPanel, folder: Path, quick: bool) -> dict[str, Any]:
    """A panel's controls and frames. The first frame is the one that it starts from."""
    if not _has_picture(panel):
        raise RuntimeError(f"A panel starts with no picture: {panel.message.value}")
    controls = list(panel.controls.values())
    values, frames = _values(controls, quick), []
    start = [v.index(c.value) for v, c in zip(values, controls, strict=True)]
    for at in plan([len(v) for v in values], start, quick):
        chosen = [v[i] for v, i in zip(values, at, strict=True)]
        panel.show(**dict(zip(panel.controls, chosen, strict=True)))
        frames.append({"at": at, **_frame(panel, folder)})
    described = list(map(_described, controls, panel.widgets.values(), values))
    return {"controls": described, "frames": frames, "width": int(panel.image.width)}


def record_all(folder: str, quick: bool) -> None:
    """Record every open panel in `panels.json`, by its widget's id, with the pictures beside."""
    gc.collect()
    opened = [
        x for x in gc.get_objects() if issubclass(type(x), ControlPanel) and x.comm
    ]
    panels = {panel.model_id: record(panel, Path(folder), quick) for panel in opened}
    Path(folder, "panels.json").write_text(json.dumps(panels), encoding="utf-8")

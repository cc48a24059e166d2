"""Nothing fails to print in a code page, which is what Windows gives a pipe or a file."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from printing import ODD

from panelbook.app.cli import main
from panelbook.app.lessons import lessons

SCRIPT = Path(__file__).with_name("printing.py")
SPELLED = {
    "ascii": r"Z\xfcrich_\u0141\xf3d\u017a_\u6771\u4eac",
    "cp437": r"Zürich_\u0141ód\u017a_\u6771\u4eac",
    "cp1252": r"Zürich_\u0141ód\u017a_\u6771\u4eac",
}


def python(encoding, folder, *arguments):
    """What Python wrote to its output and to its errors."""
    env = os.environ | {"PYTHONIOENCODING": encoding, "PANELBOOK_DATA": str(folder)}
    ran = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=env,
        capture_output=True,
        encoding=encoding,
    )
    assert ran.returncode == 0, ran.stderr[-3000:]
    return ran.stdout, ran.stderr


@pytest.mark.parametrize("encoding", SPELLED)
def test_examples_commands_and_results_print(encoding, tmp_path):
    parts = ["readme", "commands", "data", "odd_experiment"]
    if encoding == "ascii":  # What ASCII can take, the others can.
        parts += ["odd_fits", "every_result"]
    out, errors = python(encoding, tmp_path, SCRIPT, *parts)

    name = SPELLED[encoding]
    assert "Prices of risk" in out and "Save it as yield_curves.csv" in out
    assert f"notebook(s) to {name}." in out and f"no values in {name}" in out
    assert "Could not run chan-table-6" in out
    assert f"{name} already has solutions" in errors
    # The progress bar is drawn with # signs, and not with escapes of block characters.
    assert "Replications: 100%|#" in errors and r"\u2588" not in errors


def test_the_real_command_copies_into_a_folder_of_any_name(tmp_path):
    out, _ = python("cp1252", tmp_path, "-m", "panelbook", "copy", ODD)
    assert SPELLED["cp1252"] in out
    assert len(list((tmp_path / ODD).glob("**/*.ipynb"))) == len(lessons())


@pytest.mark.parametrize("encoding", ["ascii", "utf-8"])
def test_main_leaves_its_callers_streams_as_they_were(encoding, monkeypatch, tmp_path):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    main(["replicate", "--list"])
    main(["copy", str(tmp_path / ODD)])
    with pytest.raises(SystemExit):
        main(["replicate", ODD])
    assert (sys.stdout, stream.encoding, stream.errors) == (stream, encoding, "strict")
    written = stream.buffer.getvalue().decode(encoding)
    assert written.count(SPELLED.get(encoding, ODD)) == 2

"""Store what the package on the path gives: `python store.py FOLDER`.

It writes `estimates.json`, `signatures.json`, `versions.json` and `pickles.zip`. FOLDER must hold
that release's `lessons.zip`, since some of the fits are made by a reader's copy of a lesson.
"""

import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

import panelbook as pb

sys.path.insert(0, str(Path(__file__).parent.parent))
from release.calls import (  # noqa: E402
    CALLS,
    OFFSPRING,
    fit_of,
    read,
    readings,
)
from release.signatures import resolve, signatures  # noqa: E402

FIRST_LESSONS = {
    "acm": "term_premia/01_estimator.ipynb",
    "interactive_effects": "spreads/01_estimator.ipynb",
    "cce_probit": "binary/01_estimator.ipynb",
    "frailty": "defaults/01_estimator.ipynb",
    "d2sls": "spatial/01_estimator.ipynb",
}


def versions():
    """The versions of NumPy and pandas, on which a pickle depends."""
    return {"numpy": np.__version__, "pandas": pd.__version__}


def definitions(lessons, function):
    """The cells of a reader's copy that define an estimator, as one program."""
    with ZipFile(lessons) as archive:
        cells = json.loads(archive.read(FIRST_LESSONS[function]))["cells"]
    sources = []
    for cell in cells:
        source = "".join(cell["source"])
        folded = "jupyter" in cell["metadata"]
        shows = source.startswith(("# Draw", "# Check", "# Solution"))
        if source.startswith("#| export") or (folded and not shows):
            sources.append(source)
    return "\n\n".join(sources)


def _pickled_by_lesson(lessons, function):
    ending = f"""
import pickle, sys
sys.path.insert(0, {str(Path(__file__).parent.parent)!r})
from release.calls import CALLS
sys.stdout.buffer.write(pickle.dumps(CALLS["{function}-plain"]({function})))
"""
    program = (definitions(lessons, function) + ending).encode()
    return subprocess.check_output([sys.executable, "-W", "ignore", "-"], input=program)


def _write(path, entries):
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8", newline="\n")


def public_signatures():
    listed = Path(pb.__file__).parent.parent / "tests/public_names.txt"
    return {
        name: signatures(resolve(name)) for name in listed.read_text("utf-8").split()
    }


def store(folder):
    estimates = {}
    with ZipFile(folder / "pickles.zip", "w", ZIP_DEFLATED) as pickles:
        for case in CALLS:
            fit = fit_of(case)
            pickles.writestr(f"{case}/fresh", pickle.dumps(fit))
            estimates[case] = {
                "doubts": len(fit.remarks.doubts),
                "readings": readings(case, fit),
            }
            # By now the fit holds the tables that it makes on demand.
            pickles.writestr(f"{case}/used", pickle.dumps(fit))
            for expression in OFFSPRING.get(case, []):
                offspring = pickle.dumps(read(fit, expression))
                pickles.writestr(f"{case}/{expression}", offspring)
        for function in FIRST_LESSONS:
            made = _pickled_by_lesson(folder / "lessons.zip", function)
            pickles.writestr(f"{function}-plain/by a lesson", made)
    _write(folder / "estimates.json", estimates)
    _write(folder / "signatures.json", public_signatures())
    _write(folder / "versions.json", versions())


if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.PanelbookWarning)
    store(Path(sys.argv[1]))

"""Measure the package's speed, and store the figures that the guide's speed page shows."""

import argparse
import json
import os
import platform
import warnings
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PARTS = ["peers", "costs", "sliders", "growth", "profiles"]
RESULTS = Path(__file__).parent / "results.json"


def main() -> None:
    """Run the parts that are asked for, and keep the stored figures of the others."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parts = parser.parse_args().only
    # Before NumPy loads. R and the kernel inherit these, and pyplot needs the kernel's backend.
    os.environ |= dict.fromkeys(
        ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
    )
    os.environ.pop("MPLBACKEND", None)

    import panelbook as pb
    from panelbook.app.speed import speed

    warnings.simplefilter("ignore", pb.PanelbookWarning)
    results = json.loads(RESULTS.read_bytes()) if RESULTS.is_file() else {}
    versions = ", ".join(
        f"{name} {version(name)}" for name in ["numpy", "scipy", "pandas"]
    )
    results["machine"] = (
        f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {versions}"
    )
    for part in parts:
        results[part] = [
            asdict(row) for row in import_module(f"benchmarks.{part}").measure()
        ]
        RESULTS.write_text(
            json.dumps(results, indent=1, ensure_ascii=False) + "\n", "utf-8"
        )
        print(speed(part).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

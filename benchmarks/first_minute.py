"""What a new user waits for: the first run with no compiled forms, and a run with pictures."""

import os
import subprocess
import sys
import tempfile

from measure import baseline_step, ratio, report, seconds

# As a user has it: Python keeps its bytecode, and DOLFINx finds no Numba, which only a peer needs.
PROGRAM = "import sys; sys.modules['numba'] = None; from dolfinx_ribbons.cli import main; main()"


def run(cache, *options):
    line = [sys.executable, "-c", PROGRAM, "run", "moebius", *options]
    with tempfile.TemporaryDirectory() as folder:
        own = {"XDG_CACHE_HOME": cache or folder, "PYTHONDONTWRITEBYTECODE": ""}
        settings = {"cwd": folder, "env": os.environ | own}
        return seconds(lambda: subprocess.run(line, check=True, capture_output=True, **settings))


def first_minute():
    report(
        "first minute: run moebius with no compiled forms, in baseline steps",
        ratio(lambda: run(None), baseline_step),
        most=600,
    )
    with tempfile.TemporaryDirectory() as cache:
        report(
            "first minute: run moebius --plot, warm, in baseline steps",
            ratio(lambda: run(cache, "--plot"), baseline_step),
            most=400,
        )

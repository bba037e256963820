"""Finds the built-in cases and the demos, runs each as a user would, and keeps what it drew."""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from sphinx.errors import ExtensionError
from sphinx.util import logging

import dolfinx_ribbons
from dolfinx_ribbons.cases import examples

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "build" / "gallery"
_PATIENCE_SECONDS = 900
_PICTURES = ("*.png", "*.gif")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Example:
    """A built-in case or a demo.

    Attributes:
        name: The case's name, or the demo's file name without its suffix.
        text: Its file.
        is_demo: Whether it is a script rather than a case file.
    """

    name: str
    text: str
    is_demo: bool

    @property
    def command(self) -> str:
        """What a user types to run it."""
        if self.is_demo:
            return f"python demos/{self.name}.py"
        return f"dolfinx-ribbons run {self.name} --plot"

    @property
    def folder(self) -> Path:
        """Where its run is kept. A new version or a change outside the comments names another."""
        lines = [line for line in self.text.splitlines() if not line.startswith("#")]
        digest = hashlib.sha256(repr((dolfinx_ribbons.__version__, lines)).encode())
        return CACHE / self.name / digest.hexdigest()[:12]

    @property
    def output(self) -> str:
        """What its run printed, if it has run."""
        path = self.folder / "output.txt"
        return path.read_text(encoding="utf-8") if path.exists() else ""

    @property
    def pictures(self) -> list[Path]:
        """What its run drew, the latest first."""
        found = [path for pattern in _PICTURES for path in self.folder.rglob(pattern)]
        return sorted(found, key=lambda path: -path.stat().st_mtime_ns)


def find() -> list[Example]:
    """All built-in cases and demos."""
    cases = [Example(name, examples.text(name), is_demo=False) for name in examples.names()]
    scripts = sorted(ROOT.glob("demos/demo_*.py"))
    return cases + [Example(p.stem, p.read_text(encoding="utf-8"), is_demo=True) for p in scripts]


def run_missing(wanted: list[Example], jobs: int) -> None:
    """Run those that the cache lacks. The demos take longest, so they start first."""
    missing = sorted((e for e in wanted if not e.folder.exists()), key=lambda e: not e.is_demo)
    with ThreadPoolExecutor(jobs) as pool:
        for example, seconds in zip(missing, pool.map(_run, missing), strict=True):
            logger.info("ran %s in %.0f s", example.name, seconds)


def _run(example: Example) -> float:
    begun = time.monotonic()
    shutil.rmtree(example.folder.parent, ignore_errors=True)
    (work := example.folder.with_name("running")).mkdir(parents=True)
    if example.is_demo:
        arguments = [str(ROOT / "demos" / f"{example.name}.py")]
    else:
        arguments = ["-m", "dolfinx_ribbons", *example.command.split()[1:]]
    done = subprocess.run(
        [sys.executable, "-u", *arguments],
        cwd=work,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"},
        capture_output=True,
        timeout=_PATIENCE_SECONDS,
        encoding="utf-8",
    )
    if done.returncode:
        raise ExtensionError(f"`{example.command}` failed:\n{done.stdout}{done.stderr}")
    warnings = [line for line in done.stderr.splitlines(True) if line.startswith("Warning")]
    (work / "output.txt").write_text("".join(warnings) + done.stdout, encoding="utf-8")
    work.rename(example.folder)
    return time.monotonic() - begun

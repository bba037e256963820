import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")  # Open MPI

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import dolfinx_ribbons as dr
from dolfinx_ribbons.cli import app

signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=10, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(
        app, list(map(str, arguments)), catch_exceptions=False
    )


@pytest.fixture(scope="session")
def band():
    return dr.solve(*dr.read_case("moebius"))

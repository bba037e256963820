"""Turns a form into an extension module, as DOLFINx does, but without waiting for the C compiler.

CFFI changes the working folder while it compiles, so it runs in a process of its own.
"""

from __future__ import annotations

import contextlib
import gc
import json
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import ffcx.compiler
import ffcx.naming
import numpy as np
import ufl
from ffcx.codegeneration import get_include_path, jit
from ffcx.ir.analysis.valuenumbering import ValueNumberer

from ..core.errors import SetupError

# It starts up while FFCx is still at work, and then reads the C code from its input.
_BUILDER = """
import gc, json, os, sys
gc.disable()
import cffi, setuptools
name, declarations, flags, options = json.loads(sys.argv[1])
builder = cffi.FFI()
builder.cdef(declarations)
builder.set_source(name, sys.stdin.read() or sys.exit(), **flags)
builder.compile(**options)
sys.stdout.flush()
os._exit(0)
"""


@contextlib.contextmanager
def building(form: ufl.Form, name: str, options: Mapping[str, Any], folder: Path) -> Iterator[None]:
    """Compile a module into a new folder while the block runs, with DOLFINx's JIT `options`."""
    folder.mkdir()
    declarations = (
        jit.UFC_HEADER_DECL.format("float64") + jit.UFC_INTEGRAL_DECL + jit.UFC_FORM_DECL
    ) + f"extern ufcx_form {ffcx.naming.form_name(form, 0, name)};"
    flags = {
        "include_dirs": [get_include_path()],
        "extra_compile_args": ["-std=c17", *options["cffi_extra_compile_args"]],
        "libraries": ["m", *(options["cffi_libraries"] or ())],
    }
    how = {"tmpdir": str(folder), "verbose": True, "debug": options["cffi_debug"]}
    line = [sys.executable, "-P", "-c", _BUILDER, json.dumps([name, declarations, flags, how])]
    with (log := folder / "log.txt").open("wb") as output:
        builder = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=output, stderr=output)
    try:
        assert builder.stdin is not None
        with contextlib.suppress(BrokenPipeError), builder.stdin:
            builder.stdin.write(_generated(form, name).encode())
        yield
        failed = builder.wait()
    finally:
        builder.kill()
        builder.wait()
    said = log.read_text(errors="replace").strip()
    if options["cffi_verbose"]:
        print(said)
    if failed:
        raise SetupError(
            f"The C compiler failed on a form ({said.rpartition('\n')[2]}). Is the disk that holds "
            f"{folder.parent} full, or are the C headers missing (Debian: `apt-get install "
            "libc6-dev`)?"
        )


def _generated(form: ufl.Form, name: str) -> str:
    """The form's C code. Left alone, FFCx 0.11 searches its whole graph for each node."""
    options = ffcx.get_options({"scalar_type": np.float64})
    patched = mock.patch.object(ValueNumberer, "get_node_symbols", _symbols_by_index, create=True)
    with patched, _without_collection():
        code, _ = ffcx.compiler.compile_ufl_objects([form], namespace=name, options=options)
    return code[1]


def _symbols_by_index(numberer: Any, node: Any) -> Any:
    return numberer.V_symbols[numberer.G.e2i[node]]


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """UFL makes millions of objects. Searching them for cycles would take a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

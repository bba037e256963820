"""Turns a form into an extension module, as DOLFINx does, but without waiting for the C compiler.

CFFI's own `compile` blocks, and changes the working folder. So here it only writes the C code.
"""

from __future__ import annotations

import contextlib
import os
import shlex
import subprocess
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import cffi
import ffcx.compiler
import ffcx.naming
import numpy as np
import ufl
from cffi import recompiler
from ffcx.codegeneration import get_include_path, jit
from ffcx.ir.analysis.valuenumbering import ValueNumberer

from ..core.errors import SetupError
from ..core.memory import without_collection


@contextlib.contextmanager
def building(form: ufl.Form, name: str, options: Mapping[str, Any], folder: Path) -> Iterator[None]:
    """Compile a module into a new folder while the block runs, with DOLFINx's JIT `options`."""
    folder.mkdir()
    _write_module(form, name, source := folder / f"{name}.c")
    with (log := folder / "log.txt").open("wb") as output:
        compiler = subprocess.Popen(
            _command(source, options), stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        yield
        failed = compiler.wait()
    finally:
        compiler.terminate()
        compiler.wait()
    said = log.read_text(errors="replace").strip()
    if options["cffi_verbose"]:
        print(said)
    if failed:
        cause = next((line for line in said.splitlines() if "error" in line), said[-200:])
        raise SetupError(
            f"The C compiler failed on a form ({cause}). Is the disk that holds {folder.parent} "
            "full, or are the C headers missing (Debian: `apt-get install libc6-dev`)?"
        )


def _command(source: Path, options: Mapping[str, Any]) -> list[str]:
    """Compile and link as setuptools would: with Python's own flags, and the environment's."""
    built, given = sysconfig.get_config_vars(), os.environ
    linker = built["LDSHARED"].replace(built["CC"], given.get("CC") or built["CC"], 1)
    flags = [given.get("LDSHARED", linker), built["CFLAGS"], built["CCSHARED"]]
    flags += [given.get(name, "") for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS")]
    headers = get_include_path(), sysconfig.get_path("include"), sysconfig.get_path("platinclude")
    return [
        *shlex.split(" ".join(flags)),
        *["-g"] * options["cffi_debug"],
        *(f"-I{path}" for path in headers),
        *("-std=c17", *options["cffi_extra_compile_args"]),
        *(str(source), "-o", str(source.with_suffix(built["EXT_SUFFIX"]))),
        *(f"-l{library}" for library in ("m", *(options["cffi_libraries"] or ()))),
    ]


def _write_module(form: ufl.Form, name: str, source: Path) -> None:
    """The C code of a Python module that holds the form."""
    builder = cffi.FFI()
    builder.cdef(
        jit.UFC_HEADER_DECL.format("float64")
        + jit.UFC_INTEGRAL_DECL
        + jit.UFC_FORM_DECL
        + f"extern ufcx_form {ffcx.naming.form_name(form, 0, name)};"
    )
    recompiler.make_c_source(builder, name, _generated(form, name), str(source))


def _generated(form: ufl.Form, name: str) -> str:
    """The form's C code. Left alone, FFCx 0.11 searches its whole graph for each node."""
    options = ffcx.get_options({"scalar_type": np.float64})
    patched = mock.patch.object(ValueNumberer, "get_node_symbols", _symbols_by_index, create=True)
    with patched, without_collection():
        code, _ = ffcx.compiler.compile_ufl_objects([form], namespace=name, options=options)
    return code[1]


def _symbols_by_index(numberer: Any, node: Any) -> Any:
    return numberer.V_symbols[numberer.G.e2i[node]]

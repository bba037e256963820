"""How much code the solver is: ``python benchmarks/size.py``."""

import sys
from pathlib import Path

from measure import MISSED, report

import dolfinx_ribbons as dr

PACKAGE = Path(dr.__file__).parent


def lines_in(files):
    return sum(len(Path(file).read_text().splitlines()) for file in files)


def entered_by(work):
    """The package's files in which `work` calls any function."""
    files = set()
    sys.setprofile(lambda frame, event, _: event == "call" and files.add(frame.f_code.co_filename))
    try:
        work()
    finally:
        sys.setprofile(None)
    return [file for file in files if Path(file).is_relative_to(PACKAGE)]


def size():
    core = [file for name in ("fem", "solvers") for file in (PACKAGE / name).rglob("*.py")]
    report("size: lines of fem and solvers", lines_in(core), most=11_000)
    dr.solve(*dr.read_case("moebius"))  # A first solve also loads or compiles its forms.
    case = dr.read_case("moebius")
    files = entered_by(lambda: dr.solve(*case))
    report(f"size: lines of the {len(files)} files in a Möbius solve", lines_in(files), most=8000)


if __name__ == "__main__":
    size()
    sys.exit(bool(MISSED))

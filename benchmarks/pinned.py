"""Compares today's summaries with those of release a880eba: ``python benchmarks/pinned.py``.

The problems are the built-in cases and the audit's. A difference is no fault in itself, since a
ribbon may have several equilibria, but each one needs an explanation. ``--write`` pins them anew.
The warning on the distance from the real strip may stand in for that release's on Sadowsky's range.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import sys
from pathlib import Path

import numpy as np
from measure import MISSED, on_two_cores, report
from random_ribbons import random_ribbon

import dolfinx_ribbons as dr

FILE = Path(__file__).with_name("pinned.jsonl")
# Two default meshes may differ by twice the 0.1% that each aims at.
TOLERANCE = 2e-3
LOOSE = ("five-twists", "trefoil")  # Nothing holds these loops, so they may end anywhere.


def summary_of(name):
    """The main numbers of a built-in case, or of the audit's problem with this seed."""
    given = dr.read_case(name) if isinstance(name, str) else (random_ribbon(name).problem(),)
    result = dr.solve(*given, check=False)
    length, middle = result.arclength[-1], dr.shapes.from_result(result).frames
    numbers = {
        "energy": [result.elastic_energy],
        "positions": middle(length * np.array([0.3, 1]))[0].ravel() / length,
        "reactions": np.r_[result.start_force * length, result.start_moment],
        "frequencies": result.frequencies,
    }
    return {
        "name": name,
        "status": result.status,
        "stability": result.stability,
        "warnings": sum(not w.startswith("This model may be") for w in result.warnings),
        "far from real": any(w.startswith("This model may be") for w in result.warnings),
        "steps": result.steps,
        "moment": float(f"{abs(result.moment).max() + length * abs(result.force).max():.3g}"),
    } | {key: [float(f"{x:.6g}") for x in values] for key, values in numbers.items()}


def pinned():
    """The pinned summaries by name."""
    return {row["name"]: row for row in map(json.loads, FILE.read_text().splitlines())}


def differences(now, then):
    """The keys in which two summaries differ."""
    found = [key for key in ("status", "stability") if now[key] != then[key]]
    found += ["warnings"] * (
        then["warnings"] - now["warnings"] not in (0, now.get("far from real"))
    )
    sizes = {
        "energy": max(then["energy"][0], 1e-6 * then["moment"]),
        "positions": np.inf if then["name"] in LOOSE else 1,
        "reactions": then["moment"],
        "frequencies": np.abs(then["frequencies"]),
    }
    for key, size in sizes.items() if then["status"] != "failed" else ():
        comparable = len(now[key]) == len(then[key])
        if (
            not comparable
            or (abs(np.subtract(now[key], then[key])) > TOLERANCE * size + 1e-12).any()
        ):
            found.append(key)
    return found


def unchanged():
    then = pinned()
    rows = on_two_cores(summary_of, then)
    changed = {row["name"]: keys for row in rows if (keys := differences(row, then[row["name"]]))}
    for name, keys in changed.items():
        print(f"  {name}: {', '.join(keys)}")
    report(f"pinned: summaries that have changed, of {len(rows)}", len(changed))
    steps = (sum(row["steps"] for row in table) for table in (rows, then.values()))
    report("pinned: Newton steps, now / then", next(steps) / next(steps))


if __name__ == "__main__":
    if sys.argv[1:] == ["--write"]:
        cases = sorted(path.stem for path in Path(dr.__file__).parent.glob("cases/builtin/*.toml"))
        lines = [
            json.dumps(row, separators=(",", ":"))
            for row in on_two_cores(summary_of, [*cases, *range(1000)])
        ]
        FILE.write_text("\n".join(lines) + "\n")
    else:
        unchanged()
    sys.exit(bool(MISSED))

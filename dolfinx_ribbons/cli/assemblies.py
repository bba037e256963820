"""An assembly's result in a few lines, for the terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.checks import Array
from ..results.assembly import AXES, AssemblyData
from . import reporting
from .reporting import _about_bends, _about_modes, _largest, _Numbers


def report(result: Any) -> str:
    """The result of an assembly, or that of one ribbon."""
    return reporting.as_text(dict(_fitted(*item) for item in rows(result).items()))


def rows(result: Any) -> dict[str, str]:
    """The report's texts by their labels."""
    if not isinstance(result, AssemblyData):
        return reporting.rows(result)
    ribbons = result.ribbons
    show = max(map(_Numbers, ribbons.values()), key=lambda own: own.load % np.inf)
    show.load = max([show.load, *(abs(own["force"]).max() for own in result.bodies.values())])
    lines = reporting._about_the_run(result, show, str(result.cells))
    lines |= reporting._about_energies(result, show) | reporting._about_motion(result, show)
    lines |= reporting._about_soundness(result)
    sizes = [own.max_strain or own.max_curvature or 0 for own in ribbons.values()]
    lines |= _some(
        "ribbons",
        {
            f"ribbon {n}".replace("ribbon ribbon", "ribbon"): _ribbon(r, show)
            for n, r in ribbons.items()
        },
        sizes,
    )
    bodies = {f"body {name}": _body(own, show) for name, own in result.bodies.items()}
    lines |= _some("bodies", bodies, [0] * len(bodies))
    joints = {
        f"joint {k}": f"on {table['between'][0]}: {show.reaction(own['force'], own['moment'])}"
        for k, (own, table) in enumerate(zip(result.joints, result.case["joint"], strict=True))
    }
    sizes = [np.linalg.norm([own["force"], own["moment"] / show.length]) for own in result.joints]
    lines |= _some("joints", joints, sizes)
    tensions = [own["tension"] for own in result.strings]
    strings = {
        f"string {k}": f"tension {tension:.6g}{show.unit('N')}" if tension else "slack"
        for k, tension in enumerate(tensions)
    }
    lines |= _some("strings", strings, tensions)
    if result.contact_forces:
        lines["contact"] = (
            f"force {result.contact_force:.6g}{show.unit('N')} in all, between ribbons"
        )
    for name, own in result.stiffness.items():
        lines[f"stiffness at {name}"] = _stiffness(own, show)
    return lines | _about_modes(next(iter(ribbons.values())), show)


def _fitted(label: str, text: str) -> tuple[str, str]:
    """A long label gets a line of its own."""
    return label, "\n" * (len(label) >= reporting._LABEL) + text


def _some(kind: str, lines: dict[str, str], sizes: list[Any]) -> dict[str, str]:
    """The lines of those parts that bear the most."""
    items = list(lines.items())
    shown = dict(items[k] for k in _largest(np.array(sizes, dtype=float)))
    more = len(items) - len(shown)
    return shown | ({f"other {kind}": f"{more:,} more, in summary.json"} if more else {})


def _ribbon(own: Any, show: _Numbers) -> str:
    lines = [f"{name}: {text}" for name, text in _about_bends(own, show).items()]
    if not own.case["ribbon"].get("closed"):
        lines.append(f"end position: {show.vector(own.end_position, show.length, 'm')}")
    held = {"start": (own.start_force, own.start_moment), "end": (own.end_force, own.end_moment)}
    held |= {f"station {k}": (s["force"], s["moment"]) for k, s in enumerate(own.stations)}
    tables = own.case.get("start"), own.case.get("end"), *own.case.get("station", ())
    for (name, wrench), table in zip(held.items(), tables, strict=True):
        if table and (table["support"] != "free" or table.get("spring")):
            lines.append(f"{name} reaction: {show.reaction(*wrench)}")
    for k, force in enumerate(own.obstacle_forces):
        lines += [f"obstacle {k}: force {show.vector(force, show.load, 'N')}"] * any(force)
    return "\n".join(lines)


def _body(own: Mapping[str, Array], show: _Numbers) -> str:
    turn = show.vector(np.degrees(own["rotation"]), 1e5, "").strip()
    text = f"position {show.vector(own['position'], show.length, 'm')}, turned by {turn} degrees"
    if own["force"].any() or own["moment"].any():
        text += f"\nreaction: {show.reaction(own['force'], own['moment'])}"
    return text


def _stiffness(own: Mapping[str, Array], show: _Numbers) -> str:
    matrix = own["matrix"]
    sizes = np.sqrt(abs(np.nan_to_num(matrix.diagonal(), posinf=0)))
    matrix = np.where(abs(matrix) < 1e-7 * np.outer(sizes, sizes), 0, matrix)
    rows = ["  " + "".join(f"{axis:>12}" for axis in AXES)]
    for axis, row in zip(AXES, matrix, strict=True):
        rows.append(
            f"{axis:<2}" + "".join(f"{'rigid' if np.isinf(k) else f'{k:.5g}':>12}" for k in row)
        )
    if show.si:
        rows.append("in N/m, N and N m per radian")
    if np.isinf(matrix).any():
        rows.append(
            "rigid: the model cannot make that motion alone. See compliance in summary.json"
        )
    return "\n".join(rows)

"""A result in a few lines, for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.checks import Array
from ..results import contact
from ..results.data import ResultData

_LABEL, _LINE = 17, 100  # Characters.
_MOST = 8  # Of more stations or obstacles, those that exert the most are listed.
_SPREAD = 100  # Eigenvalues span many orders, so fewer of them count as round-off.
_NO_STRAIN = 1e-12  # What round-off leaves in a plate.
_ROUND_OFF = 1e-10  # A number this small beside its kind is shown as zero.
_STATUS = {"time_reached": "reached its final time"}
_STEPS = {"newton": "Newton steps", "flow": "steps of the gradient flow", "dynamic": "time steps"}
_STABILITY = {
    "stable": "stable against small disturbances",
    "unstable": "unstable: a small disturbance would grow",
    "undecided": "undecided: it was not shown to be stable or unstable",
}


def report(result: ResultData) -> str:
    """A result in a few lines, with units if its case had any."""
    return as_text(rows(result))


def rows(result: ResultData) -> dict[str, str]:
    """The report's texts by their labels."""
    show = _Numbers(result)
    cells = f"{result.cells}" + (f" by {result.cells_across}" if result.cells_across else "")
    lines = {
        **_about_the_run(result, show, cells),
        **_about_points(result.case.get("shape", {}), show.length),
        **_about_energies(result, show),
        **_about_stretching(result, show),
        **_about_motion(result, show),
        **_about_soundness(result),
        **_about_bends(result, show),
    }
    if not result.case["ribbon"].get("closed"):
        lines |= {
            "end position": show.vector(result.end_position, show.length, "m"),
            "start reaction": show.reaction(result.start_force, result.start_moment),
            "end reaction": show.reaction(result.end_force, result.end_moment),
        }
    lines |= _about_stations(result, show) | _about_contact(result, show)
    return lines | _about_modes(result, show)


def as_text(lines: Mapping[str, str]) -> str:
    """Each text behind its label."""
    return "\n".join(
        f"{name:<{_LABEL}}" + text.replace("\n", "\n" + " " * _LABEL)
        for name, text in lines.items()
    )


class _Numbers:
    """Writes a result's numbers with their units, and without their round-off."""

    def __init__(self, result: ResultData) -> None:
        self.si, self.length = result.case.get("units") == "SI", float(result.arclength[-1])
        self.load = float(max(abs(result.force).max(), abs(result.moment).max() / self.length))
        if result.cells_across and (result.max_strain or 0) <= _NO_STRAIN:
            self.load = np.inf  # All its forces are round-off.

    def unit(self, symbol: str) -> str:
        return f" {symbol}" if self.si else ""

    def vector(self, v: Iterable[float], size: float, symbol: str) -> str:
        numbers = ", ".join(f"{0 if abs(x) <= _ROUND_OFF * size else x:.6g}" for x in v)
        return f"[{numbers}]{self.unit(symbol)}"

    def reaction(self, force: Iterable[float], moment: Iterable[float]) -> str:
        turning = self.vector(moment, self.load * self.length, "N m")
        return f"force {self.vector(force, self.load, 'N')}, moment {turning}"

    def place(self, at: float | None) -> str:
        return f"at arclength {at:.6g}{self.unit('m')}"


def _about_the_run(result: Any, show: _Numbers, cells: str) -> dict[str, str]:
    status = (
        f"{_STATUS.get(result.status, result.status)} after {result.steps} "
        f"{_STEPS[result.method]} on {cells} cells, in {result.seconds:.2f} s"
    )
    units = {"units": "SI, also for the numbers that were given without a unit"}
    return {"status": status} | (units if show.si else {})


def _about_energies(result: Any, show: _Numbers) -> dict[str, str]:
    total = f"{result.energy:.8g}{show.unit('J')}"
    if (error := result.energy_error) is not None:
        total += f" ± {error:.1e}{show.unit('J')} (the estimated error of the mesh)"
    return {"total energy": total, "elastic energy": f"{result.elastic_energy:.8g}{show.unit('J')}"}


def _about_soundness(result: Any) -> dict[str, str]:
    """Only an equilibrium is tested for stability."""
    verdict = {"stability": _STABILITY[result.stability]} if result.method == "newton" else {}
    error = f"{result.constraint_error:.1e} (how far lengths and angles that must hold are off)"
    return verdict | {"constraint error": error}


def _about_stretching(result: ResultData, show: _Numbers) -> dict[str, str]:
    if (energy := result.stretching_energy) is None:
        return {}
    return {"stretching": f"{energy:.4g}{show.unit('J')} of the elastic energy"}


def _about_motion(result: Any, show: _Numbers) -> dict[str, str]:
    """All other lines describe its last instant."""
    if result.time is None:
        return {}
    joules, time = show.unit("J"), f"{result.time:.6g}{show.unit('s')}"
    lines = {
        "kinetic energy": f"{result.kinetic_energy:.8g}{joules}",
        "work put in": f"{result.work:.6g}{joules}",
        "energy lost": f"{result.dissipated_energy:.6g}{joules} by damping, friction and impacts",
        "time": f"{time}, which all these lines describe",
    }
    if result.position_error is not None:
        lines["position error"] = (
            f"about {result.position_error:.1e}{show.unit('m')} at most, at any time"
        )
    if result.predictable_until not in (None, result.time):
        lines["within 1% until"] = f"{result.predictable_until:.3g}{show.unit('s')}"
    return lines


def _about_bends(result: ResultData, show: _Numbers) -> dict[str, str]:
    """The tightest bend and the largest strain, of which format 1 has neither."""
    lines = {}
    if (bend := result.max_curvature) is not None:
        lines["tightest bend"] = (
            "none: the ribbon is flat"
            if bend * show.length <= _ROUND_OFF
            else f"curvature {bend:.6g}{show.unit('1/m')}, radius {1 / bend:.6g}{show.unit('m')}, "
            + show.place(result.max_curvature_at)
        )
    if (strain := result.max_strain) is not None:
        lines["largest strain"] = (
            f"{strain:.4g} ({100 * strain:.3g}%) {show.place(result.max_strain_at)}"
            if strain > _NO_STRAIN
            else "0"
        )
        if result.max_strain_face and strain > _NO_STRAIN:
            across = f"{result.max_strain_across:.4g}{show.unit('m')}"
            lines["largest strain"] += (
                f",\n{across} from the middle, on the {result.max_strain_face} face"
            )
    return lines


def _about_stations(result: ResultData, show: _Numbers) -> dict[str, str]:
    """Where the stations are, and what their supports exert."""
    stations, lines = result.stations, {}
    sizes = np.array(
        [np.linalg.norm(np.r_[s["force"], np.divide(s["moment"], show.length)]) for s in stations]
    )
    for k in _largest(sizes):
        station = stations[k]
        text = f"{show.place(station['at'])}, position "
        text += show.vector(station["position"], show.length, "m")
        if sizes[k]:
            text += f"\nreaction: {show.reaction(station['force'], station['moment'])}"
        lines[f"station {k}"] = text
    if (more := len(stations) - len(lines)) > 0:
        lines["other stations"] = f"{more:,} with no larger reactions, in summary.json"
    return lines


def _largest(sizes: Array) -> list[int]:
    return sorted(np.argsort(-sizes, kind="stable")[:_MOST].tolist())


def _about_contact(result: ResultData, show: _Numbers) -> dict[str, str]:
    """What the obstacles exert, how hard the ribbon presses on itself, and where it touches."""
    if not len(result.contact):
        return {}
    forces, lines = np.reshape(result.obstacle_forces, (-1, 3)), {}
    for k in _largest(np.linalg.norm(forces, axis=1)):
        force = show.vector(forces[k], show.load, "N")
        lines[f"obstacle {k}"] = f"{result.case['obstacle'][k]['kind']}, force {force}"
    if (more := len(forces) - len(lines)) > 0:
        lines["other obstacles"] = f"{more:,} with no larger forces, in summary.json"
    if result.case["ribbon"].get("self_contact"):
        lines["self-contact"] = f"force {result.self_contact_force:.6g}{show.unit('N')} in all"
    lines["touches"] = _places(contact.stretches(result), show)
    if result.sliding is not None:
        lines |= {"sticks": _places(result.sticks, show), "slips": _places(result.slips, show)}
    return lines


def _places(stretches: Iterable[Iterable[float]], show: _Numbers) -> str:
    spans = [f"{a:.4g}" + f" to {b:.4g}" * (b > a) for a, b in stretches]
    places = f"at arclength {', '.join(spans[:_MOST])}{show.unit('m')}" if spans else "nowhere"
    if len(spans) > _MOST:
        places += f", and at {len(spans) - _MOST:,} more places: see centreline.csv"
    return _wrapped(places)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _LINE - _LABEL)


def _about_modes(result: ResultData, show: _Numbers) -> dict[str, str]:
    """The frequencies, or else what the modes' numbers are."""
    lines, frequencies = {}, result.frequencies
    if len(result.eigenvalues) and not len(frequencies):
        meaning = (
            "stiffnesses, as force per length squared, not frequencies: those need a mass, from "
            "ribbon.density, ribbon.mass_per_length or a point's mass"
        )
        numbers = show.vector(result.eigenvalues, abs(result.eigenvalues).max() / _SPREAD, "N/m^2")
        lines["lowest modes"] = f"{_wrapped(numbers)}\n{_wrapped(meaning)}"
    if len(frequencies):
        text = _wrapped(show.vector(frequencies, 0, "Hz") + " cycles per unit time" * (not show.si))
        text += "\n0 is a free motion" * bool((frequencies == 0).any())
        text += "\na negative one is a mode that grows" * bool((frequencies < 0).any())
        lines["frequencies"] = text
    return lines


def _about_points(shape: Mapping[str, Any], length: float) -> dict[str, str]:
    """How a points file was read, and what curve came of it."""
    if "columns" not in shape:
        return {}
    unit = f" {shape['unit']}" if shape.get("unit") else ""
    read = f"{shape['points']:,} from the columns {', '.join(shape['columns'])}"
    if shape.get("sheet"):
        read += f" of the sheet {shape['sheet']!r}"
    if shape.get("file_unit") not in (None, shape.get("unit")):
        read += f", converted from {shape['file_unit']}"
    if skipped := shape.get("skipped_lines"):
        read += f"; not points: line{'s' * (len(skipped) > 1)} {', '.join(map(str, skipped))}"
    curve = f"{'closed' if shape['closed'] else 'open'}, of length {shape['length']:.6g}{unit}"
    if abs(length / shape["length"] - 1) > 1e-9:
        curve += f", scaled to {length:.6g}"
    noise = [f"{shape['noise']:.2g}{unit} in the points"] if shape["noise"] else []
    if shape.get("director_noise_degrees"):
        noise.append(f"{shape['director_noise_degrees']:.2g}° in the directors")
    smoothed = f"{' and '.join(noise)}, smoothed" if noise else "none: the curve meets every point"
    return {"points": read, "curve": curve, "noise": smoothed}

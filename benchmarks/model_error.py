"""The plate and the warning on real strips: ``python benchmarks/model_error.py [FIRST LAST]``.

Each strip is solved as a plate and with every one-dimensional model. The warning was calibrated on
the seeds from 1000 up, and is judged on the first 300. ``--chart FILE`` draws the errors.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys

import numpy as np
from measure import MISSED, on_two_cores, report
from real_strips import Strip, kind_of, real_strip

import dolfinx_ribbons as dr

MODELS = ("sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada", "wunderlich")
WARNING = 'model = "plate"'


def numbers(seed, model):
    """What a user would compare."""
    problem, solver = real_strip(seed, model)
    s = problem.shape.length * np.linspace(0, 1, 11)
    result = dr.solve(problem, solver, check=False)
    position = dr.shapes.from_result(result).frames(s)[0]
    held = [[each["force"], each["moment"]] for each in result.stations]
    ends = [result.start_force, result.start_moment], [result.end_force, result.end_moment]
    if problem.closed:  # A loop counts from its first guess, if anything holds it.
        moved = (position - problem.shape.frames(s)[0]) * bool(result.stations)
    else:
        moved = position - np.outer(s, [1, 0, 0])
    return {
        "reason": result.reason,
        "warnings": result.warnings,
        "seconds": result.seconds,
        "cells": [result.cells, result.cells_across],
        "energy": result.elastic_energy,
        "reactions": (np.array([*ends, *held]) * [[s[-1]], [1]]).tolist(),
        "moved": (moved / s[-1]).tolist(),
        "frequencies": result.frequencies.tolist(),
        "unit": Strip(seed).force * s[-1],
    }


def errors(ours, plate):
    """Of the energy, the reactions, the deflection and the frequencies, relative to the plate's."""

    def off(key, part, least):
        own, other = (np.array(row[key])[part].reshape(-1, 3) for row in (ours, plate))
        sizes = np.linalg.norm([own - other, other], axis=2).max(axis=1)
        return float(sizes[0] / max(sizes[1], least))

    least = 1e-6 * plate["unit"]
    largest = np.linalg.norm(plate["reactions"], axis=2).max()
    own, other = ours["frequencies"], plate["frequencies"]
    return {
        "energy": abs(ours["energy"] - plate["energy"]) / max(plate["energy"], 1e-6 * least),
        "forces": off("reactions", np.s_[:, 0], max(least, 0.01 * largest)),
        "moments": off("reactions", np.s_[:, 1], max(least, 0.01 * largest)),
        "deflection": off("moved", np.s_[:], 1e-6),
        "frequencies": 1.0
        if len(own) != len(other)
        else float(abs(np.divide(own, other) - 1).max(initial=0)),
    }


def judge(seed):
    plate = numbers(seed, "plate")
    row = {"seed": seed, "plate": plate, "slowest": (0.0, "")}
    for model in MODELS if not plate["reason"] else ():
        try:
            ours = numbers(seed, model)
        except dr.InputError:
            continue  # Wunderlich's strip takes no natural curvature.
        row["slowest"] = max(row["slowest"], (ours["seconds"], model))
        if not ours["reason"]:
            warned = any(WARNING in warning for warning in ours["warnings"])
            row[model] = max(errors(ours, plate).values()), warned
    return row


def chart(rows, path):
    """Each model's error against how wide and thin the strip is."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 3.4), layout="constrained")
    for axes, model in zip(figure.subplots(1, 5, sharex=True, sharey=True), MODELS, strict=True):
        own = [(Strip(row["seed"]), *row[model]) for row in rows if model in row]
        for warned, color, label in ((False, "#1b7837", "no warning"), (True, "#d95f02", "warns")):
            points = [
                (s.width**2 / s.thickness / s.length, 100 * e) for s, e, w in own if w == warned
            ]
            x, y = np.reshape(points, (-1, 2)).T
            axes.loglog(x, np.clip(y, 0.1, 100), "o", color=color, markersize=3.5, label=label)
        axes.axhline(5, color="black", linewidth=0.8)
        axes.set(title=model, xlabel="width² / (thickness × length)")
    figure.axes[0].set_ylabel("largest difference from the plate, in %")
    figure.axes[0].legend(loc="lower left")
    figure.savefig(path, dpi=110)


def model_error(first=0, last=300, picture=None):
    rows = on_two_cores(judge, range(first, last))
    plates = [row["plate"] for row in rows]
    for row in (row for row in rows if row["plate"]["reason"] or row["plate"]["warnings"]):
        print(" ", row["seed"], kind_of(row["seed"]), *row["plate"]["warnings"])
    converged = sum(not plate["reason"] for plate in plates)
    report(f"models: plates converged, of {len(rows)}", converged, least=0.97 * len(rows))
    for part in (50, 95, 100):
        seconds = np.percentile([plate["seconds"] for plate in plates], part)
        report(f"models: seconds within which {part}% of the plates end", seconds)
    (seconds, model), seed = max((row["slowest"], row["seed"]) for row in rows)
    report(f"models: seconds of the slowest other solve, {model} on seed {seed}", seconds)
    for model in MODELS:
        error, warned = np.array([row[model] for row in rows if model in row]).T
        close, far = error < 0.02, error > 0.05
        for row in (r for r in rows if model in r and r[model][0] > 0.05 and not r[model][1]):
            print(" ", row["seed"], kind_of(row["seed"]), model, f"{row[model][0]:.1%} off")
        report(f"models: {model}, median error in % of {len(error)}", 100 * np.median(error))
        report(f"models: {model}, silent of {far.sum()} beyond 5%", (1 - warned[far]).sum(), most=0)
        report(
            f"models: {model}, share that warns of {close.sum()} within 2%",
            warned[close].mean(),
            most=0.25,
        )
    if picture:
        chart(rows, picture)


if __name__ == "__main__":
    arguments = sys.argv[1:]
    picture = arguments[-1] if "--chart" in arguments else None
    model_error(*map(int, arguments[: -2 if picture else None]), picture=picture)
    sys.exit(bool(MISSED))

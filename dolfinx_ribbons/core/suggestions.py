"""Finds the name that a user meant by an unknown one."""

from __future__ import annotations

import difflib
from collections.abc import Sequence

# What textbooks and other codes call our keys, tables and choices.
_SYNONYMS = {
    "youngs_modulus": "e y elastic_modulus",
    "poisson_ratio": "nu",
    "density": "rho",
    "stiffness": "b ei rigidity",
    "length": "l",
    "width": "w breadth",
    "thickness": "h t",
    "cells": "n elements n_elements num_elements nodes segments",
    "ribbon": "material geometry mesh strip",
    "support": "type kind bc",
    "kind": "type shape",
    "point": "center centre origin position",
    "moment": "torque",
    "gravity": "g",
    "friction": "mu",
    "time_step": "dt",
    "duration": "t_end end_time",
    "max_steps": "iterations max_iterations max_iter maxiter",
    "clamped": "fixed encastre",
    "plate": "shell",
}


def nearest(word: str, names: Sequence[str]) -> str | None:
    """The name of which `word` is a synonym, the only completion, or a misspelling."""
    word = word.lower()
    synonyms = [name for name in names if word in _SYNONYMS.get(name, "").split()]
    completions = [name for name in names if len(word) > 2 and name.startswith(word)]
    close = difflib.get_close_matches(word, names, n=1)
    return next(iter(synonyms + completions * (len(completions) == 1) + close), None)

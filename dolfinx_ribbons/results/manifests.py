"""The JSON files that mark a folder as a study's, and a member as finished."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core import files
from ..core.errors import InputError

FORMAT_VERSION = 1
SWEEP_MANIFEST, PATH_MANIFEST, DIAGRAM_MANIFEST = "sweep.json", "path.json", "diagram.json"
ROW_FILE = "row.json"  # Written last, so it marks a finished case or step.


def write_manifest(path: Path, data: Mapping[str, Any]) -> None:
    """Write the JSON file that marks a folder as a study's."""
    files.write_atomically(
        path, files.to_json({"format_version": FORMAT_VERSION, **data}), durable=True
    )


def read_manifest(path: Path) -> dict[str, Any]:
    """Read what `write_manifest` wrote."""
    try:
        data = dict(json.loads(path.read_text(encoding="utf-8")))
        newer = data["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error})") from None
    if newer:
        raise InputError(f"{path} was written by a later release. Upgrade dolfinx_ribbons")
    return data


def read_row(member: Path) -> dict[str, Any] | None:
    """What a study has noted in the folder of a case, or None if that is not finished."""
    try:
        return dict(json.loads((member / ROW_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None

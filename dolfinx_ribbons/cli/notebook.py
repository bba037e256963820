"""A result as a notebook shows it: its warnings, its report as a table, and its picture."""

from __future__ import annotations

import base64
import tempfile
from html import escape
from pathlib import Path
from typing import Any

from ..core.errors import InputError, SetupError
from .assemblies import rows

_LABEL = "text-align: left; vertical-align: top"
_TEXT = "text-align: left; white-space: pre-wrap; font-family: monospace"


def as_html(result: Any) -> str:
    """A piece of HTML that holds its own picture."""
    notes = [f"Failed: {result.reason}"] if result.status == "failed" else []
    notes += [f"Warning: {warning}" for warning in result.warnings]
    table = "".join(
        f'<tr><th style="{_LABEL}">{escape(label)}</th><td style="{_TEXT}">{escape(text)}</td></tr>'
        for label, text in rows(result).items()
    )
    paragraphs = "".join(f"<p><strong>{escape(note)}</strong></p>" for note in notes)
    return f"<div>{paragraphs}<table>{table}</table>{_picture(result)}</div>"


def _picture(result: Any) -> str:
    """The table is worth having even where nothing can be drawn."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            result.plot(path := Path(folder, "ribbon.png"))
            encoded = base64.b64encode(path.read_bytes()).decode()
        except (SetupError, InputError, OSError) as error:
            return f"<p>There is no picture. {escape(str(error))}</p>"
    return f'<img src="data:image/png;base64,{encoded}" alt="The computed shape" width="600">'

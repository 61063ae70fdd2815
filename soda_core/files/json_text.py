"""JSON for results and tallies, which may hold a million numbers."""

import json
import re
from typing import Any

from pydantic_core import PydanticSerializationError, to_json


def json_text(value: Any, indent: int | None = None) -> str:
    """It is ASCII, and reads back as `json.dumps`'s text does. Exponents are spelled otherwise, so it is no key."""
    try:
        text = to_json(value, indent=indent).decode()
    except PydanticSerializationError:  # a file's name may hold a lone surrogate
        return json.dumps(value, indent=indent)
    return text if text.isascii() else re.sub(r"[^\0-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text)

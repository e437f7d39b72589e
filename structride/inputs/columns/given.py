"""Reads --columns and --fleet-columns."""

import re
from collections.abc import Collection

from structride.errors import InputError


def parse_columns(text: str | None, flag: str, names: Collection[str], example: str) -> dict[str, str]:
    """Return our name -> the file's heading or position. It is "" where the user wants no column taken."""
    named = {}
    for pair in re.split(r",(?=[^,=]*=)", text) if text else []:
        name, equals, heading = (part.strip() for part in pair.partition("="))
        if name not in names or not equals:
            raise InputError(f'{flag} takes pairs like {example}, not "{pair}". The names are: {", ".join(names)}.')
        named[name] = heading
    return named

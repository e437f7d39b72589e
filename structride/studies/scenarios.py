"""Reads the scenario file of a sweep."""

import contextlib
import difflib
import os
import tomllib
from collections.abc import Collection, Mapping
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from structride.errors import InputError
from structride.studies.case import FILES, FLAGS, REQUIRED, Case
from structride.studies.plan import Plan
from structride.tables.documents import read_toml

SCENARIO_FORMAT = 1
SHIPPED = {"paper": Path(__file__).with_name("paper.toml")}
TYPES: dict[str, Any] = {flag: declared.type for flag, (_, declared) in FLAGS.items() if flag != "algorithm"} | {
    "format": int,
    "algorithms": Annotated[list[str], Field(min_length=1)],
    "reposition": Annotated[list[bool], Field(min_length=1)],
    "seeds": int,
}
NUMBERS = [flag for flag in FLAGS if flag != "seed" and TYPES.get(flag) in (int, float, int | None, float | None)]


def read_plan(path: Path, overrides: Mapping[str, object]) -> Plan:
    """Paths in the file are relative to it. An override named `vary.FLAG` replaces that flag's values."""
    file = path if path.is_file() else SHIPPED.get(str(path), path)
    written = read_toml(file, path, advice=" Name a TOML file, or paper.")
    if written.get("format", SCENARIO_FORMAT) != SCENARIO_FORMAT:
        raise InputError(f"{path} has format {written['format']}, and this release reads format {SCENARIO_FORMAT}.")
    if not isinstance(varied := written.pop("vary", {}), dict):
        raise InputError(f"{path}: vary must be a table, such as [vary] and then vehicles = [100, 200].")
    written |= {f"vary.{flag}": values for flag, values in varied.items()}
    flags = _checked(written, str(path), file.parent) | _checked(overrides, "--set", Path())
    vary = {name[5:]: values for name in list(flags) if name.startswith("vary.") and (values := flags.pop(name))}
    if list(vary) == ["vehicles"]:
        flags.setdefault("vehicles", max(vary["vehicles"]))
    for flag in REQUIRED + ["vehicles"] * ("fleet" not in flags):
        if flag not in flags:
            raise InputError(f"{path} gives no {flag}. Add it there, or pass --{flag}.")
    flags.pop("format", None)
    study = {name: flags.pop(name) for name in ("algorithms", "reposition", "seeds") if name in flags}
    try:
        return Plan(Case(**{flag: flags[flag] for flag in REQUIRED}).with_flags(flags), vary=vary, **study)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_regions(path: Path, base: Case) -> dict[str, Case]:
    """Read a table for each region, with the flags in which it differs from `base`."""
    tables = read_toml(path)
    if not tables or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError(f"{path} must hold only a table for each region, such as [monday] and then its flags.")
    cases = {}
    for name, table in tables.items():
        where, flags = f"{path}, [{name}]", {key.replace("-", "_"): value for key, value in table.items()}
        for flag in flags:
            _require_known(where, flag, FLAGS, varied=False)
        own = {flag: flags.pop(flag) for flag in ("algorithm", "reposition") if flag in flags}  # a sweep has lists
        if not (isinstance(own.get("algorithm", ""), str) and isinstance(own.get("reposition", True), bool)):
            raise InputError(f"{where}: algorithm takes a name, and reposition takes true or false.")
        flags = _checked(flags, where, path.parent)
        try:
            cases[name] = base.with_flags(flags | own)
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
    return cases


def read_override(text: str) -> tuple[str, object]:
    """Read NAME=VALUE. A value that is not TOML is text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'--set takes NAME=VALUE, such as until=09:00, not "{text}".')
    with contextlib.suppress(ValueError):
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    return name.strip(), value


def _checked(written: Mapping[str, object], where: str, folder: Path) -> dict[str, Any]:
    flags: dict[str, Any] = {}
    for key, given in written.items():
        name = key.replace("-", "_")
        flag = name.removeprefix("vary.")
        _require_known(where, flag, TYPES if flag == name else NUMBERS, varied=flag != name)
        kind: Any = TYPES[flag] if flag == name else list[TYPES[flag]]  # type: ignore[valid-type]
        value = given.isoformat() if isinstance(given, date | time) else given
        if flag != name or flag in ("algorithms", "reposition"):
            value = value if isinstance(value, list) else value.split(",") if isinstance(value, str) else [value]
        try:
            flags[name] = TypeAdapter(kind).validate_python(value)
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"{where}: {key} has {problem['input']!r}. {problem['msg']}.") from error
        if name in FILES:
            flags[name] = type(flags[name])(folder / os.path.expanduser(flags[name]))
    return flags


def _require_known(where: str, flag: str, known: Collection[str], *, varied: bool) -> None:
    if flag not in known:
        near = difflib.get_close_matches("scale" if flag == "requests" else flag, known, 1, 0.75)
        advice = f'Did you mean "{near[0]}"?' if near else f"Choose from: {', '.join(known)}."
        raise InputError(f'{where}: "{flag}" is not a setting{" that [vary] takes" * varied}. {advice}')

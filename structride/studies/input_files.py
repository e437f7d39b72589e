"""Finds the files that a run reads."""

from pathlib import Path

from structride.roads.readers import source_files
from structride.studies.case import FILES, Case

SHAPEFILE = ".shp", ".shx", ".dbf", ".prj"


def named_paths(case: Case) -> dict[str, Path]:
    """Return the flags that name a file or a folder."""
    return {flag: Path(str(value)) for flag, value in case.flags().items() if flag in FILES and value}


def files_read(flag: str, path: Path) -> list[Path]:
    """No two have the same name."""
    if flag == "network":
        return source_files(path)
    if flag == "stops" and path.is_dir():
        return [path / "stops.txt"]
    if flag == "zones" and (path.is_dir() or (path.suffix.lower() in SHAPEFILE and path.exists())):
        beside = path.glob("*") if path.is_dir() else (file for file in path.parent.glob("*") if file.stem == path.stem)
        return sorted(file for file in beside if file.suffix.lower() in SHAPEFILE)
    return [path]

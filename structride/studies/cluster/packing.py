"""Packs all that some runs read into one zip archive, for workers that do not have this machine's disk."""

import ast
import contextlib
import site
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from structride.dispatch.plugin.loading import find
from structride.errors import InputError
from structride.studies.case import Case
from structride.studies.cluster.job import CODE
from structride.studies.input_files import files_read, named_paths

PIECE_BYTES = 4 << 20  # Dask warns of a task over 10 MB


class Contents(NamedTuple):
    paths: tuple[tuple[str, Path], ...]  # each with the flag that names it
    plugins: tuple[str, ...]

    @classmethod
    def of(cls, cases: Collection[Case]) -> "Contents":
        paths = {each for case in cases for each in named_paths(case).items()}
        plugins = {case.settings.algorithm for case in cases if case.settings.is_plugin}
        return cls(tuple(sorted(paths)), tuple(sorted(plugins)))

    def place(self, flag: str, path: Path) -> str:
        """Return where a flag's file or folder is in the archive. Files keep their names, which readers go by."""
        folder = f"{flag}-{self.paths.index((flag, path))}"
        return folder if path.is_dir() else f"{folder}/{path.name}"

    def pieces(self) -> Iterator[bytes]:
        try:
            with tempfile.TemporaryFile() as packed:
                with zipfile.ZipFile(
                    packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
                ) as archive:
                    for name, file in sorted(self._files().items()):
                        archive.write(file, name)
                packed.seek(0)
                while piece := packed.read(PIECE_BYTES):
                    yield piece
        except OSError as error:
            raise InputError(
                f"Cannot pack {error.filename or 'the files'} for the cluster: {error.strerror}."
            ) from error

    def _files(self) -> dict[str, Path]:
        files = {f"{CODE}/{name}": file for plugin in self.plugins for name, file in plugin_files(plugin).items()}
        for flag, path in self.paths:
            folder = self.place(flag, path).partition("/")[0]
            files |= {f"{folder}/{file.name}": file for file in files_read(flag, path)}
        return files


def plugin_files(algorithm: str) -> dict[str, Path]:
    """Return a plug-in's module, the modules that it imports, and the files beside them that their code names.

    They are keyed by their places under one folder of `sys.path`. Installed packages are left out.
    """
    find(algorithm)  # refuses one that cannot be loaded, and puts the current folder on the path
    files: dict[str, Path] = {}
    waiting, seen = [algorithm.partition(":")[0].partition(".")[0]], {"structride", *sys.stdlib_module_names}
    while waiting:
        if (module := waiting.pop()) in seen:
            continue
        seen.add(module)
        for root, file in _own_files(module):
            named = []
            if file.suffix == ".py":
                imports, texts = _mentions(file)
                waiting += imports
                named = [each for text in texts for each in _named_files(text, {root, file.parent})]
            files |= {each.relative_to(root).as_posix(): each for each in (file, *named)}
    return files


def _own_files(module: str) -> Iterator[tuple[Path, Path]]:
    """Yield each file of a top-level module or package that is not installed, after the folder that it is found in."""
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    for home in map(Path, spec.submodule_search_locations or [spec.origin or ""]):
        if not any(map(home.is_relative_to, installed)):
            # A folder with no __init__.py may be anything, such as one of results.
            within = home.rglob("*" if spec.origin else "*.py") if spec.submodule_search_locations else [home]
            yield from ((home.parent, file) for file in within if file.is_file() and file.suffix != ".pyc")


def _mentions(source: Path) -> tuple[list[str], list[str]]:
    """Return the top-level modules that a file imports anywhere, and its strings."""
    imports, texts = [], []
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source.read_bytes())):
            match node:
                case ast.Import(names=names):
                    imports += [each.name for each in names]
                case ast.ImportFrom(module=str(module), level=0):
                    imports.append(module)
                case ast.Constant(value=str(text)):
                    texts.append(text)
    return [name.partition(".")[0] for name in imports], texts


def _named_files(text: str, folders: Collection[Path]) -> Iterator[Path]:
    if not Path(text).is_absolute() and ".." not in Path(text).parts:
        for folder in folders:
            with contextlib.suppress(OSError):  # it is too long for a name
                if (folder / text).is_file():
                    yield folder / text

"""The decorators behind every hot loop, and where their machine code is kept."""

import contextlib
import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

ROOT = Path(__file__).parents[2]
OWN_IMPORT = re.compile(r"^from (structride[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
INLINED = {"_nrt": False, "forceinline": True, "error_model": "numpy"}

log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate, and its machine code is cached."""
    folder = _folder_for(function)
    # Numba reads this setting as it decorates. Putting it back leaves the host program's own kernels alone.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = theirs


def inner(function: Function) -> Function:
    """Compile a step of a kernel. It is inlined and counts no references, so it cannot allocate."""
    return cast(Function, register_jitable(**INLINED)(function))


def shared_step(function: Function) -> Function:
    """Do as `inner`, but leave a call. It suits a step that is long or rare, and that several kernels take."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


def by_type(steps: Mapping[type, Callable[..., int]]) -> Callable[..., int]:
    """Make one inner step of several. The class of its first argument, a NamedTuple, picks one as it compiles."""

    def step(*arguments: Any) -> int:
        return steps[type(arguments[0])](*arguments)

    overload(step, jit_options=INLINED, strict=False)(lambda *types: steps[types[0].instance_class])
    return step


@contextlib.contextmanager
def announcing(message: str) -> Iterator[None]:
    """Log the message, once, if anything inside has to be compiled."""
    unsaid = [message]

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if unsaid and started.data["dispatcher"].py_func.__module__.startswith("structride."):
                log.info(unsaid.pop())

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("STRUCTRIDE_CACHE_DIR") or Path(home, "structride"))


@functools.cache
def kernel_cache() -> Path | None:
    """Return the folder for machine code, or None if it cannot be written."""
    root = cache_root()
    try:
        (root / "kernels").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root / "kernels").close()
    except OSError as error:
        log.warning("Cannot write to %s (%s), so every start compiles. Set STRUCTRIDE_CACHE_DIR.", root, error.strerror)
        return None
    return root / "kernels"


def _folder_for(function: Callable[..., Any]) -> Path | None:
    """Name it after the function's module and all that it imports, however indirectly.

    Numba's own check sees only the caller's file, and would keep a stale caller of a changed callee.
    """
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    modules = [function.__module__]
    for module in modules:
        source, imports = _source_of(module)
        digest.update(source)
        modules += [name for name in imports if name not in modules]
    folder = kernel_cache()
    return folder and folder / digest.hexdigest()[:16]


@functools.cache
def _source_of(module: str) -> tuple[bytes, list[str]]:
    """Return a module's text, and the names in its imports from this package that may be modules."""
    path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    names = []
    for package, imported in OWN_IMPORT.findall(source.decode()):
        is_folder = ROOT.joinpath(*package.split(".")).is_dir()
        names += [f"{package}.{name}" for name in re.findall(r"\w+", imported)] if is_folder else [package]
    return source, names

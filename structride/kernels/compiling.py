"""The decorators behind every hot loop, and where their machine code is kept."""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

from structride.kernels.steps import register_step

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
        compiled = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    if folder:
        compiled.compile = functools.partial(_in_turn, folder / f"{function.__name__}.lock", compiled.compile)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a step of a kernel. It is inlined and counts no references, so it cannot allocate."""
    register_step(function, **INLINED)
    return function


def shared_step(function: Function) -> Function:
    """Do as `inner`, but leave a call. It suits a step that is long or rare, and that several kernels take."""
    register_step(function, **INLINED | {"forceinline": False})  # if unsaid, it would be inherited from the caller
    return function


def by_type(steps: Mapping[type, Callable[..., int]]) -> Callable[..., int]:
    """Make one inner step of several. The class of its first argument, a NamedTuple, picks one as it compiles."""

    def step(*arguments: Any) -> int:
        return steps[type(arguments[0])](*arguments)

    overload(step, jit_options=INLINED, strict=False)(lambda *types: steps[types[0].instance_class])
    return step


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


def _in_turn(lock: Path, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """Let one process at a time compile a kernel. The others wait, and then find it in the cache.

    Two that saved it at once, for different types, could leave numba's index pointing at the other's code.
    """
    with global_compiler_lock, contextlib.ExitStack() as held:  # in this order, or two threads could deadlock
        with contextlib.suppress(OSError):  # the folder may be read-only, and some file systems have no locks
            lock.parent.mkdir(parents=True, exist_ok=True)
            fcntl.lockf(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
        return load_or_compile(signature)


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

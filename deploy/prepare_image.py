"""The image's last step. It fails the build if a library cannot be loaded, and then compiles the engine."""

import ast
import importlib
from pathlib import Path

import structride
from structride.dispatch.warmup import two_node_city
from structride.roads.city import City
from structride.simulation.replay.runner import warm_up_replay

NEED_AN_EXTRA = "flink", "studies/cluster"  # which the image does not install


def imported_modules(package: Path) -> set[str]:
    """Include those imported inside functions, which would otherwise first fail on a user's file."""
    names = set()
    for file in package.rglob("*.py"):
        if any(file.is_relative_to(package / folder) for folder in NEED_AN_EXTRA):
            continue
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.add(node.module)
    return {name for name in names if not name.replace(".", "/").removeprefix("structride/").startswith(NEED_AN_EXTRA)}


if __name__ == "__main__":
    for name in sorted(imported_modules(Path(structride.__file__).parent)):
        importlib.import_module(name)
    for labels in (False, True):
        warm_up_replay(City(two_node_city().network, labels=labels), bookings=True)

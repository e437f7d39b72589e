"""Says what to install if Flink cannot run here."""

import importlib.util
import os
import shutil
from pathlib import Path

from structride.errors import StructRideError


def require_flink() -> None:
    """Look for Java where PyFlink does."""
    home, missing = os.environ.get("JAVA_HOME"), []
    if importlib.util.find_spec("pyflink") is None:
        missing.append('PyFlink is not installed. In StructRide\'s folder, run: pip install ".[flink]"')
    if home and not shutil.which(Path(home, "bin", "java")):
        missing.append(f"JAVA_HOME is {home}, which has no bin/java. Set it to the folder of Java 17, or unset it.")
    elif not home and not shutil.which("java"):
        missing.append("Flink needs Java 17. On Debian or Ubuntu, run: apt-get install openjdk-17-jre-headless")
    if missing:
        raise StructRideError("\n".join(missing))

"""Starting and limiting processes. No child outlives its parent, even one that is killed outright."""

import contextlib
import resource
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import IO

STOP_WITHIN_SECONDS = 10


def own_command(*arguments: str) -> list[str]:
    """Return the command line of `structride`. With -P, nothing is imported from the folder where it runs."""
    return [sys.executable, "-P", "-m", "structride.app.cli", *arguments]


def allow_many_sockets() -> None:
    """Raise the limit on open files, which is often 256 or 1,024: fewer than a fleet has vehicles."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (10_240, 65_536, hard):
        if wanted > soft:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Child:
    """Runs in a session of its own, so that Ctrl-C reaches only the parent, which stops things in order."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        *,
        env: Mapping[str, str] | None = None,
        output: IO[bytes] | None = None,
        pass_fds: Sequence[int] = (),
        obstacle: Callable[[], str | None] = lambda: None,
    ) -> None:
        """`obstacle` says what would keep it from running now, if anything."""
        self.name, self.obstacle = name, obstacle
        self._command, self._env, self._output, self._pass_fds = command, env, output, pass_fds
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen(
            self._command,
            env=self._env,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            pass_fds=self._pass_fds,
            start_new_session=True,
        )
        # The kernel closes the pipe when this process dies, however it dies, and the tether then ends the child.
        self._tether = subprocess.Popen(
            ["/bin/sh", "-c", 'read -r _; kill "$1"', "tether", str(self.process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def stop(self) -> None:
        self.process.terminate()
        with self._tether:
            self._tether.kill()
        try:
            self.process.wait(STOP_WITHIN_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

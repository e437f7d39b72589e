"""Each test runs a program of its own, in which two small kernels have not been loaded yet."""

import os
import subprocess
import sys

import numpy as np

from structride.dispatch.search.candidates import lengthened
from structride.dispatch.state.pool import empty_pool, waiting
from tests.support.service import ROOT

PROGRAM = f"""
import logging
from structride.runtime.parallel_compiling import Progress, load_parts
from {__name__} import *
logging.basicConfig(level=logging.INFO, format="%(message)s")
progress = Progress("Compiling two kernels.")
{{}}
progress.end()
print(*("loaded" if kernel.stats.cache_hits else "compiled" for kernel in (waiting, lengthened) if kernel.signatures))
"""


def list_the_pool(*_):
    waiting(empty_pool())


def lengthen_a_list(*_):
    lengthened(np.zeros(1, np.int64), 2)


def end_any_child():
    if sys.argv[0] != "-c":
        os._exit(1)
    list_the_pool()


def run(lines, cache):
    env = os.environ | {"STRUCTRIDE_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", PROGRAM.format(lines)]
    result = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    return result.stdout.split(), result.stderr.splitlines()


def test_children_compile_and_only_the_first_start_says_so(tmp_path):
    lines = "load_parts({'pool': list_the_pool, 'watch': lengthen_a_list}, progress, processes=2)"
    how, said = run(lines, tmp_path)
    assert how == ["loaded", "loaded"]
    assert (said[0], said[-1]) == ("Compiling two kernels.", "Finished compiling.")
    assert run(lines, tmp_path) == (["loaded", "loaded"], [])


def test_what_a_child_fails_at_is_compiled_by_its_parent(tmp_path):
    how, _ = run("load_parts({'pool': end_any_child}, progress, processes=1)", tmp_path)
    assert how == ["compiled"]


def test_kernels_get_ready_in_the_background(tmp_path):
    lines = """
from structride.dispatch.warmup import two_node_city, warm_up_in_background
ready = warm_up_in_background(two_node_city(), {'pool': list_the_pool})
assert not ready.is_set()
assert ready.wait(180)
"""
    how, said = run(lines, tmp_path)
    assert (how, said[0]) == (["loaded"], "Compiling in the background: pool.")

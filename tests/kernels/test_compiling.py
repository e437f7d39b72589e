import os
import shutil
import subprocess
import sys
from pathlib import Path

import structride

PROGRAM = """
import numpy as np
from structride.dispatch.state.pool import empty_pool, waiting
from structride.kernels.compiling import kernel_cache
waiting(empty_pool())
print(sum(waiting.stats.cache_hits.values()), kernel_cache())
"""


def compile_in(folder, cache):
    env = os.environ | {"STRUCTRIDE_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=folder, env=env, text=True).split()


def test_code_is_cached_until_a_file_that_it_imports_changes(tmp_path):
    shutil.copytree(Path(structride.__file__).parent, tmp_path / "structride")
    hits = [compile_in(tmp_path, tmp_path / "cache")[0] for _ in range(2)]
    with (tmp_path / "structride/kernels/heap.py").open("a") as callee:
        callee.write("# changed\n")
    assert [*hits, compile_in(tmp_path, tmp_path / "cache")[0]] == ["0", "1", "0"]


def test_kernels_run_where_nothing_can_be_cached(tmp_path):
    (tmp_path / "a file").touch()
    assert compile_in(tmp_path, tmp_path / "a file" / "cache") == ["0", "None"]

import json
import subprocess
import sys

import pytest

from structride.app.cli.reference import reference
from structride.app.documents import DOCUMENTS
from tests.support.service import ROOT


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_committed_document_matches_the_code(name):
    assert json.loads((ROOT / "openapi" / name).read_text()) == DOCUMENTS[name](), "run `make openapi`"


def test_the_committed_reference_matches_the_code():
    assert (ROOT / "docs/commands.md").read_text() == reference(), "run `make reference`"


def test_help_does_not_wait_for_the_heavy_imports():
    program = (
        "import sys, structride.app.cli; print(sorted({'numba', 'numpy', 'fastapi', 'polars'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"

import pytest

from tests.compatibility.stored import RELEASES


@pytest.fixture(scope="session", params=sorted(RELEASES.glob("*/surface.json")), ids=lambda file: file.parent.name)
def release(request):
    """The folder of each release in turn. Copy from it whatever the product may write to."""
    return request.param.parent

import numba
import pytest

from structride.kernels import steps
from structride.kernels.compiling import INLINED


@pytest.mark.parametrize("last_tested", [steps.LAST_TESTED_NUMBA, (0, 0)], ids=["lean", "for a newer numba"])
def test_steps_give_the_same_in_a_kernel_as_in_python(monkeypatch, last_tested):
    def scaled(number, factor=3):
        return number * factor

    def total(count):
        found = 0
        for number in range(count):
            found += scaled(number) + scaled(number, factor=2)
        return found

    monkeypatch.setattr(steps, "LAST_TESTED_NUMBA", last_tested)
    steps.register_step(scaled, **INLINED)
    steps.register_step(total, **INLINED | {"forceinline": False})
    assert numba.njit(lambda count: total(count) + scaled(0.5))(5) == total(5) + 1.5 == 51.5

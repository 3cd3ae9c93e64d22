import numba
import pytest

from edd_agent.solvers.kernel.fingerprint import file_name

SOURCE = """
from typing import NamedTuple
import numpy as np
from edd_agent.solvers.kernel import kernel, step

LIMIT, TABLE, UNUSED = 5, np.arange(2000), 0

class Pair(NamedTuple):
    low: int
    high: int

class Made(NamedTuple):
    left: int
    right: int = 9

@step
def inner(number, bias=2):
    return inner(number - 1) if number > LIMIT else TABLE[number] + bias

@step
def outer(number):
    def nested():
        return inner(number) * 11
    return nested() + Made(1).right

@kernel
def entry(pair):
    return outer(pair.low) + np.floor(1.5)
"""


def name_of(source):
    module = {"__name__": "kernels"}
    exec(source, module)
    return file_name(module["entry"], (numba.typeof(module["Pair"](1, 2)),))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 5,", "= 6,"),
        ("= 5,", "= 5.0,"),
        ("np.arange(2000)", "np.arange(2000) * (np.arange(2000) != 1000)"),
        ("bias=2", "bias=3"),
        ("* 11", "* 12"),
        ("+ bias", "- bias"),
        ("np.floor", "np.ceil"),
        ("int = 9", "int = 8"),
        ("low: int\n    high: int", "high: int\n    low: int"),
    ],
)
def test_whatever_goes_into_a_kernel_changes_its_name(old, new):
    assert name_of(SOURCE.replace(old, new)) != name_of(SOURCE)


def test_nothing_else_does():
    assert name_of("\n\n" + SOURCE.replace("(2000), 0", "(2000), 1")) == name_of(SOURCE)

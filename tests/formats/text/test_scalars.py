import pytest

from edd_agent.formats.text.scalars import as_bytes, as_nanoseconds
from tests.formats.files import refusal


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [("2s", 2e9), ("0.1 s", 1e8), ("500ms", 5e8), ("1m30s", 9e10), ("1e3us", 1e6), ("0", 0)],
)
def test_durations(text, nanoseconds):
    assert as_nanoseconds(text) == nanoseconds


@pytest.mark.parametrize(
    "text", ["", "2", "s", "2 days", "1m30", "1,5s", "1.2.3s", "1m-3s", "1e99h"]
)
def test_unclear_durations_are_refused(text):
    assert "duration" in refusal(as_nanoseconds, text)


@pytest.mark.parametrize(
    ("text", "size"), [("1500", 1500), ("750MB", 750e6), ("1.5 GB", 1.5e9), ("2Gi", 2**31)]
)
def test_sizes(text, size):
    assert as_bytes(text) == size


@pytest.mark.parametrize("text", ["-1GB", "big", "1e30", "2 parsecs"])
def test_unclear_sizes_are_refused(text):
    assert "expected a size" in refusal(as_bytes, text)

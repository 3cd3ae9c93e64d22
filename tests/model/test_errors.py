import pickle

import pytest

from edd_agent.model.errors import (
    FieldViolation,
    NoPlanError,
    Reason,
    RequestTooLargeError,
    UnservedDestination,
    quoted,
)
from edd_agent.model.network import Limit

LATE = [UnservedDestination(f"n{hops}", Reason.PAST_LIMIT, Limit(hops)) for hops in (1, 2, 9, 3)]


def test_a_refusal_names_the_limit_that_would_serve_all():
    assert str(NoPlanError(LATE)) == (
        "no plan serves every destination: 'n1' needs a limit of at least 1 hop; "
        "'n2' needs a limit of at least 2 hops; 'n9' needs a limit of at least 9 hops; "
        "and 1 more. A limit of 9 hops would serve all"
    )


def test_no_limit_is_promised_where_none_would_serve_all():
    lost = UnservedDestination("x", Reason.UNREACHABLE)
    assert "serve all" not in str(NoPlanError([*LATE, lost]))


def test_a_limit_is_shown_with_all_its_digits():
    assert str(Limit(max_latency_ms=86400000.001)) == "86400000.001 ms"


@pytest.mark.parametrize(
    "text", ["\x1b[2J", "a\nb", "\u202e" * 999, "節" * 999, "x" * 81, "\ud800"]
)
def test_quoted_text_is_short_and_printable(text):
    assert quoted(text).isprintable()
    assert len(quoted(text).encode()) <= 83


@pytest.mark.parametrize(
    "error", [NoPlanError(LATE), RequestTooLargeError([FieldViolation("limits", "has 99")])]
)
def test_errors_cross_process_boundaries(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))

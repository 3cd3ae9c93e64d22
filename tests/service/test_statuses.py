from types import SimpleNamespace
from urllib.parse import quote

import grpc
import pytest

from edd_agent.model.errors import FieldViolation, InvalidRequestError, NoPlanError, left_over
from edd_agent.service.statuses import error_of, status_of


@pytest.mark.parametrize("character", ["x", "%", "é", "🛰"])
@pytest.mark.parametrize("shift", range(4))
def test_any_error_fits_in_the_trailers_and_is_cut_between_characters(character, shift):
    text = "x" * shift + character * 10_000
    status = status_of(InvalidRequestError([FieldViolation(text, text)] * 100, text))
    ((_, details),) = status.trailers
    assert len(quote(status.message)) + len(details) * 4 / 3 < 7500
    assert text.startswith(status.message.removesuffix("..."))
    assert b"google.rpc.BadRequest" in details


def test_a_bug_is_internal_and_keeps_its_details_for_the_log():
    status = status_of(KeyError("private"))
    assert status.code == grpc.StatusCode.INTERNAL
    assert "private" not in status.message


@pytest.mark.parametrize("proven", [True, False])
def test_a_shortage_is_proven_on_arrival_only_if_it_was(proven):
    status = status_of(NoPlanError([left_over("a", proven=proven)]))
    failure = SimpleNamespace(
        code=lambda: status.code,
        details=lambda: status.message,
        trailing_metadata=lambda: status.trailers,
    )
    (unserved,) = error_of(failure, "").unserved
    assert (unserved.reason, unserved.shortage_proven) == ("NO_CAPACITY", proven)

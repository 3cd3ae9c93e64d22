import pytest

from edd_agent.cluster.deliveries import Assignment, DeliverySpec, DeliveryStatus, NodeDelivery
from edd_agent.cluster.node.reports import is_due, quiet_seconds, settled
from edd_agent.transfer.orders import (
    ORIGIN,
    Failure,
    Gate,
    Orders,
    Rate,
    Report,
    Route,
    Source,
    State,
)

LACKING = Report("a", "1", State.LACKING, missing_bytes=100)
FETCHING = LACKING._replace(state=State.FETCHING, missing_bytes=50, source="b", limit_mbps=5)
HELD = LACKING._replace(state=State.HELD)
DONE = Report("a", "1", State.DONE, missing_bytes=0)


@pytest.mark.parametrize(
    ("written", "now", "due_after"),
    [
        (LACKING, FETCHING, 15),
        (FETCHING, FETCHING, 60),
        (FETCHING, DONE, 0),
        (FETCHING, FETCHING._replace(source=""), 0),
        (FETCHING._replace(limit_mbps=9), FETCHING, 0),
        (FETCHING, FETCHING._replace(state=State.HELD, source=None), 0),
        (DONE, DONE._replace(source="b", limit_mbps=5), 0),
        (FETCHING, FETCHING._replace(failures=(Failure("b", "Unreachable", "down"),)), 0),
        (DONE, LACKING, 0),
        (DONE, DONE._replace(missing_bytes=9), 0),
        (DONE, DONE._replace(revision="2"), 0),
        (DONE, DONE, None),
        (HELD, HELD, None),
    ],
)
def test_only_news_is_reported_at_once(written, now, due_after):
    status, old = (DeliveryStatus({"till": report}, "192.0.2.1") for report in (now, written))
    orders = Orders(route=Route((Source("b"), ORIGIN)), gate=Gate(rates=(Rate("b", 5),)))
    stored = NodeDelivery("", DeliverySpec({"till": Assignment(orders, {})}), old)
    assert next((each for each in range(999) if is_due(status, stored, each)), None) == due_after


def test_a_restarted_pod_repeats_its_last_report_only_for_the_same_orders():
    def said(report, last):
        spec = DeliverySpec({"till": Assignment(Orders())})
        stored = NodeDelivery("", spec, DeliveryStatus({"till": last}))
        return settled({"till": report} if report else {}, stored).get("till")

    assert said(None, DONE) == said(Report("a", "1"), DONE) == DONE
    assert said(Report("a", "2"), DONE) is None
    assert said(Report("a", "2", tally="1"), DONE) == DONE
    unsure = LACKING._replace(missing_bytes=None)
    assert (said(unsure, LACKING), said(unsure, DONE)) == (LACKING, unsure)


def test_a_pod_keeps_quiet_only_when_a_hold_stops_it():
    free = DeliverySpec({"till": Assignment(Orders())})
    held = DeliverySpec({"till": Assignment(Orders(gate=Gate(held=True)), quiet_seconds=9)})
    assert quiet_seconds(free, held) == 9
    assert quiet_seconds(DeliverySpec(), held) == quiet_seconds(held, held) == 0
    assert quiet_seconds(held, free) == 0

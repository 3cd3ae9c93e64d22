import pytest
from msgspec.structs import astuple

from edd_agent.cluster.deliveries import Assignment
from edd_agent.cluster.node.speeds import Speeds
from edd_agent.cluster.node.summary import summarise
from edd_agent.cluster.windows import Window
from edd_agent.transfer.orders import Failure, Gate, Orders, Received, Report, Route, Source, State

FED = Assignment(Orders(route=Route((Source("b"), Source()))))
HALF = Report("a", missing_bytes=50, received=(Received("b", 70, 20),))
DOWN = (Failure("b", "Unreachable", "no answer\x1b"),)


@pytest.mark.parametrize(
    ("report", "assignment", "line"),
    [
        (HALF._replace(state=State.DONE, failures=DOWN), FED, ("Done", "b", "100%", "")),
        (
            HALF._replace(state=State.FETCHING, source="", failures=DOWN),
            FED,
            ("Fetching", "registry", "50%", "b: no answer"),
        ),
        (
            HALF._replace(state=State.WAITING, source="b"),
            FED,
            ("Waiting", "b", "50%", "waits for b"),
        ),
        (
            HALF._replace(state=State.FAILED, fault="no room"),
            FED,
            ("Failed", "b", "50%", "no room"),
        ),
        (
            HALF._replace(state=State.HELD),
            Assignment(Orders(gate=Gate(held=True)), held_for="OverBudget"),
            ("OverBudget", "", "50%", ""),
        ),
        (
            HALF._replace(state=State.HELD),
            FED._replace(windows=(Window("22:00", "05:00", "Asia/Tokyo"),)),
            ("OutsideWindow", "b", "50%", "opens at 1970-01-01T13:00:00Z"),
        ),
        (
            HALF._replace(state=State.HELD),
            FED._replace(windows=(Window("22:00", "05:00", "Moon/Base"),)),
            ("OutsideWindow", "b", "50%", "No time zone found with key Moon/Base"),
        ),
    ],
)
def test_one_line_says_how_the_rollout_that_most_needs_a_look_stands(report, assignment, line):
    reports = {"till": report, "video": Report("a", state=State.DONE)}
    summary = summarise(reports, {"till": assignment, "video": FED}, 0)
    assert astuple(summary) == ("till", *line)


def test_a_speed_leaves_out_the_first_burst_and_a_hold_and_follows_a_change():
    speeds, total, now = Speeds(), 0, 0

    def run(seconds, mbps, state=State.FETCHING):
        nonlocal total, now
        for _ in range(seconds):
            total, now = total + mbps * 125_000, now + 1
            report = Report("a", state=state, source="", received=(Received("", total),))
            speeds.read({"till": report}, now)
        return speeds.mbps.get("till")

    assert [run(5, 0), run(1, 90), run(2, 8), run(1, 8)] == [None, None, None, 8]
    assert [run(99, 0, State.HELD), run(31, 2), run(1, 0, State.DONE)] == [8, 2, None]

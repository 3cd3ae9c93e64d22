"""A budget, a window and the bill, with real node pods against a real API server."""

import asyncio
import threading
import time

import pytest

from deploy.tests.api_server.test_pods import assert_one_copy_of, new_image, stores  # noqa: F401
from deploy.tests.testbed.namespaces import wait_for
from edd_agent.cluster import windows
from edd_agent.cluster.api_server import ApiServer

HOUR = 3600


def test_a_budget_and_a_window_hold_the_nodes_and_the_bill_lasts(plane, stores, monkeypatch):  # noqa: F811
    def wait_until_all_show(state):
        table = ("get", "nodedeliveries", "--no-headers")
        wait_for(lambda: plane.cluster.kubectl(*table).count(state) == 4, state, interval=0.5)

    image = new_image(plane)
    start, end = (time.strftime("%H:%M", time.gmtime(time.time() + n * HOUR)) for n in (2, 4))
    later = [{"start": start, "end": end, "timeZone": "UTC"}]
    plane.apply("till", [image], maxCost="0.0001")
    wait_until_all_show("OverBudget")
    plane.apply("till", [image], maxCost=1, windows=later)
    wait_until_all_show("OutsideWindow")
    assert plane.wait_for_reason("till", "Ready", "OutsideWindow")["totalCost"] == "0"

    # The nodes' clocks reach the window while none of their reports is answered.
    is_open, set_field, answers = windows.is_open, ApiServer.set_field, threading.Event()

    async def hang(*arguments):
        while not answers.is_set():
            await asyncio.sleep(0.1)
        return await set_field(*arguments)

    monkeypatch.setattr(ApiServer, "set_field", hang)
    monkeypatch.setattr(windows, "is_open", lambda schedule, now: is_open(schedule, now + 3 * HOUR))
    try:
        wait_for(lambda: all(image.name in each.images() for each in stores.values()), "the image")
    finally:
        answers.set()
    assert_one_copy_of(plane, image)
    cost = plane.status("till")["deliveredCost"]
    wait_for(lambda: "Delivered" in plane.events("till"), "the Event", interval=0.5)
    assert f"cost {cost} USD" in plane.events("till")["Delivered"]["message"]

    plane.apply("till", [new_image(plane)], ["a1"])
    status = plane.wait_until_ready("till")
    assert [each["deliveredCost"] for each in status["history"]] == [status["deliveredCost"], cost]
    assert float(status["totalCost"]) == pytest.approx(1.9 * float(cost), rel=1e-3)
    wait_for(lambda: list(plane.deliveries()) == ["a1"], "the others to leave", interval=0.5)

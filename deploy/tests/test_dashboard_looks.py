"""The settings that decide whether Grafana draws the dashboard's figures readably."""

import itertools

from deploy.tests.prometheus import DASHBOARD, PANELS

# A screen of 1,400 px, less the margins.
PANEL_PIXELS = 1340
NAME_PIXELS = 400


def of_type(kind):
    panels = [panel for panel in PANELS.values() if panel["type"] == kind]
    assert panels
    return panels


def columns(table):
    """Return each column's settings, by heading."""
    headings = table["transformations"][-1]["options"]["renameByName"].values()
    settings = {
        override["matcher"]["options"]: {
            each["id"]: each["value"] for each in override["properties"]
        }
        for override in table["fieldConfig"]["overrides"]
    }
    assert set(settings) <= set(headings)
    return {heading: settings.get(heading, {}) for heading in headings}


def test_panels_have_their_own_ids_and_places():
    panels = DASHBOARD["panels"]
    cells = [
        (place["x"] + across, place["y"] + down)
        for place in (panel["gridPos"] for panel in panels)
        for across, down in itertools.product(range(place["w"]), range(place["h"]))
    ]
    assert len({panel["id"] for panel in panels}) == len(panels)
    assert sorted(cells) == list(itertools.product(range(24), range(len(cells) // 24)))


def test_money_is_neither_abbreviated_nor_rounded_to_zero():
    money = [
        panel["fieldConfig"]["defaults"]
        for panel in PANELS.values()
        if "$currency" in panel["title"] and panel["type"] != "table"
    ]
    for table in of_type("table"):
        money += [
            settings
            for heading, settings in columns(table).items()
            if "cost" in heading.lower() or heading in ("Saving", "Spent", "Plain pulls", "Saved")
        ]
    assert {(each["unit"], each.get("decimals")) for each in money} == {("none", None)}


def test_a_tables_columns_fit_the_screen_and_leave_the_rest_to_the_name():
    for table in of_type("table"):
        name, *others = columns(table).values()
        assert "custom.width" not in name
        room = PANEL_PIXELS * table["gridPos"]["w"] / 24
        assert sum(settings["custom.width"] for settings in others) + NAME_PIXELS <= room


def test_a_graph_of_shares_that_are_all_zero_has_an_axis_within_100_percent():
    for graph in of_type("timeseries"):
        settings = graph["fieldConfig"]["defaults"]
        if settings["unit"] == "percentunit":
            assert 0 < settings.get("max", settings["custom"].get("axisSoftMax", 0)) <= 1


def test_a_stack_is_not_outlined_in_the_colour_of_an_empty_series():
    styles = [graph["fieldConfig"]["defaults"]["custom"] for graph in of_type("timeseries")]
    stacks = [style for style in styles if "stacking" in style]
    assert stacks
    assert all(style["lineWidth"] == 0 and style["fillOpacity"] >= 50 for style in stacks)

"""A real Prometheus, and the dashboard's queries as Grafana would send them."""

import itertools
import json
import math
import re
import time
import urllib.error
import urllib.parse
import urllib.request

import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from deploy.tests.tools import ROOT, run
from harness.agent_process import eventually

DASHBOARD = json.loads((ROOT / "deploy/grafana/edd-agent.json").read_text())
PANELS = {
    panel["title"].removesuffix(" ($currency)"): panel
    for panel in DASHBOARD["panels"]
    if panel["type"] != "row"
}

TABLE = "By data name"
COST_GRAPH = "Cost against direct cost"
BY_ROLLOUT = "By rollout"


def _row(number):
    """List the titles of a row's panels."""
    groups = itertools.groupby(DASHBOARD["panels"], lambda panel: panel["type"] == "row")
    panels = [list(group) for is_heading, group in groups if not is_heading][number]
    return [title for title, panel in PANELS.items() if panel in panels]


BILL, HEADLINE = _row(0), _row(1)

# What Grafana takes the scrape interval to be, unless the data source or the target tells it.
_ASSUMED_SCRAPE_INTERVAL = "15s"
_POINTS_IN_A_GRAPH = 500


def seconds_in(duration):
    amount, unit = re.fullmatch(r"(\d+)(\w+)", duration).groups()
    return int(amount) * {"ms": 0.001, "s": 1, "m": 60, "h": 3600}[unit]


def step_and_rate_interval(target, window):
    """Return both in seconds, as Grafana works them out for a graph."""
    scrape = seconds_in(target.get("interval", _ASSUMED_SCRAPE_INTERVAL))
    step = max(scrape, math.ceil(seconds_in(window) / _POINTS_IN_A_GRAPH))
    return step, max(step + scrape, 4 * scrape)


def fill(query, *, window="1h", namespace="edge", currency="EUR", rate_interval=240):
    variables = {"__range": window, "__range_s": str(seconds_in(window))}
    variables |= {"__rate_interval": f"{rate_interval}s"}
    variables |= {"namespace": namespace, "currency": currency}
    return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)


def _legend(target, series):
    return target["legendFormat"].replace("{{", "{").replace("}}", "}").format(**series["metric"])


def store_history(folder, scrapes):
    """Give a Prometheus in this folder a past. Each scrape is a time, labels and a page's text."""
    lines = []
    for at, labels, page in scrapes:
        for family in text_string_to_metric_families(page):
            for sample in family.samples:
                pairs = (f"{k}={json.dumps(v)}" for k, v in (sample.labels | labels).items())
                lines.append(f"{sample.name}{{{','.join(pairs)}}} {sample.value} {at}\n")
    (folder / "history.txt").write_text("".join(lines) + "# EOF\n")
    run("promtool", "tsdb", "create-blocks-from", "openmetrics", "history.txt", "data", cwd=folder)


class Prometheus:
    """Scrapes `targets`, which maps a namespace to addresses, five times a second."""

    def __init__(self, folder, targets):
        groups = [{"targets": each, "labels": {"namespace": key}} for key, each in targets.items()]
        job = {"job_name": "edd-agent", "scrape_interval": "200ms", "static_configs": groups}
        (folder / "prometheus.yml").write_text(yaml.safe_dump({"scrape_configs": [job]}))
        self._targets = sum(map(len, targets.values()))
        flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=error"]
        self._process = psutil.Popen(
            ["prometheus", "--web.listen-address=127.0.0.1:0", *flags], cwd=folder
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait(30)

    def wait_for_scrapes(self, down=0):
        """Wait until every target has been tried afresh, and return the time."""
        tried = f"up and timestamp(up) > {time.time()}"
        fresh = f"count({tried}) == {self._targets} and sum({tried}) == {self._targets - down}"
        eventually(lambda: self.get("query", query=fresh).get("result"), seconds=120)
        return time.time()

    def _port(self):
        sockets = self._process.net_connections()
        return next((each.laddr.port for each in sockets if each.status == "LISTEN"), None)

    def get(self, path, **parameters):
        """Return the API's data: nothing while Prometheus is starting."""
        if (port := self._port()) is None:
            return {}
        url = f"http://127.0.0.1:{port}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
                return json.load(reply)["data"]
        except urllib.error.HTTPError as error:
            assert error.code == 503, error.read()  # noqa: PT017
            return {}

    def panel(self, title, at, **variables):
        """Return the panel's values at a time, by legend."""
        values = {}
        for target in PANELS[title]["targets"]:
            query = fill(target["expr"], **variables)
            for series in self.get("query", query=query, time=at)["result"]:
                values[_legend(target, series)] = float(series["value"][1])
        return values

    def bill(self, at, **variables):
        """Return the first row: its figures by title, and its table by rollout."""
        totals = {}
        for title in set(BILL) - {BY_ROLLOUT}:
            totals |= self.panel(title, at, **variables)
        return totals, self.table(at, BY_ROLLOUT, "rollout", **variables)

    def graph(self, title, end, *, window="1h", **variables):
        """Return each of a graph's lines by legend, as its values by time."""
        lines = {}
        for target in PANELS[title]["targets"]:
            step, rate_interval = step_and_rate_interval(target, window)
            query = fill(target["expr"], window=window, rate_interval=rate_interval, **variables)
            times = {"start": end - seconds_in(window), "end": end, "step": step}
            result = self.get("query_range", query=query, **times)["result"]
            assert result, f"no data for {query}"
            for series in result:
                lines[_legend(target, series)] = {at: float(v) for at, v in series["values"]}
        return lines

    def table(self, at, title=TABLE, key="data_name", **variables):
        """Return a table's cells, by the label `key` and then by column heading."""
        headings = PANELS[title]["transformations"][-1]["options"]["renameByName"]
        rows = {}
        for target in PANELS[title]["targets"]:
            heading = headings[f"Value #{target['refId']}"]
            for series in self.get("query", query=fill(target["expr"], **variables), time=at)[
                "result"
            ]:
                row = rows.setdefault(series["metric"][key], {})
                assert heading not in row
                row[heading] = float(series["value"][1])
        return rows

"""A real Prometheus, and the dashboard's queries as Grafana would send them."""

import itertools
import json
import re
import time
import urllib.error
import urllib.parse
import urllib.request

import psutil
import yaml

from deploy.tests.tools import ROOT
from tests.agent_process import eventually

DASHBOARD = json.loads((ROOT / "deploy/grafana/edd-agent.json").read_text())
PANELS = {
    panel["title"].removesuffix(" ($currency)"): panel
    for panel in DASHBOARD["panels"]
    if panel["type"] != "row"
}

TABLE = "Current plans"
_FIRST_ROW = [*itertools.takewhile(lambda panel: panel["type"] != "row", DASHBOARD["panels"][1:])]
HEADLINE = [title for title, panel in PANELS.items() if panel in _FIRST_ROW]


def fill(query, *, window="1h", namespace="edge", currency="EUR"):
    amount, unit = re.fullmatch(r"(\d+)(\w+)", window).groups()
    seconds = int(amount) * {"ms": 0.001, "m": 60, "h": 3600}[unit]
    variables = {"__range": window, "__range_s": str(seconds), "__rate_interval": window}
    variables |= {"namespace": namespace, "currency": currency}
    return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)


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

    def get(self, path, **parameters):
        """Return the API's data: nothing while Prometheus is starting."""
        sockets = self._process.net_connections()
        port = next((each.laddr.port for each in sockets if each.status == "LISTEN"), None)
        if port is None:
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
                legend = target["legendFormat"].replace("{{", "{").replace("}}", "}")
                values[legend.format(**series["metric"])] = float(series["value"][1])
        return values

    def table(self, at, **variables):
        """Return the table's cells, by data name and then by column heading."""
        headings = PANELS[TABLE]["transformations"][-1]["options"]["renameByName"]
        rows = {}
        for target in PANELS[TABLE]["targets"]:
            heading = headings[f"Value #{target['refId']}"]
            for series in self.get("query", query=fill(target["expr"], **variables), time=at)[
                "result"
            ]:
                row = rows.setdefault(series["metric"]["data_name"], {})
                assert heading not in row
                row[heading] = float(series["value"][1])
        return rows

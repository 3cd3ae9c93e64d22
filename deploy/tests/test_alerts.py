import re
import shutil
from pathlib import Path

import yaml

from deploy.tests.tools import CHART, render, run
from deploy.tests.value_sets import EVERYTHING

ALERTS = CHART / "files/alerts.yaml"
CASES = Path(__file__).with_name("alert_cases.yaml")
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]


def test_a_plain_prometheus_can_load_the_file():
    run("promtool", "check", "rules", ALERTS)


def test_the_rendered_alerts_fire_and_stay_quiet_when_they_should(tmp_path):
    rules = render(EVERYTHING).one("PrometheusRule")["spec"]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    run("promtool", "test", "rules", shutil.copy(CASES, tmp_path))


def test_each_alert_is_seen_both_firing_and_quiet():
    seen = {
        (check["alertname"], "exp_alerts" in check)
        for case in yaml.safe_load(CASES.read_text())["tests"]
        for check in case["alert_rule_test"]
    }
    assert seen == {(rule["alert"], firing) for rule in RULES for firing in (True, False)}


def test_the_alerts_watch_the_job_that_the_service_monitor_makes():
    manifests = render(EVERYTHING, release="other")
    (relabeling,) = manifests.one("ServiceMonitor")["spec"]["endpoints"][0]["relabelings"]
    for rule in manifests.one("PrometheusRule")["spec"]["groups"][0]["rules"]:
        assert set(re.findall('job="(.*?)"', rule["expr"])) == {relabeling["replacement"]}


def test_the_alerts_name_series_that_the_agent_exports(plain_agent):
    exported = plain_agent.get("/metrics")[1].splitlines()
    selectors = re.findall(r"(edd_\w+)\{(.*?)\}", " ".join(rule["expr"] for rule in RULES))
    assert len(selectors) >= len(RULES)
    for name, matchers in selectors:
        series = "".join(line for line in exported if line.startswith(name))
        assert series, name
        for label, values in re.findall(r'(\w+)[!=~]+"(.*?)"', matchers):
            for value in set(values.split("|")) - {"edd-agent"}:
                assert f'{label}="{value}"' in series

import json
import re

import pytest
import yaml

import edd_agent
from deploy.tests.pods import agent_container, assert_restricted, selects
from deploy.tests.tools import CHART, Manifests, attempt, render, run, template_command
from deploy.tests.value_sets import (
    CONTROLLER_SETS,
    EVERYTHING,
    LOCKED_DOWN,
    SCHEDULED,
    TUNED,
    VALUE_SETS,
)
from edd_agent.cli.daemons.serve import FLAGS

each_value_set = pytest.mark.parametrize("values", VALUE_SETS.values(), ids=VALUE_SETS)


@each_value_set
def test_helm_lint_is_clean(values):
    run("helm", "lint", "--strict", CHART, "--values", "-", input=yaml.safe_dump(values))


@pytest.mark.parametrize("kubernetes", ["1.25", "1.37"])
def test_every_object_fits_its_schema(kubernetes):
    manifests = render({})
    for values in VALUE_SETS.values():
        manifests += [each for each in render(values) if each not in manifests]
    done = manifests.check_schemas(kubernetes)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("kind", ["Deployment", "Certificate"])
def test_the_schema_check_catches_a_misspelt_field(kind):
    manifest = render(EVERYTHING).one(kind)
    manifest["spec"]["replicaz"] = 1
    assert "replicaz" in Manifests(yaml.safe_dump(manifest)).check_schemas("1.37").stderr


def test_the_value_sets_cover_every_template():
    value_sets = (VALUE_SETS | CONTROLLER_SETS).values()
    rendered = "".join(run(*template_command(), input=yaml.safe_dump(each)) for each in value_sets)
    templates = {f"edd-agent/{file.relative_to(CHART)}" for file in CHART.glob("t*/**/*.yaml")}
    needs_a_cluster = {"edd-agent/templates/node/pull-secrets.yaml"}  # See api_server/.
    assert set(re.findall("# Source: (.*)", rendered)) == templates - needs_a_cluster


def test_integrations_are_off_by_default():
    assert sorted(each["kind"] for each in render({})) == [
        "Deployment",
        "Pod",
        "Service",
        "Service",
    ]


@each_value_set
def test_pods_are_restricted_and_have_no_token(values):
    for pod in render(values).pods:
        assert_restricted(pod)
        assert pod["spec"]["automountServiceAccountToken"] is False
        assert pod["spec"]["enableServiceLinks"] is False
        assert pod["spec"]["containers"][0]["securityContext"]["readOnlyRootFilesystem"] is True


def test_selectors_pick_the_agent_and_not_the_test_pod():
    manifests = render(EVERYTHING | SCHEDULED)
    spread = manifests.agent_pod["spec"]["topologySpreadConstraints"][0]
    selectors = [
        *(service["spec"]["selector"] for service in manifests.all("Service")),
        manifests.one("Deployment")["spec"]["selector"]["matchLabels"],
        manifests.one("PodDisruptionBudget")["spec"]["selector"]["matchLabels"],
        spread["labelSelector"]["matchLabels"],
    ]
    for selector in selectors:
        assert [selects(selector, pod) for pod in manifests.pods] == [True, False]


def test_scheduling_values_reach_the_pod():
    pod = render(SCHEDULED).agent_pod
    for key in ("imagePullSecrets", "priorityClassName", "nodeSelector", "tolerations", "affinity"):
        assert pod["spec"][key] == SCHEDULED[key]
    assert pod["metadata"]["annotations"] == SCHEDULED["podAnnotations"]
    assert pod["metadata"]["labels"]["tier"] == "1"


def test_each_pod_is_scraped_once_and_through_the_headless_service():
    manifests = render(EVERYTHING)
    monitor = manifests.one("ServiceMonitor")["spec"]
    scraped = [
        service["spec"].get("clusterIP")
        for service in manifests.all("Service")
        for port in service["spec"]["ports"]
        if selects(monitor["selector"]["matchLabels"], service)
        and port["name"] == monitor["endpoints"][0]["port"]
    ]
    assert scraped == ["None"]


def test_a_locked_down_policy_admits_the_test_pod_alone():
    manifests = render(TUNED | LOCKED_DOWN)
    agent, tester = manifests.pods
    inward = manifests.one("NetworkPolicy", "edd-agent")["spec"]
    outward = manifests.one("NetworkPolicy", "edd-agent-test")["spec"]
    (rule,) = inward["ingress"]
    (peer,) = rule["from"]
    assert selects(inward["podSelector"]["matchLabels"], agent)
    assert selects(peer["podSelector"]["matchLabels"], tester)
    assert not selects(peer["podSelector"]["matchLabels"], agent)
    assert not selects(inward["podSelector"]["matchLabels"], tester)

    to_agent, to_dns = outward["egress"]
    assert selects(outward["podSelector"]["matchLabels"], tester)
    assert selects(to_agent["to"][0]["podSelector"]["matchLabels"], agent)
    assert rule["ports"] == to_agent["ports"] == [{"port": TUNED["ports"]["grpc"]}]
    assert {port["port"] for port in to_dns["ports"]} == {53}


def test_the_autoscaler_owns_the_replica_count():
    assert render(TUNED).one("Deployment")["spec"]["replicas"] == 3
    assert "replicas" not in render(EVERYTHING).one("Deployment")["spec"]


@pytest.mark.parametrize(
    ("values", "seconds", "rolling_update"),
    [
        ({}, 30, {"maxSurge": "25%", "maxUnavailable": 0}),
        (TUNED, 0, {"maxSurge": 0, "maxUnavailable": "50%"}),
        (SCHEDULED, 30, None),
    ],
)
def test_values_set_the_pace_of_an_update(values, seconds, rolling_update):
    spec = render(values).one("Deployment")["spec"]
    assert spec["minReadySeconds"] == seconds
    assert spec["strategy"].get("rollingUpdate") == rolling_update
    assert spec["strategy"]["type"] == ("RollingUpdate" if rolling_update else "Recreate")


def test_the_certificate_suits_the_services_and_the_test_pod():
    manifests = render(EVERYTHING)
    certificate = manifests.one("Certificate")["spec"]
    hosts = {f"{service['metadata']['name']}.edge.svc" for service in manifests.all("Service")}
    assert hosts | {"*.edge.test"} <= set(certificate["dnsNames"])
    assert {"server auth", "client auth"} <= set(certificate["usages"])
    volumes = [volume for pod in manifests.pods for volume in pod["spec"]["volumes"]]
    assert {volume["secret"]["secretName"] for volume in volumes} == {certificate["secretName"]}


@pytest.mark.parametrize("release", ["r" * 53, "eu.west", "5g", "1" * 53, "0.edd-agent"])
def test_awkward_release_names_give_distinct_valid_services(release):
    services = render({}, release=release).all("Service")
    names = {service["metadata"]["name"] for service in services}
    assert len(names) == 2
    assert all(re.fullmatch("[a-z][a-z0-9-]{0,61}[a-z0-9]", name) for name in names)


def test_the_image_follows_the_projects_version_unless_it_is_pinned():
    assert agent_container(render({}).agent_pod)["image"] == f"edd-agent:{edd_agent.__version__}"
    pinned = "{repository}@{digest}".format(**TUNED["image"])
    assert agent_container(render(TUNED).agent_pod)["image"] == pinned


def test_every_flag_can_be_set_from_values():
    schema = json.loads((CHART / "values.schema.json").read_text())
    assert set(TUNED["agent"]) == set(schema["properties"]["agent"]["properties"])
    arguments = agent_container(render(TUNED | EVERYTHING).agent_pod)["args"][1:]
    rendered = {argument.partition("=")[0] for argument in arguments}
    assert rendered == {flag.name for flag in FLAGS} - {"--log-format"}  # JSON off a terminal.


def test_the_packaged_chart_holds_the_dashboard(tmp_path):
    run("helm", "package", CHART, "--destination", tmp_path)
    (package,) = tmp_path.iterdir()
    config_map = render(EVERYTHING, chart=package).one("ConfigMap")
    assert config_map["data"] == {"edd-agent.json": (CHART / "files/dashboard.json").read_text()}
    assert config_map["metadata"]["labels"]["grafana_dashboard"] == "1"


@each_value_set
def test_the_notes_name_the_service(values):
    command = "helm", "install", "edd-agent", CHART, "--dry-run=client", "--values", "-"
    notes = run(*command, input=yaml.safe_dump(values)).partition("NOTES:")[2]
    service = render(values).all("Service")[-1]
    assert ("--tls-server-name edd-agent.default.svc" in notes) == ("tls" in values)
    assert (
        f"{service['metadata']['name']}.default.svc:{service['spec']['ports'][0]['port']}" in notes
    )


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ("replicas: 3", "replicas"),
        ("replicaCount: -1", "replicaCount"),
        ("minReadySeconds: 30s", "minReadySeconds"),
        ("strategy: {type: Rolling}", "strategy"),
        ("strategy: {rollingUpdate: {maxSurge: 0%}}", "cannot both be 0"),
        ("image: {repository: 'agent:1.0'}", "repository"),
        ("agent: {worker: 2}", "worker"),
        ("agent: {workerMemory: lots}", "workerMemory"),
        ("agent: {maxRefine: 5 minutes}", "maxRefine"),
        ("agent: {shutdownGraceSeconds: null}", "shutdownGraceSeconds"),
        ("resources: {limit: {cpu: 1}}", "limit"),
        ("ports: {grpc: 443}", "grpc"),
        ("ports: {grpc: 9090}", "must differ"),
        ("tls: {enabled: true}", "needs tls.secretName"),
        ("tls: {mutual: true}", "need tls.enabled"),
        ("tls: {secretName: server}", "need tls.enabled"),
        ("tls: {enabled: true, secretName: a, clientCaSecretName: b}", "need tls.mutual"),
        ("tls: {enabled: true, certManager: {enabled: true}}", "issuerRef.name"),
        ("autoscaling: {enabled: true, minReplicas: 11}", "maxReplicas"),
        ("autoscaling: {enabled: true}\nresources: null", "resources.requests.cpu"),
        ("networkPolicy: {clients: [{}]}", "clients"),
    ],
)
def test_bad_values_are_refused_by_name(values, complaint):
    done = attempt(*template_command(), input=values)
    assert done.returncode != 0
    assert complaint in done.stderr

import json
from pathlib import Path

import msgspec
import pytest
import yaml

from edd_agent.cluster.controller.decisions.rollouts import ImageRollout
from edd_agent.cluster.deliveries import NodeDelivery
from edd_agent.transfer.orders import Report

CRDS = Path(__file__).parents[2] / "deploy/helm/edd-agent/crds"
ROLLOUT, DELIVERY = yaml.safe_load_all(
    (Path(__file__).parent / "stored/resources.yaml").read_text()
)
STEERED = yaml.safe_load((Path(__file__).parent / "stored/steered-delivery.yaml").read_text())
BILLED, HELD = yaml.safe_load_all((Path(__file__).parent / "stored/billed.yaml").read_text())


def pruned(value, schema):
    """Drop the fields that a schema lacks, as the API server does in silence."""
    if isinstance(value, list):
        return [pruned(each, schema["items"]) for each in value]
    if not isinstance(value, dict):
        return value
    known = {key: schema.get("properties", {}).get(key) for key in value}
    known = {key: each or schema.get("additionalProperties") for key, each in known.items()}
    return {key: pruned(value[key], each) for key, each in known.items() if each}


@pytest.mark.parametrize("stored", [ROLLOUT, BILLED])
def test_a_stored_rollout_is_read_whole(stored):
    written = json.loads(msgspec.json.encode(ImageRollout.from_json(stored)._asdict()))
    assert written["spec"].items() >= stored["spec"].items()
    assert written["status"] == stored["status"] | {
        "nodes": {"waiting": 0} | stored["status"]["nodes"]
    }


@pytest.mark.parametrize("stored", [DELIVERY, STEERED, HELD])
def test_a_stored_delivery_is_read_whole(stored):
    for half in ("spec", "status"):
        assert getattr(NodeDelivery.from_json(stored), half).to_json() == stored[half]


@pytest.mark.parametrize("stored", [ROLLOUT, BILLED, DELIVERY, STEERED, HELD])
def test_the_crds_keep_every_field(stored):
    """A field that is dropped would be written again on every pass."""
    plural = {"ImageRollout": "imagerollouts", "NodeDelivery": "nodedeliveries"}[stored["kind"]]
    (version,) = yaml.safe_load((CRDS / f"{plural}.yaml").read_text())["spec"]["versions"]
    for half in ("spec", "status"):
        schema = version["schema"]["openAPIV3Schema"]["properties"][half]
        assert pruned(stored[half], schema) == stored[half]


def test_the_stored_report_has_every_field_that_a_node_can_send():
    old, new = (each["status"]["rollouts"]["till"] for each in (DELIVERY, STEERED))
    assert len(old | new) == len(Report._fields)

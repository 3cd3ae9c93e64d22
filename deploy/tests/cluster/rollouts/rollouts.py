"""What an operator does with ImageRollouts."""

import os
from dataclasses import dataclass
from datetime import datetime

from deploy.tests.cluster.small_images import push_small_image
from deploy.tests.testbed.namespaces import wait_for

API_VERSION = "edd-agent.internal/v1alpha1"
MB = 10**6


def rollout(name, images, nodes=None, **spec):
    """`images` are names or pushed images. `nodes` selects by name."""
    if nodes:
        by_name = {"key": "kubernetes.io/hostname", "operator": "In", "values": list(nodes)}
        spec["nodeSelector"] = {"matchExpressions": [by_name]}
    spec["images"] = [getattr(image, "name", image) for image in images]
    metadata = {"name": name}
    return {"apiVersion": API_VERSION, "kind": "ImageRollout", "metadata": metadata, "spec": spec}


def layer(megabytes):
    return {f"data-{os.urandom(4).hex()}": os.urandom(int(megabytes * MB))}


def new_image(registry, *layers):
    """Push an image under a name that no earlier check has used."""
    return push_small_image(registry, f"app-{os.urandom(4).hex()}:1", *layers)


def seconds_of(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def condition(status, kind):
    return next((each for each in status.get("conditions", ()) if each["type"] == kind), {})


@dataclass
class Rollouts:
    cluster: object

    def apply(self, name, images, nodes=None, **spec):
        self.cluster.apply(rollout(name, images, nodes, **spec))

    def status(self, name):
        """Return the status if it is about the present spec."""
        found = self.cluster.get("imagerollout", name)
        status = found.get("status", {})
        return status if status.get("observedGeneration") == found["metadata"]["generation"] else {}

    def wait(self, name, holds, what, seconds=240):
        last = {}

        def status_if_it_holds():
            last["status"] = status = self.status(name)
            return status if status and holds(status) else None

        try:
            return wait_for(status_if_it_holds, f"{name} to {what}", seconds, interval=0.5)
        except AssertionError as error:
            raise AssertionError(f"{error}: {last['status']}") from None

    def wait_for_reason(self, name, kind, reason):
        def has_it(status):
            return condition(status, kind)["reason"] == reason

        return self.wait(name, has_it, f"have {kind} {reason}")

    def wait_until_ready(self, name):
        waiting = ("wait", "--for=condition=Ready", f"imagerollout/{name}", "--timeout=280s")
        if self.cluster.workstation.attempt("kubectl", *waiting).returncode:
            raise AssertionError(f"{name} is not ready: {self.status(name)}\n{self.deliveries()}")
        return self.status(name)

    def deliveries(self):
        items = self.cluster.get("nodedeliveries")["items"]
        return {each["metadata"]["name"]: each for each in items}

    def generations(self):
        """Return a number for each node, which rises whenever its orders are written."""
        return {node: each["metadata"]["generation"] for node, each in self.deliveries().items()}

    def sources(self, name):
        """Return each receiver's planned source."""
        found = {}
        for node, delivery in self.deliveries().items():
            orders = delivery["spec"]["rollouts"].get(name, {}).get("orders", {})
            if sources := orders.get("sources"):
                found[node] = sources[0].get("node", "origin")
        return found

    def events(self, name):
        uid = self.cluster.get("imagerollout", name)["metadata"]["uid"]
        items = self.cluster.get("events", f"--field-selector=involvedObject.uid={uid}")["items"]
        return {each["reason"]: each for each in items}

    def delete_all(self):
        self.cluster.kubectl("delete", "imagerollouts", "--all")
        wait_for(lambda: not self.deliveries(), "the orders to be withdrawn", interval=0.5)

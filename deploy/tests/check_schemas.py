"""Check the objects on standard input against a Kubernetes version's schemas, strictly.

It runs in the tools' environment. An object of an unknown kind is an error.
"""

import importlib
import sys

import kubernetes_validate
import yaml

CUSTOM_RESOURCES = {
    "cert-manager.io/v1": "cloudcoil.models.cert_manager.v1",
    "monitoring.coreos.com/v1": "cloudcoil.models.prometheus_operator.v1",
}

for manifest in yaml.safe_load_all(sys.stdin):
    print(manifest["kind"], manifest["metadata"]["name"], flush=True)
    if module := CUSTOM_RESOURCES.get(manifest["apiVersion"]):
        model = getattr(importlib.import_module(module), manifest["kind"])
        model.model_validate(manifest, extra="forbid", by_alias=True, by_name=False)
    else:
        kubernetes_validate.validate(manifest, sys.argv[1], strict=True)

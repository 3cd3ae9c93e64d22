"""Apply rendered manifests as Argo CD does, and as Flux does but for the excluded kinds."""

import yaml

# Argo CD 3 leaves out these kinds by default.
EXCLUDED = {"Lease", "Endpoints", "EndpointSlice"}


def apply_as_argo_cd(cluster, manifests):
    """Helm's tests are hooks, which Argo CD ignores."""
    kept = [
        each
        for each in manifests
        if each["kind"] not in EXCLUDED
        and "helm.sh/hook" not in each["metadata"].get("annotations", {})
    ]
    flags = ("--server-side", "--force-conflicts", "--field-manager=argocd-controller")
    cluster.kubectl("apply", *flags, "--filename=-", input=yaml.safe_dump_all(kept))
    return kept

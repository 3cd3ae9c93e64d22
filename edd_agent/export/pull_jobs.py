"""One pre-pull job for each wave, for KubeEdge or OpenKruise. Jobs name nodes, never a source."""

import posixpath
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from edd_agent.export.content import Image
from edd_agent.export.errors import ExportError
from edd_agent.export.names import fingerprint, plain_names, slug
from edd_agent.export.rollout import Rollout
from edd_agent.export.yaml_text import Quoted, to_yaml
from edd_agent.model.errors import quoted

_LABEL = "[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
_NAME = rf"{_LABEL}(?:\.{_LABEL})*"
_Object = dict[str, Any]


class JobSettings(NamedTuple):
    """`pull_secret` is in `namespace`. Each node has `seconds` to pull."""

    namespace: str
    pull_secret: str | None
    seconds: int


def read_job_settings(namespace: str, pull_secret: str | None, seconds: int) -> JobSettings:
    if not re.fullmatch(_LABEL, namespace):
        raise ExportError(f"--namespace: {quoted(namespace)} is not a Kubernetes name")
    if pull_secret is not None and not re.fullmatch(_NAME, pull_secret):
        raise ExportError(f"--pull-secret: {quoted(pull_secret)} is not a Kubernetes name")
    if not 0 < seconds < 2**31:
        raise ExportError(f"--pull-timeout: expected 1 s to 68 years, found {seconds} s")
    return JobSettings(namespace, pull_secret, seconds)


def _kubeedge_job(name: str, image: Image, nodes: list[Quoted], settings: JobSettings) -> _Object:
    template = {
        "images": [str(image)],
        "nodeNames": nodes,
        "concurrency": len(nodes),
        "failureTolerate": "1",  # Or else a few failures would end the wave for the others.
        "timeoutSeconds": settings.seconds,
        "retryTimes": 3,
    }
    if settings.pull_secret:
        template["imageSecrets"] = f"{settings.namespace}/{settings.pull_secret}"
    return {
        "apiVersion": "operations.kubeedge.io/v1alpha2",
        "kind": "ImagePrePullJob",
        "metadata": {"name": name},
        "spec": {"imagePrePullTemplate": template},
    }


def _kruise_job(name: str, image: Image, nodes: list[Quoted], settings: JobSettings) -> _Object:
    spec = {
        "image": str(image),
        "selector": {"names": nodes},
        "parallelism": len(nodes),
        "completionPolicy": {"type": "Always"},
        "pullPolicy": {"timeoutSeconds": settings.seconds, "backoffLimit": 3},
    }
    if settings.pull_secret:
        spec["pullSecrets"] = [Quoted(settings.pull_secret)]
    return {
        "apiVersion": "apps.kruise.io/v1beta1",
        "kind": "ImagePullJob",
        "metadata": {"name": name, "namespace": Quoted(settings.namespace)},
        "spec": spec,
    }


_JOBS: dict[str, Callable[[str, Image, list[Quoted], JobSettings], _Object]] = {
    "kubeedge": _kubeedge_job,
    "kruise": _kruise_job,
}


def locate(node: str) -> tuple[str, str] | None:
    """Split an id such as `shop-a/server` into its cluster, if any, and its Kubernetes name."""
    parts = re.fullmatch(rf"(?:(\w.*)/)?({_NAME})", node)
    return (parts[1] or "", parts[2]) if parts else None


def job_files(rollout: Rollout, image: Image, form: str, settings: JobSettings) -> dict[str, str]:
    """Write each cluster's jobs in a folder of its own. Waves are numbered across clusters."""
    jobs: dict[tuple[int, str], list[Quoted]] = {}
    for number, wave in enumerate(rollout.waves):
        for route in wave:
            cluster, name = locate(route.target) or ("", route.target)
            jobs.setdefault((number, cluster), []).append(Quoted(name))
    folders = plain_names({cluster for _, cluster in jobs if cluster})
    # A finished job does not run again, so another image or plan needs other names.
    title = slug(image.repository.rpartition("/")[2], 24)
    prefix = f"edd-{title}-{fingerprint(repr((image, jobs, settings)), 8)}"
    digits = len(str(len(rollout.waves) - 1))  # So that the files sort in the order to apply them.
    return {
        posixpath.join(folders.get(cluster, ""), f"wave-{number:0{digits}}.yaml"): to_yaml(
            "Written by edd-agent export. Apply it once the waves before it have finished.",
            _JOBS[form](f"{prefix}-wave-{number}", image, nodes, settings),
        )
        for (number, cluster), nodes in jobs.items()
    }

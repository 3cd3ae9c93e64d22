"""`edd-agent export`."""

import argparse
import json
import math
import shlex
from collections.abc import Callable
from pathlib import Path

from edd_agent.cli import flags
from edd_agent.cli.terminal import DONE, NO_PLAN, say, show
from edd_agent.export.ansible.files import ansible_files
from edd_agent.export.containerd import hosts_files, read_mirror
from edd_agent.export.content import read_file, read_image
from edd_agent.export.errors import ExportError
from edd_agent.export.folder import write_folder
from edd_agent.export.pull_jobs import job_files, locate, read_job_settings
from edd_agent.export.rollout import Rollout, read_rollout
from edd_agent.formats.errors import InputError, listed, notes
from edd_agent.formats.request_file import load_plan
from edd_agent.model.errors import MAX_VIOLATIONS
from edd_agent.planning.planner import Planner
from edd_agent.planning.request.limits import RequestLimits
from edd_agent.report.text import counted, printable
from edd_agent.v1.service_pb2 import EvaluatePlanRequest, EvaluatePlanResponse

_JOB_FLAGS = ("namespace", "pull_secret", "pull_timeout")
_FILE_FLAGS = ("checksum", "dest", "mode")
_OWN_FLAGS = {
    "ansible": ("file", *_FILE_FLAGS, "registry_url"),
    "containerd": ("registry_url", "mirror_port", "mirror_scheme", "mirror_ca", "mirror_header"),
    "kubeedge": _JOB_FLAGS,
    "kruise": _JOB_FLAGS,
}
_LIMITS = RequestLimits(max_refine_seconds=math.inf)  # Nothing is refined here.
_SPEGEL_PORT = 30020
_PULL_SECONDS = 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_request(parser)
    parser.add_argument("plan", metavar="PLAN", help="a plan, or what `plan --output json` printed")
    parser.add_argument("--format", choices=tuple(_OWN_FLAGS), required=True, help="the tool")
    parser.add_argument("--out", metavar="FOLDER", required=True, help="where to write the files")
    flags.add_limit(parser)

    group = parser.add_argument_group("what to deliver")
    content = group.add_mutually_exclusive_group(required=True)
    content.add_argument("--image", metavar="NAME", help="a container image, by tag or digest")
    content.add_argument("--file", metavar="URL", help="a file; for the ansible format")
    group.add_argument("--registry-url", metavar="URL", help="the origin, if not https://REGISTRY")
    group.add_argument("--checksum", metavar="DIGEST", help="the file's SHA-256 or SHA-512")
    group.add_argument("--dest", metavar="PATH", help="the file's place on each node")
    group.add_argument(
        "--mode", metavar="OCTAL", help="its permissions; default: as before, or 644"
    )

    group = parser.add_argument_group("the nodes' mirrors, for the containerd format")
    port = flags.flag_type(flags.count)
    group.add_argument("--mirror-port", metavar="N", type=port, help=f"default: {_SPEGEL_PORT}")
    group.add_argument(
        "--mirror-scheme", choices=("http", "https"), help="default: https with a CA"
    )
    group.add_argument("--mirror-ca", metavar="PATH", help="their CA's file on each node")
    group.add_argument(
        "--mirror-header", metavar="'NAME: VALUE'", action="append", help="sent to them; repeatable"
    )

    group = parser.add_argument_group("the jobs, for the kubeedge and kruise formats")
    group.add_argument("--namespace", metavar="NAME", help="of the secret, and of kruise's jobs")
    group.add_argument("--pull-secret", metavar="NAME", help="a private registry's Secret")
    group.add_argument(
        "--pull-timeout",
        metavar="DURATION",
        type=flags.flag_type(flags.nanoseconds),
        help="how long one node may take; default: 1h",
    )


def run(args: argparse.Namespace) -> int:
    try:
        return _export(args)
    except ExportError as error:
        raise InputError(str(error)) from None


def _export(args: argparse.Namespace) -> int:
    _check_flags(args)
    make_files = _choose_format(args)
    request = flags.read_request(args)
    plan = load_plan(args.plan, encoding=args.encoding)
    with Planner(limits=_LIMITS) as planner:
        verdict = planner.evaluate_plan(EvaluatePlanRequest(request=request, plan=plan))
    if not verdict.valid:
        _refuse(verdict)
        return NO_PLAN
    rollout = read_rollout(request, plan, verdict, _LIMITS)
    files = make_files(rollout)
    write_folder(Path(args.out), args.format, files)
    _take_notes(args.format, rollout)
    if args.output == "json":
        show(json.dumps({"folder": args.out, "files": list(files)}, indent=2) + "\n")
    else:
        show(_summary(args, rollout))
    return DONE


def _check_flags(args: argparse.Namespace) -> None:
    if args.request == args.plan == "-":
        raise InputError("only one of REQUEST and PLAN can come from standard input")
    if not args.out:
        raise InputError("--out: expected a folder")
    given = [name for own in _OWN_FLAGS.values() for name in own if getattr(args, name) is not None]
    for name in given:
        flag = f"--{name.replace('_', '-')}"
        if name not in _OWN_FLAGS[args.format]:
            raise InputError(f"{flag} has no use with --format {args.format}")
        if name in (_FILE_FLAGS if args.file is None else ("registry_url",)):
            raise InputError(f"{flag} needs {'--file' if args.file is None else '--image'}")
    if args.file is not None and None in (args.checksum, args.dest):
        raise InputError("--file needs --checksum, and --dest for its place on the nodes")


def _choose_format(args: argparse.Namespace) -> Callable[[Rollout], dict[str, str]]:
    """Read the format's flags now, so that a slip costs no wait for the plan's check."""
    if args.file is not None:
        file = read_file(args.file, args.checksum, args.dest, args.mode)
        return lambda rollout: ansible_files(rollout, file)
    image = read_image(args.image, args.registry_url)
    if args.format == "ansible":
        return lambda rollout: ansible_files(rollout, image)
    if args.format == "containerd":
        port = _SPEGEL_PORT if args.mirror_port is None else args.mirror_port
        mirror = read_mirror(args.mirror_scheme, port, args.mirror_ca, args.mirror_header or [])
        return lambda rollout: hosts_files(rollout, image, mirror)
    seconds = _PULL_SECONDS if args.pull_timeout is None else math.ceil(args.pull_timeout / 1e9)
    settings = read_job_settings(args.namespace or "default", args.pull_secret, seconds)
    return lambda rollout: job_files(rollout, image, args.format, settings)


def _refuse(verdict: EvaluatePlanResponse) -> None:
    for violation in verdict.violations[:MAX_VIOLATIONS]:
        say(violation.message)
    if (more := len(verdict.violations) - MAX_VIOLATIONS) > 0:
        say(f"and {more:,} more, which `edd-agent evaluate` lists")
    say("the plan is not valid for the request, so nothing was written")


def _take_notes(form: str, rollout: Rollout) -> None:
    if rollout.left_out:
        notes.warning("left out of the plan: %s", listed(each.node for each in rollout.left_out))
    if form in ("ansible", "containerd"):
        involved = {*rollout.holders, *(route.target for route in rollout.routes)}
        nodes = [node for node in rollout.request.topology.nodes if node.id in involved]
        if unaddressed := [node.id for node in nodes if not node.address]:
            notes.warning("no address, so called by id: %s", listed(unaddressed))
        if renamed := [node.id for node in nodes if rollout.names[node.id] != node.id]:
            example = rollout.names[renamed[0]]
            notes.warning("given plain names, such as %s: %s", example, listed(renamed))
    elif strays := [route.target for route in rollout.routes if not locate(route.target)]:
        notes.warning("not Kubernetes names, so no job will find them: %s", listed(strays))


def _summary(args: argparse.Namespace, rollout: Rollout) -> str:
    amount = f"{counted(len(rollout.routes), 'transfer')} in {counted(len(rollout.waves), 'wave')}"
    inventory, playbook = (Path(args.out, name) for name in ("inventory.yml", "playbook.yml"))
    command = ["ansible-playbook", "-i", str(inventory), str(playbook), "--forks", "50"]
    next_step = {
        "ansible": f"Run: {shlex.join(command + ['--become'] * (args.file is None))}",
        "containerd": "Copy what is in each node's folder to its containerd's config_path.",
    }.get(args.format, "Apply the jobs in order, each once the one before has finished.")
    return f"{printable(f'Wrote {amount} to {args.out}')}\n{printable(next_step)}\n"

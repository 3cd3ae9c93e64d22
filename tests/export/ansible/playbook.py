"""Take the playbook's steps with a loop in Ansible's place, and the exported code on each node."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from edd_agent.export.ansible.plugins.plugin_utils.run import NO_LOGIN, Run
from edd_agent.export.ansible.plugins.plugin_utils.steps import take_step

# Each message runs in a process of its own, as a module does. Forking saves Python's start.
NODES = """
import json, os, sys
from ansible_collections.edd_agent.rollout.plugins.module_utils.transfer.standalone import commands
from ansible_collections.edd_agent.rollout.plugins.module_utils.transfer.standalone import daemon
from ansible_collections.edd_agent.rollout.plugins.module_utils.transfer.network import web
daemon._POLL_SECONDS = web._FIRST_PAUSE = 0.02
for line in sys.stdin:
    if not os.fork():
        print(json.dumps(commands.carry_out(json.loads(line))), flush=True)
        os._exit(0)
    os.wait()
"""


class Playbook:
    """Hosts in `down` cannot be reached. `messages` has all that was sent."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        self.down, self.messages = set(), []
        self._nodes = subprocess.Popen(
            [sys.executable, "-BSc", NODES],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=self.out / "collections",
            env={},
            text=True,
        )

    def close(self):
        self.down = set()
        self.begin()
        self.each("stop")
        self._nodes.communicate()

    def begin(self, limit=None, dry_run=False, **variables):
        def lookup(host, name):
            usual = {"edd_dest": self.folder / host, "edd_port": 0}
            return {**usual, "edd_work_dir": self.folder / "work", **variables}.get(name)

        nodes = json.loads((self.out / "rollout.json").read_text())["nodes"]
        self.hosts = [node for node in nodes if not limit or node in limit]
        private = Path(tempfile.mkdtemp(dir=self.folder))
        self.run = Run(self.out, private, self._call, lookup, self.hosts, dry_run)

    def each(self, step, hosts=None):
        hosts = self.hosts if hosts is None else hosts
        return [take_step(self.run, step, node, forks=1) for node in hosts]

    def play(self, **options):
        """Run it all, and return the report's `lines` and `not_served`."""
        self.begin(**options)
        if self.run.images:
            self.each("resolve")
            self.each("tags", filter(self.run.is_holder, self.hosts))
        self.each("start", take_step(self.run, "outside", "", 1)["sources"] + self.hosts)
        return self.finish()

    def finish(self):
        while any(result["watch"] for result in self.each("watch")):
            pass
        self.each("close", self.run.nodes)
        return take_step(self.run, "report", "", 1)

    def _call(self, message):
        if message["node"] in self.down:
            return {"reason": NO_LOGIN, "problem": "unreachable"}
        self.messages.append(message)
        print(json.dumps(message), file=self._nodes.stdin, flush=True)
        return json.loads(self._nodes.stdout.readline())

"""The playbook's one action. It hands secrets straight to the module, so no variable holds one."""

import json
import multiprocessing
import os
import threading
import time
from functools import lru_cache
from pathlib import Path
from typing import Any, Dict

from ansible import constants
from ansible.errors import AnsibleConnectionFailure, AnsibleError
from ansible.plugins.action import ActionBase
from ansible.utils.display import Display

from ..module_utils.waiting import within
from ..plugin_utils.memory import Record
from ..plugin_utils.report import report, why_not_served
from ..plugin_utils.run import Run
from ..plugin_utils.settings import SettingError


class _NoAnswerError(BaseException):
    """Passes through the handlers in Ansible that would try again."""


class ActionModule(ActionBase):  # type: ignore[misc]
    """Takes the task's `step` for its host."""

    _VALID_ARGS = frozenset({"step"})

    def run(self, tmp: None = None, task_vars: Any = None) -> Record:
        super().run(tmp, task_vars)
        self._variables = task_vars
        self._facts: Dict[str, Any] = {}
        # Ansible keeps decrypted vaults in this folder too, and removes it when it ends.
        private = Path(constants.DEFAULT_LOCAL_TMP)
        folder = Path(str(task_vars["playbook_dir"]))
        run = Run(folder, private, self._call, self._lookup, bool(self._task.check_mode))
        try:
            result = self._take(run, str(task_vars["inventory_hostname"]), self._task.args["step"])
        except OSError as error:
            return {"failed": True, "msg": f"on the controller: {error}"}
        finally:
            self._remove_tmp_path(self._connection._shell.tmpdir)
        return {**result, "ansible_facts": self._facts} if self._facts else result

    def _take(self, run: Run, node: str, step: str) -> Record:
        if step == "resolve":
            return run.resolve(node)
        if step == "leftovers":
            return {"sources": run.leftovers()}
        if step.startswith("close "):
            return run.close(step.split()[1])
        if step == "report":
            lines, not_served = report(run, list(self._variables["ansible_play_hosts_all"]))
            Display().display("\n".join(lines))
            return {"not_served": not_served}
        if step == "verdict":
            return {"failed": True, "msg": f"not served: {why_not_served(run, node)}"}
        return run.take(node, step)

    def _lookup(self, host: str, name: str) -> Any:
        try:
            variables = self._variables["hostvars"][host]
            value = variables[name] if name in variables else None  # noqa: SIM401
            return value if value is None or isinstance(value, dict) else str(value)
        except AnsibleError as error:
            raise SettingError(f"{name} cannot be read: {type(error).__name__}") from None

    def _call(self, order: Record) -> Record:
        stall = order["stall_seconds"]
        self._notice_dead_hosts(stall)
        _end_with_ansible(os.getpid())
        # The module bounds its own waits. This is for a node too sick to run it.
        quick = order["verb"] in ("resolve", "close") or order.get("stamp")
        quick = quick or (order["verb"] == "open" and order["content"]["kind"] == "image")
        seconds = 6 * stall + (0 if quick else 2 * order["attempt_seconds"])
        try:
            with within(seconds, _NoAnswerError()):
                result = self._execute_module(
                    module_name="edd_agent.rollout.node",
                    module_args={"order": json.dumps(order)},
                    task_vars=self._variables,
                )
        except _NoAnswerError:
            return {"fault": "unreachable", "problem": f"did not answer in {seconds:g} s"}
        except AnsibleConnectionFailure as error:
            return {"fault": "unreachable", "problem": f"unreachable: {_last_line(error)}"}
        except AnsibleError as error:
            return {"fault": "node", "problem": _last_line(error)}
        self._facts.update(result.get("ansible_facts", {}))  # Which Python was found.
        if "answer" in result:
            return dict(result["answer"])
        said = result.get("module_stderr") or result.get("module_stdout") or result.get("msg")
        return {"fault": "node", "problem": f"the module failed: {_last_line(said)}"}

    def _notice_dead_hosts(self, seconds: float) -> None:
        """Keep ssh from waiting for hours on a node that lost power. The operator's options win."""
        if self._connection.transport == "ssh":
            own = self._connection.get_option("ssh_extra_args") or ""
            ours = f"-o ServerAliveInterval={max(round(seconds / 3), 1)} -o ServerAliveCountMax=3"
            self._connection.set_option("ssh_extra_args", own if ours in own else f"{own} {ours}")


@lru_cache(maxsize=None)
def _end_with_ansible(worker: int) -> None:
    """Have a worker that was orphaned exit, rather than go on with its node's transfers."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if multiprocessing.current_process().name != "MainProcess":
        threading.Thread(target=watch, daemon=True).start()


def _last_line(said: object) -> str:
    return str(said).strip().rpartition("\n")[2].strip()

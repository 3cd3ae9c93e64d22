"""Run another architecture's programs under QEMU, without registering it with the whole machine."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from deploy.tests.tools import run

QEMU_NAMES = {"arm64": "aarch64", "armhf": "arm"}
REGISTER = """
mount -t binfmt_misc binfmt_misc /proc/sys/fs/binfmt_misc
cat "/usr/lib/binfmt.d/qemu-$0.conf" >/proc/sys/fs/binfmt_misc/register
"""


@contextmanager
def emulating(architecture):
    """Give the words to put before a command. Linux 6.7 and later keep this to a user namespace."""
    holding = ("unshare", "--user", "--mount", "sh", "-c", "echo; exec cat")
    with subprocess.Popen(holding, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline(), "unshare failed"
        for ids in ("uid_map", "gid_map"):
            Path(f"/proc/{holder.pid}/{ids}").write_text("0 0 65536")
        enter = ("nsenter", f"--target={holder.pid}", "--user", "--mount")
        run(*enter, "sh", "-ec", REGISTER, QEMU_NAMES[architecture])
        yield enter

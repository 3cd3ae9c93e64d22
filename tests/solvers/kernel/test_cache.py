"""Real processes, which compile a small module of kernels."""

import contextlib
import json
import os
import resource
import shutil
import subprocess
import sys
import time

import psutil
import pytest

pytestmark = pytest.mark.slow

KERNELS = """
from edd_agent.solvers.kernel import kernel, step

FACTOR = 3

@step
def scaled(number):
    return FACTOR * number

@kernel
def first(number):
    return scaled(number) + 1

@kernel
def second(number):
    return number + 0.5

def exercise():
    return second(first(2))
"""
LOAD = """
import json, small
from edd_agent.solvers.kernel.loading import load

progress = []
load([small.exercise], lambda: progress.append("announced"), lambda *now: progress.append(now))
counts = sorted(progress[1:], key=lambda now: now[0])
progress[1:] = counts[:1] + counts[-1:]
here = sum(each.stats.cache_misses.total() for each in (small.first, small.second))
print(json.dumps({"result": small.exercise(), "progress": progress, "compiled_here": here}))
"""
WARM = {"result": 7.5, "progress": [], "compiled_here": 0}


def compiled_elsewhere(count, result=7.5):
    progress = ["announced", [0, count], [count, count]]
    return {"result": result, "progress": progress, "compiled_here": 0}


class Machine:
    def __init__(self, folder):
        self.folder, self.cache, self.temporary = folder, folder / "cache", folder / "tmp"

    def start(self, source=KERNELS, before=None, **variables):
        self.temporary.mkdir(exist_ok=True)
        module = self.folder / "small.py"
        if not module.exists() or module.read_text() != source:
            module.write_text(source)
        variables |= {"EDD_AGENT_CACHE_DIR": str(self.cache), "TMPDIR": str(self.temporary)}
        return subprocess.Popen(
            [sys.executable, "-c", LOAD],
            cwd=self.folder,
            env=os.environ | variables | {"PYTHONDONTWRITEBYTECODE": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            preexec_fn=before,
        )

    def run(self, *args, **variables):
        return outcome(self.start(*args, **variables))


def outcome(process):
    try:
        out, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, err) == (0, b"")
    return json.loads(out)


@pytest.fixture(scope="module")
def first_starts(tmp_path_factory):
    """Two at once, which fill the cache that the other tests copy."""
    machine = Machine(tmp_path_factory.mktemp("first"))
    return machine, [outcome(process) for process in [machine.start(), machine.start()]]


@pytest.fixture
def machine(first_starts, tmp_path):
    shutil.copytree(first_starts[0].cache, tmp_path / "cache")
    return Machine(tmp_path)


def test_two_first_starts_at_once_fill_one_cache(first_starts, machine):
    outcomes = first_starts[1]
    assert compiled_elsewhere(2) in outcomes
    assert [(each["result"], each["compiled_here"]) for each in outcomes] == [(7.5, 0)] * 2
    assert [path.suffix for path in machine.cache.rglob("*.*")] == [".nbc"] * 2
    assert machine.run() == WARM


def test_damaged_files_are_compiled_again_once(machine):
    emptied, changed = machine.cache.rglob("*.nbc")
    emptied.write_bytes(b"")
    content = bytearray(changed.read_bytes())
    content[content.index(b"\x7fELF") + 100] ^= 0xFF  # It would still unpickle.
    changed.write_bytes(content)
    assert machine.run() == compiled_elsewhere(2)
    assert machine.run() == WARM


def test_an_edit_recompiles_only_the_kernel_that_it_reaches(machine):
    edited = "# A new first line.\n" + KERNELS.replace("FACTOR = 3", "FACTOR = 4")
    assert machine.run(edited) == compiled_elsewhere(1, result=9.5)


def test_another_cpu_needs_no_place_in_the_cache(machine):
    (ours,) = machine.cache.iterdir()
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "-sse4a"}
    # Permissions would not stop root from writing.
    refuse = "import os, pathlib\nmake = pathlib.Path.mkdir\n"
    refuse += "def mkdir(path, *args, **named):\n"
    refuse += "    if 'cache' in path.parts: raise OSError(30, 'Read-only file system')\n"
    refuse += "    make(path, *args, **named)\npathlib.Path.mkdir = mkdir\n"
    assert machine.run(refuse + KERNELS, **generic) == compiled_elsewhere(2)
    assert list(machine.cache.iterdir()) == [ours]
    assert len(list(machine.temporary.rglob("*.nbc"))) == 2


def test_a_full_disk_costs_a_compile_and_leaves_no_litter(tmp_path):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    machine = Machine(tmp_path)
    progress = ["announced", [0, None], [1, None]]
    assert machine.run(before=fill_disk) == WARM | {"progress": progress, "compiled_here": 2}
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["small.py"]


def test_a_kernel_that_hangs_as_plain_python_is_compiled_all_the_same(tmp_path):
    idles = "    for _ in range(10**12):\n        pass\n    return 7"
    done = Machine(tmp_path).run(KERNELS.replace("    return scaled(number) + 1", idles))
    assert done == WARM | {"progress": ["announced", [0, 1], [2, 2]]}


def test_a_killed_compiler_leaves_the_work_to_its_caller(tmp_path):
    dies = "import os, sys\nif sys.argv[0] != '-c':\n"
    dies += "    os.register_at_fork(after_in_child=lambda: os.kill(os.getpid(), 9))\n"
    done = Machine(tmp_path).run(dies + KERNELS)
    assert (done["result"], done["compiled_here"]) == (7.5, 2)


def test_the_compiler_ends_with_its_caller(tmp_path):
    stall = "import sys, time\nif sys.argv[0] != '-c': open('stalled', 'w'), time.sleep(60)\n"
    with Machine(tmp_path).start(stall + KERNELS) as caller:
        while not (tmp_path / "stalled").exists():
            assert caller.poll() is None
            time.sleep(0.02)
        (compiler,) = psutil.Process(caller.pid).children()
        caller.kill()
    deadline = time.monotonic() + 30
    with contextlib.suppress(psutil.NoSuchProcess):
        while compiler.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.02)

import os

import pytest

from edd_agent.resources import GIB, Resources, available_resources

V1 = "4:memory:/pod\n2:cpu,cpuacct:/pod\n1:name=systemd:/\n"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "250000 100000", "memory.max": GIB}, (3, GIB)),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, (32, 64 * GIB)),
        (
            "0::/pod/agent\n",
            {"pod/cpu.max": "50000 100000", "pod/agent/cpu.max": "400000 100000"},
            (1, 64 * GIB),
        ),
        (
            V1,
            {
                "cpu/cpu.cfs_quota_us": 200_000,
                "cpu/cpu.cfs_period_us": 100_000,
                "memory/pod/memory.limit_in_bytes": 2 * GIB,
            },
            (2, 2 * GIB),
        ),
        (
            V1,
            {
                "cpu/pod/cpu.cfs_quota_us": -1,
                "cpu/pod/cpu.cfs_period_us": 100_000,
                "memory/pod/memory.limit_in_bytes": 2**63 - 4096,
            },
            (32, 64 * GIB),
        ),
        ("", {}, (32, 64 * GIB)),
    ],
)
def test_the_tightest_limit_applies(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 32)
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Host", (), {"total": 64 * GIB}))
    tree = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}
    for name, content in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    assert available_resources(tmp_path) == expected


@pytest.mark.parametrize(
    ("cpus", "gib", "workers", "worker_gib", "concurrency"),
    [(1, 1, 1, 0.5, 2), (2, 2, 1, 1, 2), (8, 4, 2, 1, 8), (8, 16, 4, 2, 8), (96, 512, 8, 4, 16)],
)
def test_defaults_follow_the_resources(cpus, gib, workers, worker_gib, concurrency):
    resources = Resources(cpus, gib * GIB)
    assert (resources.workers, resources.concurrency) == (workers, concurrency)
    assert resources.worker_memory(workers) == worker_gib * GIB

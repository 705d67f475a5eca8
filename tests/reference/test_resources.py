import os

import pytest

from vcmd import resources

GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine of 64 cores, with the given files."""
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "NUMBA_NUM", "VCMD_MEMORY"))]:
        monkeypatch.delenv(name)

    def write(groups, files):
        for name, text in {"../../../proc/self/cgroup": groups, **files}.items():
            (file := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/memory.max": GB,
                "slurm/job/step/memory.max": "max",
                "slurm/cpu.max": "250000 100000",
                "slurm/job/cpu.max": "max 100000",
            },
        ),
        (
            "4:memory:/job\n3:cpu,cpuacct:/other",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/job/memory.limit_in_bytes": GB,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
                "cpu/other/cpu.cfs_quota_us": 150000,
                "cpu/other/cpu.cfs_period_us": 50000,
            },
        ),
        ("0::/docker/seen-from-the-host", {"memory.max": GB, "cpu.max": "300000 100000"}),
    ],
)
def test_the_tightest_control_group_sets_the_defaults(system, groups, files):
    system(groups, files)
    assert (resources.thread_count(), resources.memory_budget()) == (3, resources.MEMORY_SHARE * GB)


def test_a_slurm_job_without_control_groups(system, monkeypatch):
    assert resources.thread_count() == 64
    for name, value in {"CPUS_PER_TASK": 4, "CPUS_ON_NODE": 4, "MEM_PER_CPU": 100}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (resources.thread_count(), resources.memory_limit()) == (4, 400 * 2**20)


def test_a_stated_budget_lasts_for_its_block(system):
    before = resources.memory_budget()
    with resources.stated_budget(123):
        assert resources.memory_budget() == 123
    assert resources.memory_budget() == before

import os
import resource

import pytest

import spincount as sc
from spincount.runtime import machine

GB = 2**30
NESTED_V2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": GB,
    "sys/fs/cgroup/slurm/job_7/cpu.max": "300000 100000",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
    "sys/fs/cgroup/slurm/job_7/step_0/cpu.max": "max 100000",
}
V1_CONTAINER = {  # the container sees its own group as the root
    "proc/self/cgroup": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": GB,
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": 350000,
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": 100000,
}


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    def set_up(files, variables):
        for name in [name for name in os.environ if name.startswith("SLURM_")]:
            monkeypatch.delenv(name)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))
        for name, value in variables.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        monkeypatch.setattr(machine, "_ROOT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    return set_up


@pytest.mark.parametrize(
    ("files", "variables"),
    [
        (NESTED_V2, {}),
        (V1_CONTAINER, {"MEM_PER_NODE": 0}),
        ({}, {"MEM_PER_NODE": 1024, "CPUS_ON_NODE": 8, "CPUS_PER_TASK": 3}),
        ({"sys/fs/cgroup/memory.max": GB}, {"MEM_PER_CPU": 500, "CPUS_ON_NODE": 3}),
    ],
)
def test_the_least_limit_holds(pretend, files, variables):
    pretend(files, variables)
    assert (machine.machine_memory(), machine.available_cores()) == (GB, 3)


def test_exact_plans_for_the_allocation(pretend, brief_estimate):
    pretend({}, {"MEM_PER_CPU": 1000, "CPUS_ON_NODE": 2})
    with pytest.raises(sc.OutOfReach, match=r"may use 1\.05 GB") as caught:
        sc.count(sc.hardcore(sc.family("grid:28x28")), method="exact", timeout=10)
    assert caught.value.reason == "memory"


@pytest.mark.parametrize(
    ("record", "megabytes"), [("MinMemoryNode=200M", 200), ("MinMemoryCPU=0.5G", 512)]
)
def test_slurm_is_asked_where_its_variables_were_cleared(monkeypatch, record, megabytes):
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_PER_TASK", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(machine, "_job_record", {"7": f"JobId=7 {record} MinTmpDiskNode=0"}.get)
    assert machine.machine_memory() == megabytes * 2**20


def test_a_limit_on_the_address_space_is_respected(monkeypatch, brief_estimate):
    limits = {resource.RLIMIT_AS: (3 * GB, resource.RLIM_INFINITY)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    assert GB < machine.machine_memory() < 3 * GB
    with pytest.raises(sc.OutOfReach, match=r"may use 1\.07 GB"):
        sc.count(sc.hardcore(sc.family("grid:28x28")), method="exact", timeout=10)

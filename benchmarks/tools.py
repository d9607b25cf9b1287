"""Timing one tool on one case, in a process of its own."""

import statistics
import time
from dataclasses import asdict
from typing import Any

import spincount as sc
from benchmarks.cases import DELTA, EPS, Case
from benchmarks.harness import Skip, isolated, start_clock
from benchmarks.peers import PEERS, Instance, Timed
from spincount.runtime.notes import forget

_KEPT = ("log_z", "log_z_lower", "log_z_upper", "seconds", "guarantee")
_REPEAT_SECONDS = 6
_LOADING_SECONDS = 2  # for spincount's kernels


def _own(
    method: str,
    instance: Instance,
    threads: int,
    eps: float,
    delta: float = DELTA,
    accepts_estimates: bool = False,
) -> Timed:
    def count() -> dict[str, Any]:
        forget()  # or a later run would be spared the search for an order
        system = instance.case.system(instance.graph)
        timeout = max(instance.cap, 60) - 1  # so that an answer at the time-out is within the cap
        settings = {"eps": eps, "delta": delta, "seed": 1, "timeout": timeout}
        try:
            result = sc.count(system, method=method, threads=threads, **settings)
        except sc.OutOfReach as error:
            result = error.result
            if result.log_z_floor is not None and accepts_estimates:
                return {
                    key: getattr(result, key) for key in (*_KEPT, "log_z_floor", "standard_error")
                }
            width = error.result.log_z_upper - error.result.log_z_lower
            raise Skip(f"refused ({error.reason}), with a sure width of {width:.3g}") from None
        except sc.NotApplicable as error:
            raise Skip(error.cause) from None
        return {key: getattr(result, key) for key in _KEPT} | {
            "note": result.method,
            "work": result.work,
        }

    return count


def measure(
    tool: str,
    case: dict[str, Any],
    cap: float,
    threads: int,
    eps: float,
    runs: int,
    **settings: Any,
) -> dict[str, Any]:
    """The median of `runs` runs, or of as many as start within a few seconds."""
    question = Case(**case)
    instance = Instance(question, question.load_graph(), cap)
    start_clock(3 * cap + 30)
    timed = (
        PEERS[tool][0](instance, **settings)
        if tool in PEERS
        else _own(tool, instance, threads, eps, **settings)
    )
    found: list[dict[str, Any]] = []
    while len(found) < runs and sum(one["seconds"] for one in found) < _REPEAT_SECONDS:
        start_clock(cap + _LOADING_SECONDS * (tool not in PEERS))
        began = time.perf_counter()
        answer = timed()
        found.append({"seconds": time.perf_counter() - began} | answer)
    return found[-1] | {"seconds": statistics.median_low(one["seconds"] for one in found)}


def run(
    tool: str,
    case: Case,
    cap: float,
    threads: int = 1,
    eps: float = EPS,
    runs: int = 3,
    **settings: Any,
) -> dict[str, Any]:
    """A row of a benchmark's table. A tool that reached its cap has no `seconds`."""
    arguments = {"cap": cap, "threads": threads, "eps": eps, "runs": runs, **settings}
    found = isolated("benchmarks.tools:measure", tool=tool, case=asdict(case), **arguments)
    row = {"case": case.title, "tool": tool, "threads": threads, "cap": cap}
    row["guarantee"] = PEERS[tool][1] if tool in PEERS else ""
    row |= found if found["status"] == "ok" else {"status": found["status"]}
    if case.truth is not None and "log_z" in row:
        row["error"] = row["log_z"] - case.truth
    if case.truth is not None and "log_z_lower" in row:
        row["overlaps"] = (
            row["log_z_lower"] - case.within <= case.truth <= row["log_z_upper"] + case.within
        )
    print(
        f"{case.title:48} {tool:19} {threads} {row['status']} {row.get('seconds', '')}", flush=True
    )
    return row

"""Run tasks on this machine."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from vcmd_bench.execution.evaluate import Outcome, Task, evaluate
from vcmd_bench.execution.supervisor import Supervisor


def run_locally(tasks: Sequence[Task], report: Callable[[Outcome], None]) -> None:
    """Evaluate ``tasks``, ``jobs`` at a time, and call ``report`` from any thread with each outcome."""
    supervisor = Supervisor(tasks[0].seed, tasks[0].timeout)

    def work(task: Task) -> None:
        for outcome in evaluate(task, supervisor):
            report(outcome)

    with ThreadPoolExecutor(tasks[0].jobs) as pool:
        try:
            for future in as_completed([pool.submit(work, task) for task in tasks]):
                future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            supervisor.close()

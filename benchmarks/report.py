import math
import time
from collections.abc import Callable, Sequence


def report(what: str, figure: str, baseline: str, reach: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f" | reach {reach}: {'met' if met else 'MISSED'}"
    print(f"  {what}: {figure} | {baseline}{verdict}", flush=True)


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[math.ceil(len(values) * share) - 1]


def p95_ms(work: Callable[[], object], times: int = 200) -> float:
    work()
    taken = []
    for _ in range(times):
        started = time.perf_counter()
        work()
        taken.append((time.perf_counter() - started) * 1000)
    return percentile(taken, 0.95)

"""5,000 accounts on beat and two workers, with PostgreSQL, Redis and the provider on the same machine."""

import time

from benchmarks.install import Role, throwaway
from benchmarks.stand_in import stand_in


def run(port: int) -> None:
    from benchmarks import punctuality

    first_due = punctuality.schedule(5000)
    with stand_in(port, delay=0.3) as provider:
        with Role("beat"), Role("worker") as one, Role("worker") as two:
            cpu = punctuality.measure(first_due, provider, [one, two], lambda at: time.sleep(max(0, at - time.time())))
        punctuality.report_cpu(cpu, provider)


if __name__ == "__main__":
    with throwaway(postgres=True) as provider_port:
        run(provider_port)

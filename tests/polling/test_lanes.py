from concurrent.futures import ThreadPoolExecutor
from threading import Event

from openusage_web.polling.lanes import Lanes
from tests.support.services import eventually


def test_hanging_lanes_leave_threads_for_the_rest_and_their_work_still_runs_once():
    lanes, release, hanging, done = Lanes(16), Event(), [], []

    def hang(item):
        hanging.append(item)
        release.wait(60)

    with ThreadPoolExecutor(16) as pool:
        try:
            for lane, held in enumerate([8, 12, 14]):
                for item in range(100 * lane, 100 * lane + 40):
                    pool.submit(lanes.run, f"slow {lane}", item, hang)
                eventually(lambda held=held: len(hanging) == held, "the lane to fill")
                pool.submit(lanes.run, f"slow {lane}", 100 * lane + 39, hang).result(60)
            for item in range(20):
                pool.submit(lanes.run, "quick", item, done.append)
            eventually(lambda: len(done) == 20, "the quick lane")
            assert len(hanging) == 14
        finally:
            release.set()

    assert len(hanging) == len(set(hanging)) == 120


def test_a_failure_does_not_cost_the_lane_its_thread(caplog):
    lanes, done = Lanes(2), []
    lanes.run("lane", 1, lambda item: 1 / 0)
    lanes.run("lane", 2, done.append)

    assert done == [2]
    assert "ZeroDivisionError" in caplog.text

"""1,000 accounts on `serve`, while the team page is loaded five times a second."""

import time

import httpx

from benchmarks.install import Role, free_port, throwaway
from benchmarks.report import percentile, report
from benchmarks.stand_in import stand_in
from openusage_web.run.address import is_listening


def run(port: int) -> None:
    from benchmarks import punctuality, team

    first_due, web_port = punctuality.schedule(1000), free_port()
    browser = httpx.Client(base_url=f"http://127.0.0.1:{web_port}", cookies=team.session_cookie(), timeout=60)
    pages: list[httpx.Response] = []

    def load_pages(until: float) -> None:
        while time.time() < until:
            if pages or is_listening("127.0.0.1", web_port):
                pages.append(browser.get("/"))
            time.sleep(max(0, 0.2 - (pages[-1].elapsed.total_seconds() if pages else 0)))

    with stand_in(port, delay=0.3) as provider, browser, Role("serve", "--port", str(web_port)) as serve:
        punctuality.measure(first_due, provider, [serve], load_pages)
        locked, failed = serve.output().count("database is locked"), sum(page.status_code != 200 for page in pages)
    taken = percentile([page.elapsed.total_seconds() * 1000 for page in pages], 0.95)
    baseline = f"{len(pages):,} pages, p95 {taken:.0f} ms"
    report("Meanwhile", f"{locked} 'database is locked', {failed} failed pages", baseline, "none", not locked + failed)


if __name__ == "__main__":
    with throwaway() as provider_port:
        run(provider_port)

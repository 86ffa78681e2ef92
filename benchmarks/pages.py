"""The team page from the real web server, beside its template alone."""

from unittest import mock

from benchmarks.install import throwaway
from benchmarks.report import p95_ms, report


def template_alone_ms() -> float:
    """With the page's data already loaded."""
    from django.shortcuts import render
    from django.template.loader import get_template

    from benchmarks import team
    from openusage_web.dashboard.chrome import chrome

    with mock.patch("openusage_web.dashboard.views.team.render", wraps=render) as rendered:
        team.signed_in().get("/")
    request, template, context = rendered.call_args.args
    loaded, page = context | chrome(request), get_template(template)
    return p95_ms(lambda: page.render(loaded, request))


def run() -> None:
    from benchmarks import team

    team.give_readings(team.add_accounts(150))
    with team.browsing("web") as (_, browser):
        bare, small = template_alone_ms(), p95_ms(lambda: browser.get("/").raise_for_status())
        baseline, met = f"template alone {bare:.1f} ms ({small / bare:.1f} x)", small <= min(50, 5 * bare)
        report("Team page, 150 accounts, p95", f"{small:.1f} ms", baseline, "50 ms and 5 x", met)

        team.give_readings(team.add_accounts(1350))
        large = p95_ms(lambda: browser.get("/").raise_for_status())
        baseline = f"150 accounts {small:.1f} ms ({large / small:.2f} x)"
        report("Team page, 1,500 accounts, p95", f"{large:.1f} ms", baseline, "2 x", large <= 2 * small)


if __name__ == "__main__":
    with throwaway():
        run()

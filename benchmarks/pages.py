"""The team page through all middleware, beside its template alone."""

from unittest import mock

from benchmarks.install import throwaway
from benchmarks.report import p95_ms, report


def run() -> None:
    from django.shortcuts import render

    from benchmarks import team

    team.give_readings(team.add_accounts(150))
    client = team.signed_in()
    with mock.patch("openusage_web.dashboard.views.team.render", wraps=render) as rendered:
        assert client.get("/").status_code == 200
    request, template, context = rendered.call_args.args
    from django.template.loader import get_template

    from openusage_web.dashboard.chrome import chrome

    # The same data, already loaded, so that rendering makes no query.
    loaded, page = context | chrome(request), get_template(template)
    bare, small = p95_ms(lambda: page.render(loaded, request)), p95_ms(lambda: client.get("/"))
    baseline = f"template alone {bare:.1f} ms ({small / bare:.1f} x)"
    report("Team page, 150 accounts, p95", f"{small:.1f} ms", baseline, "50 ms and 5 x", small <= min(50, 5 * bare))

    team.give_readings(team.add_accounts(1350))
    large = p95_ms(lambda: client.get("/"))
    baseline = f"150 accounts {small:.1f} ms ({large / small:.2f} x)"
    report("Team page, 1,500 accounts, p95", f"{large:.1f} ms", baseline, "2 x", large <= 2 * small)


if __name__ == "__main__":
    with throwaway():
        run()

from typing import NamedTuple

from django import template

from openusage_web.costs.report import Report
from openusage_web.costs.sources import read_ledgers
from openusage_web.costs.totals import ModelUse, Total, by_model
from openusage_web.dashboard.ranges import Range
from openusage_web.dashboard.tiles import Tile

register = template.Library()


class SeatTotals(NamedTuple):
    spend: list[Total]
    #: The money is that of the seat's whole org.
    shared: bool
    tokens: int | None
    #: Empty if the provider names none.
    models: list[ModelUse]


@register.simple_tag
def seat_totals(tile: Tile, span: Range) -> SeatTotals | None:
    """None for a seat with neither spend nor tokens. Tokens stay when money is hidden."""
    if tile.seat is None:
        return None
    lens, pk = tile.lens, tile.seat.pk
    report = Report(lens, span, lens.seats().filter(pk=pk))
    ledger = read_ledgers([pk], report.start)[pk]
    uses = by_model([("", ledger)], report.start, report.now, money=not lens.hides_costs(tile.seat))
    counts = [use.tokens for use in uses if use.tokens is not None]
    if not (report.totals or counts):
        return None
    shared = any(pool.gauge.shared for pool in report.counted)
    models = uses if any(use.model for use in uses) else []
    return SeatTotals(report.totals, shared, sum(counts) if counts else None, models)

"""Every visible seat with its advice."""

from typing import NamedTuple

from openusage_web.advice.rules import Usage, Verdict
from openusage_web.advice.usage import usage_by_seat
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import Tile


class Advice(NamedTuple):
    #: Without gauges: it is here for the seat's names and links.
    tile: Tile
    usage: Usage


def seat_advice(lens: Lens) -> list[Advice]:
    """By verdict, and the clearest cases first."""
    found = [Advice(Tile(lens, seat.account, seat, []), usage) for seat, usage in usage_by_seat(lens).items()]
    return sorted(found, key=_order)


def _order(advice: Advice) -> tuple[int, int, int, str]:
    usage = advice.usage
    return list(Verdict).index(usage.verdict), -usage.blocked_seconds, -usage.idle_days, advice.tile.member_name

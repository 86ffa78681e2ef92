"""What an event says to one reader, now. Plain text: each destination escapes it in its own way."""

from copy import copy
from dataclasses import dataclass, field

from django.urls import reverse

from openusage_web.accounts.models import Account
from openusage_web.alerts.models import FIGURES, FILLING, Event, Kind
from openusage_web.alerts.room import room_besides
from openusage_web.dashboard.gauge import Gauge
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import Tile, all_tiles, tile_of
from openusage_web.gauges.wording import CAP, SEPARATOR, duration
from openusage_web.history.models import Metric

#: A message whose reading is older than this says so.
PROMPT_SECONDS = 120


@dataclass
class Message:
    title: str
    lines: list[str]
    path: str
    #: "info", "success", "warning" or "error".
    tone: str = "warning"


@dataclass
class Writer:
    """Words the events that `visibility.visible` has let through for this lens."""

    lens: Lens
    _tiles: dict[int, list[Tile]] = field(default_factory=dict)

    def message(self, event: Event) -> Message:
        """Without `room`, so it needs no query of its own."""
        if event.metric:
            return self._about_figure(event, event.metric)
        if event.account:
            return self._about_credential(event, event.account)
        if event.kind == Kind.DIGEST:
            return Message("Weekly seat digest", [], reverse("advice:index"), "info")
        return Message("Test from OpenUsage", ["Alerts will arrive here."], reverse("alerts:index"), "info")

    def with_room(self, event: Event) -> Message:
        message, metric = self.message(event), event.metric
        if metric and event.kind in FILLING and not event.cycle_has_ended(self.lens.now):
            member = metric.seat.account.member_id
            if member not in self._tiles:
                self._tiles[member] = all_tiles(self.lens, self.lens.accounts().filter(member=member))
            room = room_besides(self._then(event, metric).gauges[0], metric.seat_id, self._tiles[member])
            if room and not self._speaks_of_org(metric):
                message.lines.append(f"Room left: {', '.join(room)}.")
        return message

    def _then(self, event: Event, metric: Metric) -> Tile:
        """The seat with this one figure as it was, less the money that is hidden now."""
        past = copy(metric)
        for name in FIGURES:
            setattr(past, name, getattr(event, name))
        past.resets_at, past.observed_at = event.ends_at, event.at
        return tile_of(self.lens, metric.seat.account, metric.seat, [past])

    def _speaks_of_org(self, metric: Metric) -> bool:
        return metric.shared and metric.seat.org.identified and self.lens.viewer is None

    def _about_figure(self, event: Event, metric: Metric) -> Message:
        tile = self._then(event, metric)
        gauge = tile.gauges[0]
        if self._speaks_of_org(metric):
            names = [tile.org_name or f"The org of {tile.member_name}", tile.account.spec.name]
        else:
            names = [tile.member_name, tile.title, tile.org_name]
        if event.kind == Kind.USABLE:
            news, lines, tone = _usable(event, gauge)
        elif event.kind == Kind.BALANCE:
            news, lines, tone = _balance(event, gauge)
        else:
            news, lines, tone = _filling(event, gauge, over=event.cycle_has_ended(self.lens.now))
        return Message(f"{SEPARATOR.join(filter(None, names))}: {news}", lines, tile.url, tone)

    def _about_credential(self, event: Event, account: Account) -> Message:
        tile = tile_of(self.lens, account, None, [])
        who = f"{tile.member_name}{SEPARATOR}{tile.title}"
        if event.ends_at is None:
            news = "the credential was rejected" if event.kind == Kind.REJECTED else "polls have failed for an hour"
            return Message(f"{who}: {news}", [event.note.replace("`", "")], tile.url, "error")
        left = (event.ends_at - self.lens.now).total_seconds()
        news = f"expires in {duration(left)}" if left > 0 else f"was due to expire {duration(-left)} ago"
        return Message(f"{who}: the credential {news}", ["Reconnect the account to keep its figures coming."], tile.url)

    def age(self, event: Event) -> list[str]:
        seconds = (self.lens.now - event.at).total_seconds()
        return [f"As of {duration(seconds)} ago."] if event.metric and seconds > PROMPT_SECONDS else []


def _filling(event: Event, gauge: Gauge, *, over: bool) -> tuple[str, list[str], str]:
    capped = (gauge.percent or 0) >= CAP
    news = f"{gauge.label} {'reached' if over else 'is at'} {gauge.percent_text}"
    if event.kind == Kind.FORECAST:
        news += ", on course for the cap"
    lines = [f"{gauge.figures}."] if gauge.figures else []
    if over:
        lines.append("That cycle has ended.")
    elif gauge.to_reset is not None:
        lines.append(f"{'Blocked until it resets' if capped else 'Resets'} in {duration(gauge.to_reset)}.")
    else:
        lines.append("No reset time is known.")
    if event.note and not (over or gauge.stale):
        lines.append(f"Forecast to hit the cap before then ({event.note}).")
    return news, lines, "error" if capped else "warning"


def _usable(event: Event, gauge: Gauge) -> tuple[str, list[str], str]:
    if (gauge.percent or 0) >= CAP or (event.ends_at and event.ends_at <= event.at and gauge.percent):
        line = f"The reset time of {gauge.label} has passed. No reading has confirmed it yet."
        return "should be usable again", [line], "success"
    state = "has reset" if gauge.percent is None else f"is back at {gauge.percent_text}"
    return "usable again", [f"{gauge.label} {state}, and no other bucket is at its cap."], "success"


def _balance(event: Event, gauge: Gauge) -> tuple[str, list[str], str]:
    lines = [f"{gauge.figures}."] if gauge.figures else []
    if (event.remaining or 0) <= 0:
        return f"{gauge.label} ran out", lines, "error"
    return f"{gauge.label} running low", lines, "warning"

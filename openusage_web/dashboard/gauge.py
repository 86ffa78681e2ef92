"""One metric as a viewer may see it now. Hidden money never gets in."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from openusage_web.dashboard import amounts
from openusage_web.gauges import bands, chance, pace, wording
from openusage_web.gauges.units import CAP
from openusage_web.gauges.work import Role, Work
from openusage_web.history.models import Metric, epoch
from openusage_web.history.seat_condition import Condition, is_current
from providers.kit.readings import is_money

_STOPS = {
    Work.BLOCKED: "Used up, so nothing works.",
    Work.OVERFLOW: "Work goes on as paid extra usage.",
    Work.LIMITED: "{} is used up; the rest works.",
}
_STOPS_NOTHING = {
    Role.OVERFLOW.value: "Nothing is stopped while the included quota lasts.",
    Role.BUDGET.value: "This budget only warns.",
}


@dataclass(slots=True)
class Gauge:
    id: int
    key: str
    label: str
    unit: str
    percent: float | None
    used: Decimal | None
    limit: Decimal | None
    remaining: Decimal | None
    window_seconds: int | None
    resets_at: datetime | None
    observed_at: datetime
    as_of: datetime | None
    role: str
    #: What a partial limit stops.
    feature: str
    #: It comes back in small steps, and never resets.
    refills: bool
    shared: bool
    detail: bool
    #: Its amounts are money that this viewer may not see.
    hidden: bool
    #: Polled, and not confirmed lately.
    stale: bool
    pushed: bool
    #: Pushed by a laptop that has since gone quiet: still the best figure known, but no base for a pace.
    idle: bool
    #: Its percent takes part in worst cases.
    counts: bool
    to_reset: float | None
    projection: pace.Projection | None
    #: Of reaching the cap before the reset, from 0 to 1. None without a fresh figure of an open window.
    chance: float | None
    #: Seconds until it reaches the cap, if it is more likely than not to.
    caps_in: float | None
    #: It is spent, and is why its seat is in this state of work.
    stops: Work | None
    #: It is a spent budget or cap on paid use, and its seat works all the same.
    is_harmless: bool
    #: It is an org's budget or spend limit, and so not part of the worst case of whoever holds the key.
    of_org: bool
    #: Its limit could not be read since then.
    limit_seen_at: datetime | None
    #: Not current, and older than the age that its tile shows.
    lags: bool = False

    @classmethod
    def of(cls, metric: Metric, now: datetime, condition: Condition, *, hide_costs: bool, paused: bool) -> "Gauge":
        """Make a metric's gauge. `condition` is that of the metric's seat."""
        hidden = hide_costs and is_money(metric.unit)
        fresh = metric.is_fresh(now) and not paused
        idle = metric.pushed and not fresh and not paused
        to_reset = (metric.resets_at - now).total_seconds() if metric.resets_at else None
        running, at_risk = fresh and (to_reset or 0) > 0, metric in condition.at_risk
        return cls(
            id=metric.pk,
            key=metric.key,
            label=metric.label,
            unit=metric.unit,
            percent=metric.percent,
            used=None if hidden else metric.used,
            limit=None if hidden else metric.limit,
            remaining=None if hidden else metric.remaining,
            window_seconds=metric.window_seconds,
            resets_at=metric.resets_at,
            observed_at=metric.observed_at,
            as_of=metric.as_of,
            role=metric.role,
            feature=metric.feature or metric.label,
            refills=metric.refills,
            shared=metric.shared,
            detail=metric.detail,
            hidden=hidden,
            stale=not (fresh or idle),
            pushed=metric.pushed,
            idle=idle,
            counts=metric in condition.windows,
            to_reset=to_reset,
            projection=_project(metric, now) if running else None,
            chance=_chance(metric, now) if running else None,
            caps_in=max(0, (metric.caps_at or 0) - now.timestamp()) if at_risk else None,
            stops=condition.work if metric in condition.causes else None,
            is_harmless=_is_harmless(metric, now, condition),
            of_org=is_of_org(metric),
            limit_seen_at=metric.limit_seen_at,
        )

    @property
    def has_reset(self) -> bool:
        """Whether the reset time has passed, so that the percent is that of a window that is over."""
        return self.to_reset is not None and self.to_reset <= 0

    @property
    def is_dimmed(self) -> bool:
        return self.stale or self.has_reset

    @property
    def is_blank(self) -> bool:
        """Whether it has nothing to show: its money is hidden, and it has no percent."""
        return self.hidden and self.percent is None

    @property
    def is_at_risk(self) -> bool:
        return self.caps_in is not None

    @property
    def outlook(self) -> str:
        """The chance of reaching the cap, in words. Empty where there is none to give."""
        if self.chance is None or not self.counts or (self.percent or 0) >= CAP:
            return ""
        text = f"{chance.in_words(self.chance).capitalize()} to hit the cap".replace("Possible to", "May")
        return f"{text} {self.cap_countdown}."

    @property
    def cap_countdown(self) -> str:
        """When it would hit the cap, as in `in about 40m`. Never a time beyond the reset."""
        if self.caps_in is None or self.caps_in >= (self.to_reset or 0):
            return "before the reset"
        return f"in about {wording.countdown(self.caps_in)}" if self.caps_in else "at any moment"

    @property
    def consequence(self) -> str:
        """What it means that it is spent. Empty while it has room."""
        if self.stops:
            return _STOPS[self.stops].format(self.feature)
        return _STOPS_NOTHING[self.role] if self.is_harmless else ""

    @property
    def urgency(self) -> tuple[float, float]:
        """Its sort key: the fuller is the more urgent, and of two as full, the one that resets later."""
        return self.percent or 0, float("inf") if self.to_reset is None else self.to_reset

    @property
    def band(self) -> str | None:
        return None if self.percent is None else bands.band(self.percent)

    @property
    def tone(self) -> str:
        """Its colour. Red is kept for a full window that stops something."""
        if self.is_dimmed or self.role == Role.INFO:
            return "dimmed" if self.is_dimmed else ""
        if self.stops in (Work.BLOCKED, Work.LIMITED):
            return "red"
        return "orange" if self.band == "red" and self.role != Role.BUDGET else self.band or ""

    @property
    def percent_text(self) -> str:
        return "" if self.percent is None else wording.percent_text(self.percent)

    @property
    def figures(self) -> str:
        return amounts.figures(self.used, self.limit, self.remaining, self.unit)

    @property
    def countdown(self) -> str | None:
        return None if self.to_reset is None else wording.countdown(self.to_reset)

    @property
    def labelled_countdown(self) -> str:
        return wording.labelled_countdown(self.label, self.to_reset)

    @property
    def annotation(self) -> str:
        return pace.annotation(self.window_seconds, self.to_reset, self.projection)

    @property
    def detail_annotation(self) -> str:
        return pace.annotation(self.window_seconds, self.to_reset, self.projection, detail=True)

    @property
    def bar_style(self) -> str:
        """The bar's fill, which stops at 100, and its tick at the share of the window that has passed."""
        fill = f"--fill:{max(0, min(self.percent or 0, CAP)):.1f}%"
        share = pace.elapsed_share(self.window_seconds, self.to_reset)
        return fill if share is None else f"{fill};--tick:{share * 100:.1f}%"


def is_of_org(metric: Metric) -> bool:
    return metric.role == Role.BUDGET or (metric.shared and metric.spend and metric.seat.metered)


def _is_harmless(metric: Metric, now: datetime, condition: Condition) -> bool:
    works = condition.work not in (Work.BLOCKED, None)
    return works and metric.role in _STOPS_NOTHING and (metric.percent or 0) >= CAP and is_current(metric, now)


def _chance(metric: Metric, now: datetime) -> float | None:
    if metric.percent is None or metric.refills or metric.doubted or metric.sample.is_idle:
        return None
    sample = metric.measured
    return chance.chance(metric.track_record, sample if metric.as_of else sample._replace(at=now.timestamp()))


def _project(metric: Metric, now: datetime) -> pace.Projection | None:
    # A figure that covers only finished days has its pace measured up to the end of the last one.
    measured = min(metric.as_of or now, now)
    projection = pace.project(
        metric.percent,
        metric.window_seconds,
        epoch(metric.resets_at),
        metric.observed_at.timestamp(),
        measured.timestamp(),
    )
    if projection:
        projection.to_cap = max(0, projection.to_cap - (now - measured).total_seconds())
    return projection

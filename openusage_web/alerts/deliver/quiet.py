from datetime import UTC, datetime, time, timedelta, tzinfo


def quiet_ends(start: time, end: time, zone: tzinfo, now: datetime) -> datetime | None:
    """When the quiet hours that `now` falls in end. They may run past midnight."""
    local = now.astimezone(zone)
    clock = local.time()
    if not (start <= clock < end if start < end else clock >= start or clock < end):
        return None
    day = local.date() + timedelta(days=clock >= end)
    # When the clocks go back, the end can come twice.
    ends = (datetime.combine(day, end.replace(fold=fold), zone).astimezone(UTC) for fold in (0, 1))
    return next((moment for moment in ends if moment > now), None)

from django.db import models


class State(models.TextChoices):
    """Of a seat, most urgent first."""

    BLOCKED = "blocked", "Blocked"
    AT_RISK = "at_risk", "Will hit the cap"
    ATTENTION = "attention", "Needs attention"
    OK = "ok", "Fine"
    WAITING = "waiting", "Waiting"
    PAUSED = "paused", "Paused"

    @property
    def is_notable(self) -> bool:
        return self is not State.OK


RANK = {state: rank for rank, state in enumerate(State)}


def state_of(*, paused: bool, capped: bool, at_risk: bool, troubled: bool, has_figures: bool) -> State:
    if paused:
        return State.PAUSED
    if capped:
        return State.BLOCKED
    if at_risk:
        return State.AT_RISK
    if troubled:
        return State.ATTENTION
    return State.OK if has_figures else State.WAITING

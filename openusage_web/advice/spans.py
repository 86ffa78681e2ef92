"""Stretches of time in Unix seconds. Pure."""

from collections.abc import Iterable

Span = tuple[int, int]


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap joined."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        elif start < end:
            joined.append((start, end))
    return joined


def seconds_between(spans: Iterable[Span], edges: list[int]) -> list[int]:
    """How much of each stretch from one edge to the next the spans cover. Overlaps count once."""
    covered = [0] * (len(edges) - 1)
    index = 0
    for start, end in merged(spans):
        while index < len(covered) and edges[index] < end:
            covered[index] += max(0, min(end, edges[index + 1]) - max(start, edges[index]))
            if end < edges[index + 1]:
                break
            index += 1
    return covered

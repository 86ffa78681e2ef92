import json

import httpx
import pytest

from providers.kit.errors import SchemaError
from providers.kit.http import Reply
from providers.kit.reports import buckets
from providers.kit.values import iso_time

DAY = {"at": "2026-12-20", "results": [{}]}


def read(*pages):
    asked, left = [], iter(pages)

    def get(query):
        asked.append(query.get("page"))
        return Reply(200, httpx.Headers(), json.dumps({"data": [DAY]} | next(left)).encode(), None)

    return len(buckets(get, lambda bucket: iso_time(bucket.get("at")))), asked


def test_a_cursor_is_followed_unless_the_page_says_it_is_the_last():
    assert read({"has_more": True, "next_page": "a"}, {"next_page": "b"}, {}) == (3, [None, "a", "b"])
    assert read({"has_more": False, "next_page": "a"}) == (1, [None])


@pytest.mark.parametrize(
    "page",
    [
        {"has_more": True},
        {"has_more": "yes"},
        {"has_more": True, "next_page": "again"},
        {"has_more": True, "next_page": "\ud800"},
        {"data": None},
        {"data": [DAY, 7]},
        {"data": [DAY | {"at": None}]},
        {"data": [DAY | {"results": None}]},
    ],
)
def test_a_doubtful_page_fails_the_whole_report(page):
    with pytest.raises(SchemaError):
        read(page, page)

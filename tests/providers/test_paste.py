"""However a credential was copied, the same secret is kept, and nothing beside it."""

import json
import re
import textwrap

import pytest

from providers.kit import cookies, curl, jwt, paste
from providers.kit.errors import AuthError
from providers.registry import PROVIDERS
from tests.support.jwt import token_with
from tests.support.scene import secret_of

TAIL = "Ab3-x_9Z" * 12
CODEX = token_with({"exp": 1798362000, "https://api.openai.com/auth": {"chatgpt_account_id": "acct-1"}})
CURSOR = token_with({"sub": "auth0|user_01", "exp": 1806364800})
CODEX_KEPT = {"access_token": CODEX, "expires_at": 1798362000, "account_id": "acct-1"}
CURSOR_KEPT = {"user": "user_01", "token": CURSOR}
PAIR = {"key_id": "LTAI5tFake01", "key_secret": "FakeSecret0123456789abcdefghij"}
PPLX = "__Secure-pplx.session.00000000-0000-4000-8000-0000000000a1"
OLD_PPLX = "__Secure-next-auth.session-token"
TICKET = f"login_aliyunid_ticket=a-b*{TAIL}$$0"


def bash(header, flag="-H", name="cookie: "):
    return f"curl 'https://example.com/a?b=c' \\\n  -H 'accept: */*' \\\n  {flag} '{name}{header}' \\\n  -H 'x: y'"


def cmd(header, flag="-b", name=""):
    escaped = re.sub(r"%\B|%(?=\w)", "^%^", header).replace("$", "^$")
    parts = ['curl ^"https://example.com/^"', r'-H ^"ua: ^\^"A^\^";v=1^"', f'{flag} ^"{name}{escaped}^"', "-H x:y"]
    return " ^\n  ".join(parts)


def cookie_forms(pair):
    header = f"theme=dark; {pair}; cf_clearance=other"
    return {
        "pair": pair,
        "pairs": header,
        "header": f"Cookie: {header}",
        "bash -H": bash(header),
        "bash -b": bash(header, "-b", ""),
        "bash --cookie": bash(header, "--cookie", "").replace("'", '"'),
        "cmd -b": cmd(header),
        "cmd -H": cmd(header, "-H", "Cookie: "),
    }


def token_forms(token):
    return {
        "bare": token,
        "bearer": f"Bearer {token}",
        "header": f"Authorization: Bearer {token}",
        "export": f'export MY_TOKEN="{token}"',
    }


def request_forms(token):
    return {"bash": bash(token, name="authorization: Bearer "), "cmd": cmd(token, "-H", "Authorization: Bearer ")}


def file(**keys):
    return json.dumps(
        {"note": "a “quoted” word", **keys, "other": {"accessToken": "other"}}, indent=2, ensure_ascii=False
    )


TOKENS = {"id_token": "x", "access_token": CODEX, "refresh_token": "rt-1", "account_id": "acct-1"}
LOGIN = {"accessToken": f"sk-ant-oat01-{TAIL}", "refreshToken": "sk-ant-ort01-x"}
SAMPLES = [
    ("claude", {"cookie": f"sk-ant-sid01-{TAIL}"}, cookie_forms(f"sessionKey=sk-ant-sid01-{TAIL}")),
    ("claude", {"cookie": f"sk-ant-sid02-{TAIL}"}, {"value": f"sk-ant-sid02-{TAIL}"}),
    (
        "claude",
        {"access_token": LOGIN["accessToken"]},
        token_forms(LOGIN["accessToken"])
        | {"file": file(claudeAiOauth=LOGIN), "login": file(**LOGIN), "hex": file(claudeAiOauth=LOGIN).encode().hex()},
    ),
    (
        "codex",
        CODEX_KEPT,
        token_forms(CODEX)
        | request_forms(CODEX)
        | {
            "file": file(OPENAI_API_KEY="sk-proj-x", tokens=TOKENS),
            "tokens": file(**TOKENS),
            "opencode": file(anthropic={"access": "sk-ant-oat01-x"}, openai={"type": "oauth", "access": CODEX}),
        },
    ),
    (
        "codex",
        {"access_token": f"at-{TAIL}"},
        {"personal": f"at-{TAIL}", "personal file": file(tokens=TOKENS, personal_access_token=f"at-{TAIL}")},
    ),
    ("cursor", CURSOR_KEPT, cookie_forms(f"WorkosCursorSessionToken=user_01%3A%3A{CURSOR}")),
    ("cursor", CURSOR_KEPT, {"encoded": f"user_01%3A%3A{CURSOR}", "decoded": f"user_01::{CURSOR}"}),
    ("cursor", CURSOR_KEPT, token_forms(CURSOR) | {"file": file(accessToken=CURSOR, refreshToken="x")}),
    (
        "copilot",
        {"token": f"ghu_{TAIL}"},
        token_forms(f"ghu_{TAIL}")
        | request_forms(f"ghu_{TAIL}")
        | {
            "token": f"token ghu_{TAIL}",
            "file": file(**{"a.ghe.com:1": {"oauth_token": "ghu_x"}, "github.com:1": {"oauth_token": f"ghu_{TAIL}"}}),
        },
    ),
    ("perplexity", {PPLX: TAIL}, cookie_forms(f"{PPLX}={TAIL}")),
    ("perplexity", {OLD_PPLX: TAIL}, {"value": TAIL, "older": f"{OLD_PPLX}={TAIL}"}),
    (
        "perplexity",
        {f"{OLD_PPLX}.0": TAIL, f"{OLD_PPLX}.1": "end"},
        {"parts": f"{OLD_PPLX}.0={TAIL}; a=b; {OLD_PPLX}.1=end"},
    ),
    (
        "alibaba",
        PAIR,
        {
            "colon": "{key_id}:{key_secret}".format(**PAIR),
            "lines": "{key_id}\n{key_secret}".format(**PAIR),
            "labelled": "AccessKey ID: {key_id}\nAccessKey Secret: {key_secret}".format(**PAIR),
            "csv": "AccessKey ID,AccessKey Secret\n{key_id},{key_secret}".format(**PAIR),
            "export": "export ALIBABA_CLOUD_ACCESS_KEY_ID={key_id}\n"
            "export ALIBABA_CLOUD_ACCESS_KEY_SECRET='{key_secret}'".format(**PAIR),
            "file": file(access_key_id=PAIR["key_id"], access_key_secret=PAIR["key_secret"], access_token="x"),
        },
    ),
    ("alibaba", {"token": TAIL}, {"token": TAIL, "token file": file(access_token=TAIL, api_key="sk-sp-x")}),
    (
        "alibaba",
        {"cookie": f"theme=dark; {TICKET}; cf_clearance=other"},
        {f"cookie {name}": form for name, form in cookie_forms(TICKET).items() if name != "pair"},
    ),
]
FORMS = [
    pytest.param(slug, form, kept, id=f"{slug}-{name}") for slug, kept, forms in SAMPLES for name, form in forms.items()
]


def as_people_paste(text):
    yield from (text, f"  {text} \n\n", f'"{text}"', f"'{text}'", f"“{text}”", f"‘{text}’", f"```\n{text}\n```")
    yield from (f"\ufeff{text}", f"ï»¿{text}", f"{text}\n".replace("\n", "\r\n"), text.replace(" ", "\xa0"))
    yield "\u200b".join(textwrap.wrap(text, 7, drop_whitespace=False, replace_whitespace=False))
    yield from (text.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"))
    yield f"“{text}”".encode("utf-16-le")
    for gap in ("\n", "\r\n", " \n  "):
        yield re.sub(r"(?<=[\w-]{40})(?=x_9Z)|(?<=eyJhbGci)", gap, text)


@pytest.mark.parametrize(("slug", "form", "kept"), FORMS)
def test_every_way_of_pasting_keeps_the_same_secret(slug, form, kept):
    # Quotes around a file make it text, in which the sample's own curly quotes could not be told from JSON's.
    plain = form.replace("“quoted”", "plain")
    assert secret_of(slug, form) == kept
    for pasted in as_people_paste(plain):
        assert secret_of(slug, pasted) == kept, pasted
    assert secret_of(slug, re.sub(r'"([^"]*)"', r"“\1”", plain)) == kept


@pytest.mark.parametrize(
    ("owner", "pasted"),
    [
        ("claude", f"sk-ant-oat01-{TAIL}"),
        ("claude", bash(f"sessionKey=sk-ant-sid01-{TAIL}")),
        ("claude", file(claudeAiOauth=LOGIN)),
        ("codex", CODEX),
        ("codex", file(tokens=TOKENS)),
        ("cursor", CURSOR),
        ("cursor", f"user_01%3A%3A{CURSOR}"),
        ("copilot", f"export GH_TOKEN=github_pat_{TAIL}"),
        ("perplexity", f"{PPLX}={TAIL}"),
        ("alibaba", "{key_id}:{key_secret}".format(**PAIR)),
    ],
    ids=lambda value: value[:12],
)
def test_a_credential_is_refused_by_every_other_provider_in_its_owners_name(owner, pasted):
    for slug in set(PROVIDERS) - {owner}:
        with pytest.raises(AuthError, match=f"credential for {PROVIDERS[owner].name},"):
            secret_of(slug, pasted)


def test_other_tools_tokens_in_a_settings_file_do_not_claim_it():
    settings = {"ANTHROPIC_AUTH_TOKEN": "a1.b2", "GITHUB_TOKEN": "ghp_x", "CLAUDE_CODE_OAUTH_TOKEN": "sk-ant-oat01-x"}
    assert secret_of("zai", json.dumps({"env": settings})) == {"key": "a1.b2"}


@pytest.mark.parametrize(
    "pasted",
    [
        "KEY=abc.def",
        "$ export KEY=abc.def # mine",
        "export A=1; export KEY=abc.def",
        'set "KEY=abc.def"',
        "$env:KEY = 'abc.def'",
        "export KEY=abc.\\\ndef",
        "URL=https://example.com\nMY_KEY=abc.def\nMAX_TOKENS=32000",
        "x-api-key: abc.def",
        '// exported\n\n$ cat auth.json\n{"KEY": "abc.def"}\n$',
        '{"env": {"KEY": "Bearer abc.def"}}%',
        '{"K\nEY": "abc.\ndef", "other_token": "x"}',
    ],
)
def test_token_takes_the_one_key(pasted):
    assert paste.token(paste.clean(pasted), "KEY") == "abc.def"


@pytest.mark.parametrize(
    ("pasted", "cause"),
    [
        (" \n\ufeff", "Nothing was pasted"),
        ("x" * (paste.MAX_BYTES + 1), "over 256 KB"),
        ('{"key": "ab', "cut off"),
        ('{"a":' * 50_000, "cut off"),
        ('{"a": {"key": "one"}, "b": {"key": "two"}}', "which value"),
        ("curl https://example.com", "which value"),
        ("ключ", "characters"),
        ('here: [{"key": "one", "refresh_token": "two"}]', "characters"),
        ('{"key": "\\ud800"}', "characters"),
    ],
    ids=range(9),
)
def test_a_bad_paste_is_refused_with_its_cause(pasted, cause):
    with pytest.raises(AuthError, match=cause):
        paste.token(paste.clean(pasted))


@pytest.mark.parametrize(
    "pasted",
    ["sk-a\nbc", "my key is sk-abc thanks", "sk-abc\nsk-def", '{"a": "sk-abc is mine"}', "K='sk-a\n  bc'\nB=c"],
)
def test_find_joins_a_wrapped_key_but_not_its_neighbours(pasted):
    assert paste.find(pasted, r"sk-[\w-]+") == "sk-abc"


@pytest.mark.parametrize(
    "pasted",
    [
        "a=b\nkey=abc\nother=1",
        "xkey=no; key-2=no; key=abc",
        "GET / HTTP/1.1\nCookie: a=b; key=abc\nReferer: https://example.com/?key=no",
        "accept\n*/*\ncookie\na=b; key=abc\npriority\nu=1",
        "curl 'https://example.com/?key=no' -H 'referer: /?key=no' -b 'key=abc'",
        "a=b; k\ney=abc",
        "curl 'x' \\ -b 'key=abc'",
        "curl 'x'\n-b\n'key=abc'",
        'fetch("/", {"headers": {"cookie": "a=b; key=abc"}})',
    ],
)
def test_only_the_cookie_of_that_exact_name_is_taken(pasted):
    assert cookies.named(pasted, "key") == {"key": "abc"}


def test_shell_escapes_in_a_command_are_undone():
    assert curl.headers(r"curl x -b $'a=\u0021\041\'b -b c'") == {"cookie": "a=!!'b -b c"}
    assert curl.headers('curl.exe "x" -H "Cookie: a="%"3A"') == {"cookie": "a=%3A"}


@pytest.mark.parametrize("padding", ["", "x", "xx"])
def test_words_in_claims_are_found_at_any_alignment(padding):
    assert re.search(jwt.mentioning("example.com/auth"), token_with({padding: "example.com/auth"}))
    assert not re.search(jwt.mentioning("example.com/auth"), token_with({padding: "example.org/auth"}))

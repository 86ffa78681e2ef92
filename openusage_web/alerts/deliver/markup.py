"""Text that no chat app takes for a mention, a link or formatting.

Each app escapes differently, and a webhook may pass a message on to any of them, so the characters that they act on
are swapped for ones that look alike.
"""

import re

from providers.kit.tidy import plain

LONGEST_LINE = 400
_ALIKE = str.maketrans("<>[]*`~|\\_@#&:", "‹›［］∗ˋ∼∣⧵＿＠＃＆꞉")
_ACTIVE = re.compile(
    r"""[<>\[\]*`~|\\]
    | (?<![^\W_])_ | _(?![^\W_])                        # emphasis, but not inside a_word
    | (?<!\w)@ | @(?![\w-]+\.\w) | @(?=everyone|here)   # a mention, but not an email address
    | (?<!\w)\#
    | &(?=\#?\w+;)
    | :(?=//)""",
    re.VERBOSE | re.IGNORECASE,
)


def inert(line: str) -> str:
    return _ACTIVE.sub(lambda found: found[0].translate(_ALIKE), plain(line, LONGEST_LINE))

"""The encodings that a file may be in, and the advice for a name that was read in the wrong one."""

from collections.abc import Container
from contextlib import suppress
from itertools import permutations
from typing import Final

ALPHABET_PAGES: Final = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"]
CODE_PAGES: Final = [*ALPHABET_PAGES, "cp932", "gb18030", "cp949", "big5"]
_ALL_GUESSES: Final = ["utf-8", "cp1252", "cp850", "mac_roman", *CODE_PAGES]


def encoding_advice(name: str, known: Container[str]) -> str:
    """A sentence if the name's bytes spell a known name in another encoding, and otherwise nothing."""
    for ours, theirs in [] if name.isascii() else permutations(_ALL_GUESSES, 2):
        with suppress(UnicodeError):
            if (other := name.encode(ours).decode(theirs)) != name and other in known:
                return f"It is {other!r} in another encoding: set `encoding` for the file that is misread."
    return ""

"""Keeping a database's password out of messages, also where its URL is not read as it was meant."""

import re
from contextlib import suppress
from typing import Final
from urllib.parse import unquote, unquote_plus

import sqlalchemy as sa

# A bare & or ; may be part of the password, so only the name of a usual option ends it.
_USUAL_OPTIONS: Final = (
    r"driver|dsn|server|host|port|database|dbname|uid|user|encrypt|trustservercertificate|authentication|"
    r"ssl_?(?:mode|ca|cert|rootcert)|charset|options|service_name|application_name|connect_timeout"
)
_SECRET_OPTION: Final = re.compile(
    rf"(?:pass|pwd|secret|token|key)\w*\s*=\s*((?:\{{(?:[^}}]|\}}\}})*\}})?.*?)(?=[&;]\s*(?:{_USUAL_OPTIONS})=|$)",
    re.IGNORECASE | re.DOTALL,
)
# SQLAlchemy ends the password at its first @.
_LOGIN: Final = re.compile(r"[^:/]*(?::[^@]*)?@")
_LONG_WORD: Final = 4


def parsed_url(address: str) -> sa.URL | None:
    """None also if part of a password would be taken for the host or the database, and be sent there."""
    with suppress(sa.exc.ArgumentError, ValueError):
        url = sa.make_url(address.strip())
        rest = address.strip().partition("://")[2]
        login = found[0] if (found := _LOGIN.match(rest)) else ""
        place, _, query = rest.removeprefix(login).partition("?")
        names = [option.partition("=")[0] for option in query.split("&")]
        is_file = not login and place.startswith("/")
        has_bare_at = not is_file and any("@" in part for part in [place, *names * bool(login)])
        has_options_in_login = re.search(r"[?&](password|pwd|user)=", login, re.IGNORECASE)
        return None if has_bare_at or has_options_in_login else url
    return None


def without_password(text: str, address: str) -> str:
    """Drivers quote, cut and escape what they repeat, so each word of a password is hidden on its own."""
    address = address.strip()
    before_last_at = address.partition("://")[2].rpartition("@")[0]
    secrets = {before_last_at.partition(":")[2]}
    for spelling in (address, unquote(address), unquote_plus(address)):
        secrets.update(_SECRET_OPTION.findall(spelling))
    secrets |= {decode(secret) for secret in secrets for decode in (unquote, unquote_plus)}
    words = {word for secret in secrets for word in re.findall(r"[A-Za-z0-9]+|[^\x00-\x7f]+", secret)}
    patterns = [
        rf"(?<![a-z0-9]){each}(?![a-z0-9])" if _is_short_word(each) else re.escape(each)
        for each in sorted({address, *secrets, *words} - {""}, key=len, reverse=True)
    ]
    hidden = re.sub("|".join(patterns), "…", text, flags=re.IGNORECASE)
    # The signs between its words are part of it too.
    return re.sub(r"…(?:[^\w\s]*…)+", "…", hidden)


def _is_short_word(text: str) -> bool:
    """As part of other words, it would leave nothing of the message."""
    return len(text) < _LONG_WORD and text.isascii() and text.isalnum()

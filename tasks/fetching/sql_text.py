"""Finding `:as_of` in a query, by each database's own rules for quotes and comments."""

import re
from typing import Final

# A doubled quote needs no rule: it reads as two texts side by side.
_TEXT: Final = r"'[^']*'"
_ESCAPED_TEXT: Final = r"'(?:[^'\\]|\\.|'')*'"
_NAME: Final = r'"[^"]*"'
_ESCAPED_NAME: Final = r'"(?:[^"\\]|\\.)*"'
_BACKTICKS: Final = r"`[^`]*`"
_DOLLARS: Final = r"(?<![\w$])(?P<tag>\$(?:[^\W\d]\w*)?\$).*?(?P=tag)"
_LINE: Final = r"--[^\n]*"
_MYSQL: Final = (_BACKTICKS, r"#[^\n]*", r"--(?=\s)[^\n]*")
_POSTGRESQL: Final = (rf"(?<![\w$])[eE]{_ESCAPED_TEXT}", _DOLLARS, _LINE)
_OWN_QUOTES: Final = {
    "postgresql": _POSTGRESQL,
    "duckdb": _POSTGRESQL,
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    "sqlite": (_BACKTICKS, r"\[[^\]]*\]", _LINE),
    "mssql": (r"\[(?:[^\]]|\]\])*\]", _LINE),
    "oracle": (
        r"(?<![\w$#])[nN]?[qQ]'(?:\[.*?\]|\{.*?\}|\(.*?\)|<.*?>|(?P<mark>[^\s\[{(<]).*?(?P=mark))'",
        _LINE,
    ),
    "snowflake": (_DOLLARS, r"//[^\n]*", _LINE),
}
_OTHER_QUOTES: Final = (_BACKTICKS, _DOLLARS, _LINE)
_WITH_BACKSLASHES: Final = ("mysql", "mariadb", "snowflake", "bigquery", "databricks", "clickhouse")
_WITH_NESTED_COMMENTS: Final = ("postgresql", "duckdb", "mssql")


def with_one_parameter(sql: str, dialect: str, backslashes: bool | None = None) -> str:
    """For SQLAlchemy's `text`. Any other colon is the query's own.

    `backslashes` is whether they escape a quote, if the server has said so.
    """
    if backslashes is None:
        backslashes = dialect in _WITH_BACKSLASHES
    text = _ESCAPED_TEXT if backslashes else _TEXT
    name = _ESCAPED_NAME if backslashes and dialect not in ("postgresql", "snowflake") else _NAME
    quotes = "|".join([*_OWN_QUOTES.get(dialect, _OTHER_QUOTES), text, name])
    token = re.compile(rf"{quotes}|(?P<comment>/\*)|::|(?P<ours>(?<!\w):as_of\b)|.", re.DOTALL)
    sql = sql.strip().rstrip(";")
    parts = []
    start = 0
    while found := token.match(sql, start):
        end = _comment_end(sql, start, dialect in _WITH_NESTED_COMMENTS) if found["comment"] else found.end()
        parts.append(" :as_of " if found["ours"] else sql[start:end].replace(":", r"\:"))
        start = end
    return "".join(parts)


def _comment_end(sql: str, start: int, nested: bool) -> int:
    depth = 1
    for mark in re.compile(r"\*/|/\*" if nested else r"\*/").finditer(sql, start + 2):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(sql)

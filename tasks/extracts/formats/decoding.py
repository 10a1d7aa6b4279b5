"""A text file, packed or not and in any encoding, as pieces that end at a line's end."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import ALPHABETS
from safetystock.tasks.support.encodings import CODE_PAGES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

PIECE_CHARACTERS: Final = 8 * 2**20

_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fixed-width exports pad a cell with zero bytes. A long run of them is a hole in the file.
_NUL_PADDING: Final = re.compile(r'(?<=[^\0\n])\0{1,100}(?=[,;|\t"\n])')
_SET_ENCODING: Final = "Save the file as UTF-8, or set `encoding`."


def pieces(path: Path, name: str, encoding: str | None, problems: Problems) -> Iterator[str]:
    """The text, with every line ending as a line feed. The last line may have none."""
    try:
        with path.open("rb") as file:
            packed = file.read(2) == limits.GZIP_MARK
        with gzip.open(path) if packed else path.open("rb") as binary:
            encoding = _marked_encoding(binary.read(4096), encoding)
            binary.seek(0)
            # Latin-1 keeps each byte as it is, until a piece shows what the encoding must be.
            text = io.TextIOWrapper(binary, encoding or "latin-1", errors="replace")
            guess = None if encoding else _Guess(name, problems)
            row, size = 1, 0
            while piece := text.read(PIECE_CHARACTERS):
                rest = text.readline(limits.MAX_LINE_BYTES + 1)
                piece += rest
                size += len(piece)
                limits.check_limit(len(rest), limits.MAX_LINE_BYTES, "bytes in a line", name)
                limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes in a file, once unpacked", name)
                if "\0" in piece:
                    piece = _NUL_PADDING.sub("", piece)
                    message = "This is not text: the file is damaged, or of another type."
                    _refuse(piece, "\0", row, name, message, "Export it again as CSV, Excel or Parquet.")
                if not piece.isascii():
                    piece = guess.decoded(piece) if guess else piece
                    _refuse(piece, "\ufffd", row, name, "A character cannot be decoded.", _SET_ENCODING)
                yield piece
                row += piece.count("\n")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(Fault("The packed file is cut off or damaged.", "Export it again.", name)) from error
    except UnicodeError as error:
        raise InputError(Fault(f"The file is not in {encoding}.", _SET_ENCODING, name)) from error


def _refuse(piece: str, character: str, row: int, name: str, message: str, remedy: str) -> None:
    if (position := piece.find(character)) >= 0:
        raise InputError(Fault(message, remedy, name, row + piece.count("\n", 0, position)))


def _marked_encoding(start: bytes, stated: str | None) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if stated or len(start) < 4:
        return stated
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class _Guess:
    """The encoding of a file that does not state one. Its first piece beyond ASCII settles it."""

    def __init__(self, name: str, problems: Problems) -> None:
        self._name, self._problems = name, problems
        self._encoding: str | None = None

    def decoded(self, piece: str) -> str:
        data = piece.encode("latin-1")
        if self._encoding is None:
            text = data.decode("utf-8", errors="replace")
            broken = text.count("\ufffd")
            beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
            self._encoding = "utf-8" if 2 * broken <= beyond_ascii else self._reported(_code_page(data), data)
        return data.decode(self._encoding, errors="replace")

    def _reported(self, encoding: str, data: bytes) -> str:
        example = next(line for line in data.splitlines() if not line.isascii())
        finding = Finding(
            "encoding_guessed",
            f"The file is not UTF-8 and was read as {encoding}.",
            "If this line looks wrong, set `encoding`.",
            file=self._name,
            value=example.decode(encoding, errors="replace")[:80],
            severity="info" if encoding == "cp1252" else "warning",
        )
        self._problems.findings.append(finding)
        return encoding


def _code_page(data: bytes) -> str:
    """Western text has its accents one at a time. Statistics tell other scripts apart, but not those."""
    sample = b"\n".join(line for line in data[: 2**22].split(b"\n") if not line.isascii())[: 2**16] or data
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    other_script = 2 * sum(run for run in runs if run > 2) > sum(runs)
    if not other_script and (page := _by_alphabet(sample)):
        return page
    if not other_script and not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf][a-z]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    candidates = CODE_PAGES if other_script else ["cp1250", "cp850", "cp932", "mac_roman"]
    best = from_bytes(sample.rpartition(b"\n")[0] or sample, cp_isolation=candidates).best()
    return best.encoding if best else "cp1252"


def _by_alphabet(sample: bytes) -> str | None:
    """The first code page in which all that stands within words is of one language's alphabet."""
    # Signs such as ° and ² stand beside one letter at most, and quotation marks not within a word.
    inside = set(b"".join(re.findall(rb"(?<=[A-Za-z])[\x80-\xff]+(?=[A-Za-z])", sample)))
    beside = set(b"".join(re.findall(rb"(?<=[A-Za-z]{2})[\x80-\xff]+|[\x80-\xff]+(?=[A-Za-z]{2})", sample)))
    for page, alphabets in ALPHABETS.items():
        read = {byte: bytes([byte]).decode(page, errors="replace") for byte in inside | beside}
        wordy = (
            c
            for byte, c in read.items()
            if (byte in inside and c not in "’–—\xa0·´") or c.isalpha() or c == "\ufffd"
        )
        letters = {c if c == "İ" else c.lower() for c in wordy if c not in "µºª"}
        # Three Turkish letters are Icelandic ones in cp1252, but Icelandic seldom does without á, í and ó.
        turkish = page == "cp1252" and letters & set("ýþð") and not letters & set("áíóúæé")
        if (
            any(letters <= alphabet for alphabet in alphabets)
            and not turkish
            and (letters or page == "cp1252")
        ):
            return page
    return None

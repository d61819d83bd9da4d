"""From the bytes of a text file to its text, whatever program saved it."""

import codecs
from pathlib import Path

from ecgnet.errors import EcgnetError, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
HEAD_BYTES = 1 << 20


def detect_encoding(path: Path) -> str:
    """The encoding that the file marks or shows, else Windows-1252. Raises if it is not text."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = codecs.getincrementaldecoder(encoding or "utf-8")("replace").decode(head)
    # A stray byte among valid UTF-8 characters is damage, not another encoding.
    if encoding is None and 2 * text.count("\ufffd") > sum(not c.isascii() for c in text[:65_536]):
        encoding = "cp1252"
    sample = text[:4096].rstrip("\0\x1a")
    if sum(c < " " and c not in "\t\n\r" for c in sample) > 0.02 * len(sample) or text.startswith("%PDF"):
        raise EcgnetError(
            f"{path} is not text, nor a format that ecgnet knows. Give WFDB (with its .hea file), EDF, "
            "MATLAB, NumPy, .ecgz or delimited text; save a spreadsheet as CSV."
        )
    return encoding or "utf-8"


def read_text(path: Path) -> str:
    """A small file whose words matter, so that a guessed code page gets a warning."""
    if (encoding := detect_encoding(path)) == "cp1252":
        warn(f"{path.name} is not Unicode, and is read as Windows-1252. If its letters look wrong, save it as UTF-8.")
    return path.read_text(encoding, "replace")

"""`manifest.csv`: a row for each record, with its path, label and subject."""

import csv
import io
import unicodedata
from pathlib import Path
from typing import NamedTuple

from ecgnet.errors import EcgnetError, explained, warn
from ecgnet.records.decoding import read_text

_MAX_BYTES = 64 << 20


class Row(NamedTuple):
    path: str
    label: str | None
    subject: str
    fs: float | None


def _clean(cell: str) -> str:
    words = " ".join(unicodedata.normalize("NFKC", cell).split())
    return "".join(filter(str.isprintable, words))


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The lower-case headings, and the rows below them with their line numbers."""
    if path.stat().st_size > _MAX_BYTES:
        raise EcgnetError(f"{path} is past the limit of {_MAX_BYTES >> 20} MiB for a manifest. Split it.")
    text = read_text(path)
    for separator in ",;\t|":
        with explained(f"cannot read the manifest {path}"):
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            rows = [(reader.line_num, [cell.strip().strip("\x1a") for cell in row]) for row in reader]
        for index, (_, row) in enumerate(rows[:50]):
            headings = [_clean(cell).lower() for cell in row]
            if "path" in headings and {"label", "subject"} & set(headings):
                body = [(line, r) for line, r in rows[index + 1 :] if any(r) and r != row and not r[0].startswith("#")]
                return headings, body
    raise EcgnetError(f"{path} has no heading line with the columns path, label and subject. Add one.")


def _check_spelling(values: list[str], column: str, path: Path) -> None:
    spellings: dict[str, str] = {}
    for value in values:
        if (first := spellings.setdefault(value.casefold(), value)) != value:
            raise EcgnetError(
                f"{path} has both {first!r} and {value!r} as a {column}. Spell them alike, or rename one."
            )


def read_manifest(path: Path) -> list[Row]:
    """Paths are relative to the manifest. An optional column `fs` gives the rate of files that state none."""
    headings, body = _table(path)
    if "subject" not in headings:
        warn(f"{path} has no subject column, so each record counts as another person.")
    rows = []
    for line, cells in body:
        cell = dict(zip(headings, cells, strict=False))
        if empty := [name for name in ("path", "label", "subject") if name in headings and not cell.get(name)]:
            raise EcgnetError(f"line {line} of {path} has no {empty[0]}. Fill it in, or remove the line.")
        with explained(f"line {line} of {path} has the rate {cell.get('fs')!r}", "Give a number of Hz."):
            fs = float(cell["fs"].replace(",", ".")) if cell.get("fs") else None
        label = _clean(cell["label"]) if "label" in cell else None
        rows.append(Row(cell["path"].replace("\\", "/"), label, _clean(cell.get("subject", cell["path"])), fs))
    if not rows:
        raise EcgnetError(f"{path} lists no records. Add a line for each.")
    _check_spelling([row.label for row in rows if row.label], "label", path)
    _check_spelling([row.subject for row in rows], "subject", path)
    return rows

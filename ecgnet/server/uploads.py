"""Turning an upload's files into an analysis. A client's file name is never used as a path."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from ecgnet.errors import EcgnetError, collected_warnings
from ecgnet.inference.model import Analysis, Model
from ecgnet.records.reading import locate

MAX_FILES = 200
_MAX_HEADER_BYTES = 1 << 20
_LONGEST_NAME = 255


def _stored_names(names: Sequence[str]) -> dict[str, str]:
    """Made-up names, such that files with one stem still share one."""
    if not 0 < len(names) <= MAX_FILES or len(set(names)) < len(names) or max(map(len, names)) > _LONGEST_NAME:
        raise EcgnetError(f"send 1 to {MAX_FILES} files, with different names of up to {_LONGEST_NAME} characters.")
    stems: dict[str, int] = {}
    stored: dict[str, str] = {}
    for name in names:
        match = re.fullmatch(r"(.*)(\.[A-Za-z0-9]{1,8})", name, re.DOTALL)
        stem, ending = (match[1], match[2].lower()) if match else (name, ".txt")
        stored[name] = f"upload{stems.setdefault(stem, len(stems)):03d}{ending}"
    if len(set(stored.values())) < len(stored):
        raise EcgnetError("two files have nearly the same name. Send one recording at a time.")
    return stored


def _rewrite_header(path: Path, name: str, stored: dict[str, str]) -> list[str]:
    """Point a WFDB header at the upload's own files, and keep the original. Returns the files that it names."""
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise EcgnetError(f"{name} is too large for a WFDB header.")
    lines = [line.strip() for line in path.read_bytes().decode("ascii", "ignore").splitlines()]
    record, *rows = [line.split() for line in lines if line and not line.startswith("#")] or [[""]]
    ending, used = ".hea" if "/" in record[0] else "", []
    for row in (row for row in rows if row[0] != "~"):
        if row[0] + ending not in stored:
            raise EcgnetError(
                f"{name} refers to {row[0] + ending!r}, which is not in this upload. "
                "Send all of a record's files together."
            )
        used.append(stored[row[0] + ending])
        row[0] = used[-1].removesuffix(ending)
    path.rename(f"{path}.original")
    path.write_text("".join(" ".join(row) + "\n" for row in [record, *rows]))
    return used


def _analyse(folder: Path, stored: dict[str, str], model: Model, lead: str | None, fs: float | None) -> Analysis:
    headers = {name: file for name, file in stored.items() if file.endswith(".hea")}
    used = {part for name, file in headers.items() for part in _rewrite_header(folder / file, name, stored)}
    candidates = [file for file in stored.values() if file not in used and not file.endswith((".atr", ".info"))]
    roots = {locate(folder / file) for file in candidates} - {folder / file for file in used}
    if len(roots) != 1:
        raise EcgnetError(f"the upload holds {len(roots)} recordings. Send one at a time.")
    root = roots.pop()
    with collected_warnings() as warnings:
        record = model.read(root, lead, fs)
    record.name = next(name for name, file in stored.items() if file == root.name)
    analysis = model.analyse(record, lead=lead)
    return replace(analysis, warnings=[*warnings, *analysis.warnings])


def analyse_upload(
    files: Sequence[tuple[str, BinaryIO]], folder: Path, model: Model, lead: str | None, fs: float | None
) -> tuple[Analysis, dict[str, str]]:
    """Save the named `files` in `folder` and classify them. Returns the result, and each name's file."""
    stored = _stored_names([name for name, _ in files])
    for name, content in files:
        with (folder / stored[name]).open("wb") as target:
            shutil.copyfileobj(content, target)

    def in_their_words(message: str) -> str:
        names = {file: name for name, file in stored.items()}
        message = (
            message.replace(f"{folder}/", "")
            .replace("--fs HZ", "--fs")
            .replace("--fs", "the field fs")
            .replace("--lead", "the field lead")
        )
        return re.sub(r"upload\d{3}\.\w+", lambda match: names.get(match[0], match[0]), message)

    try:
        analysis = _analyse(folder, stored, model, lead, fs)
    except EcgnetError as error:
        raise EcgnetError(in_their_words(str(error))) from error
    return replace(analysis, warnings=list(map(in_their_words, analysis.warnings))), stored

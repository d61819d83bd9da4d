"""The server's storage: a SQLite table, and a folder for each recording.

A recording exists when its row does. Its files are made durable under `pending/` before the row is
written, and go back there before the row is deleted. After a crash, `pending/` is settled by the table.
"""

import json
import os
import re
import shutil
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from ecgnet.errors import EcgnetError, explained
from ecgnet.inference.model import Analysis
from ecgnet.inference.results import summary
from ecgnet.records.record import Beats

FORMAT_VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE recordings (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    upload_key TEXT UNIQUE,
    created TEXT NOT NULL,
    files TEXT NOT NULL,
    summary TEXT NOT NULL
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
Entry = dict[str, Any]


def _flush(path: Path) -> None:
    if path.is_dir() and os.name == "nt":  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _entry(row: sqlite3.Row) -> Entry:
    facts = json.loads(row["summary"])
    return {
        "id": row["id"],
        "name": facts["record"],
        "created": row["created"],
        "files": list(json.loads(row["files"])),
        "summary": facts,
    }


class Store:
    """Safe for many threads. One process holds it at a time."""

    def __init__(self, root: Path) -> None:
        self._recordings, self._pending = root / "recordings", root / "pending"
        for folder in (root, self._recordings, self._pending):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._owner, self._lock = FileLock(root / "lock", thread_local=False), threading.RLock()
        try:
            self._owner.acquire(timeout=2)
        except Timeout as error:
            raise EcgnetError(f"another server is using {root}. Stop it, or choose another --store.") from error
        path = root / "ecgnet.sqlite"
        with explained(f"cannot open the database {path}", "Restore it from a backup, or choose another --store."):
            path.touch(0o600)
            self._database = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
            self._database.row_factory = sqlite3.Row
            self._database.executescript("PRAGMA synchronous = EXTRA; PRAGMA secure_delete = ON;")
            if (version := self._query("PRAGMA user_version")[0][0]) > FORMAT_VERSION:
                self.close()
                raise EcgnetError(
                    f"{path} has format version {version}, and this ecgnet reads up to {FORMAT_VERSION}. Upgrade it."
                )
            if version == 0:
                self._database.executescript(_SCHEMA)
        for folder in self._pending.iterdir():
            if re.fullmatch("[0-9a-f]{32}", folder.name):
                self._settle(folder)

    def close(self) -> None:
        self._database.close()
        self._owner.release()

    def _query(self, statement: str, *values: Any) -> list[sqlite3.Row]:
        with self._lock:
            return self._database.execute(statement, values).fetchall()

    def _settle(self, folder: Path) -> None:
        if self.get(folder.name):
            folder.rename(self._recordings / folder.name)
        else:
            shutil.rmtree(folder)

    @contextmanager
    def new_folder(self) -> Iterator[Path]:
        """A folder for an upload's files. It is removed again unless `add` was called on it."""
        folder = self._pending / uuid.uuid4().hex
        folder.mkdir()
        try:
            yield folder
        finally:
            if folder.exists():
                self._settle(folder)

    def add(self, folder: Path, analysis: Analysis, files: dict[str, str], key: str | None) -> Entry:
        """Store durably. `files` maps each uploaded name to its name in `folder`."""
        beats = analysis.beats
        np.save(folder / "signal.npy", analysis.signal)
        np.savez(
            folder / "beats.npz",
            samples=beats.samples,
            labels=beats.labels,
            confidence=np.asarray(beats.confidence),
            gaps=analysis.gaps,
        )
        for path in (*folder.iterdir(), folder, self._pending):
            _flush(path)
        created = datetime.now(UTC).isoformat(timespec="seconds")
        values = (folder.name, key, created, json.dumps(files), json.dumps(summary(analysis)))
        with self._lock:
            if earlier := self.with_key(key):
                return earlier
            self._query(
                "INSERT INTO recordings (id, upload_key, created, files, summary) VALUES (?, ?, ?, ?, ?)", *values
            )
            self._settle(folder)
            return _entry(self._query("SELECT * FROM recordings WHERE id = ?", folder.name)[0])

    def get(self, identifier: str) -> Entry | None:
        return next(map(_entry, self._query("SELECT * FROM recordings WHERE id = ?", identifier)), None)

    def with_key(self, key: str | None) -> Entry | None:
        return next(map(_entry, self._query("SELECT * FROM recordings WHERE upload_key = ?", key)), None)

    def page(self, offset: int, limit: int) -> tuple[list[Entry], int]:
        """Newest first, and how many there are in all."""
        rows = self._query("SELECT * FROM recordings ORDER BY number DESC LIMIT ? OFFSET ?", limit, offset)
        return list(map(_entry, rows)), self._query("SELECT count(*) FROM recordings")[0][0]

    def results(self, entry: Entry) -> tuple[np.ndarray, Beats, np.ndarray]:
        """The classified lead (memory-mapped), its beats and its gaps."""
        folder = self._recordings / entry["id"]
        with np.load(folder / "beats.npz") as stored:
            beats = Beats(stored["samples"], stored["labels"], entry["summary"]["fs"], stored["confidence"])
            return np.load(folder / "signal.npy", mmap_mode="r"), beats, stored["gaps"]

    def delete(self, entry: Entry) -> None:
        folder = self._pending / entry["id"]
        with self._lock:
            (self._recordings / entry["id"]).rename(folder)
            _flush(self._pending)
            self._query("DELETE FROM recordings WHERE id = ?", entry["id"])
        self._settle(folder)

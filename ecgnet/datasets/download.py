"""Fetching a database from PhysioNet."""

import logging
import re
from pathlib import Path

import pooch
import requests
from filelock import FileLock
from tqdm import tqdm

from ecgnet.datasets.catalogue import DATABASES
from ecgnet.errors import EcgnetError
from ecgnet.files import data_root

_CHECKSUM_LINE = re.compile(r"([0-9a-f]{64}) [ *]?([\w-]+\.(?:hea|dat|atr))")
_UNFINISHED = ".downloading"
_RETRIES = 3
_TIMEOUT_S = 30


def is_present(folder: Path) -> bool:
    """A partial copy that a user placed counts; a download that was cut short does not."""
    return any(folder.glob("*.hea")) and not (folder / _UNFINISHED).exists()


def _checksums(url: str) -> dict[str, str]:
    with requests.Session() as session:
        session.mount(url, requests.adapters.HTTPAdapter(max_retries=_RETRIES))
        response = session.get(f"{url}SHA256SUMS.txt", timeout=_TIMEOUT_S)
    response.raise_for_status()
    matches = (_CHECKSUM_LINE.fullmatch(line.strip()) for line in response.text.splitlines())
    checksums = {match[2]: f"sha256:{match[1]}" for match in matches if match}
    if not checksums:
        raise ValueError("its checksum list names no record")
    return checksums


def download(url: str, folder: Path) -> None:
    """Fetch and verify every record file listed at `url`. Files that are already right are kept."""
    checksums = _checksums(url)
    folder.mkdir(parents=True, exist_ok=True)
    pooch.get_logger().setLevel(logging.WARNING)
    source = pooch.create(folder, url, registry=checksums, retry_if_failed=_RETRIES)
    with FileLock(folder / ".lock"):
        (folder / _UNFINISHED).touch()
        for name in tqdm(sorted(checksums), desc=f"Downloading {folder.name}", unit="file"):
            source.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S))
        (folder / _UNFINISHED).unlink()


def database_folder(name: str) -> Path:
    """The folder of a catalogued database, downloaded first if it is missing."""
    folder, url = data_root() / name, DATABASES[name].url
    if not is_present(folder):
        try:
            download(url, folder)
        except (OSError, ValueError) as error:
            cause = "no connection" if isinstance(error, requests.ConnectionError) else str(error)[:200]
            raise EcgnetError(
                f"cannot download {name} ({cause}). Try again, or put the .hea, .dat and .atr files from "
                f"{url} into a new folder {folder}, or set ECGNET_DATA to the folder that holds {name}/."
            ) from error
    return folder

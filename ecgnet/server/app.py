"""The routes."""

import math
import threading
from pathlib import Path
from typing import Annotated, Any

import anyio
import numpy as np
from fastapi import APIRouter, Depends, FastAPI, Form, Header, HTTPException, Query, Request, UploadFile
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from ecgnet import __version__
from ecgnet.errors import EcgnetError
from ecgnet.inference.model import Model
from ecgnet.inference.results import beat_rows
from ecgnet.records.record import Beats
from ecgnet.server.guard import Guard
from ecgnet.server.store import Entry, Store
from ecgnet.server.uploads import analyse_upload

_ANALYSES_AT_ONCE = 4
_MISSING = "there is no such recording."
_DRAWING = threading.Lock()  # matplotlib is not safe for threads
Seconds = Annotated[float, Query(ge=0, le=1e9)]
Offset = Annotated[int, Query(ge=0, le=2**31)]


class Recording(BaseModel):
    id: str
    name: str
    created: str
    files: list[str]
    summary: dict[str, Any]


class RecordingPage(BaseModel):
    items: list[Recording]
    total: int
    offset: int
    limit: int


class Beat(BaseModel):
    sample: int
    time_s: float
    label: str
    confidence: float


class BeatPage(BaseModel):
    beats: list[Beat]
    total: int


class Trace(BaseModel):
    start_s: float
    fs: float
    values: list[float | None]


def _recording_routes(store: Store, model: Model) -> APIRouter:
    # `Guard` checks the token. This dependency only declares it in the OpenAPI description.
    router = APIRouter(prefix="/api/recordings", dependencies=[Depends(HTTPBearer(auto_error=False))])
    analyses = anyio.CapacityLimiter(_ANALYSES_AT_ONCE)

    def stored(id: str) -> Entry:
        if entry := store.get(id):
            return entry
        raise HTTPException(404, _MISSING)

    @router.post("", status_code=201, response_model=Recording)
    async def upload(
        file: list[UploadFile],
        fs: Annotated[float | None, Form(description="The rate in Hz, for a file that states none")] = None,
        lead: Annotated[str | None, Form(max_length=200)] = None,
        idempotency_key: Annotated[
            str | None, Header(max_length=200, description="A repeat gets the first answer")
        ] = None,
    ) -> Entry:
        """Store and classify one recording. Send a WFDB record's files as several `file` parts."""

        def work() -> Entry:
            if earlier := store.with_key(idempotency_key or None):
                return earlier
            with store.new_folder() as folder:
                files = [(part.filename or "recording", part.file) for part in file]
                return store.add(
                    folder, *analyse_upload(files, folder, model, lead or None, fs), idempotency_key or None
                )

        return await anyio.to_thread.run_sync(work, limiter=analyses)

    @router.get("", response_model=RecordingPage)
    def list_recordings(offset: Offset = 0, limit: Annotated[int, Query(ge=1, le=500)] = 50) -> dict[str, Any]:
        """Newest first."""
        items, total = store.page(offset, limit)
        return {"items": items, "total": total, "offset": offset, "limit": limit}

    @router.get("/{id}", response_model=Recording)
    def get_recording(id: str) -> Entry:
        return stored(id)

    @router.delete("/{id}", status_code=204)
    def delete_recording(id: str) -> None:
        """Remove its files and its results."""
        store.delete(stored(id))

    @router.get("/{id}/beats", response_model=BeatPage)
    def get_beats(
        id: str,
        start_s: Seconds = 0,
        end_s: Seconds = 1e9,
        abnormal: bool = False,
        offset: Offset = 0,
        limit: Offset = 2**31,
    ) -> JSONResponse:
        """The beats from `start_s` to `end_s`; with `abnormal`, only those that are neither N nor Q."""
        _, beats, _ = store.results(stored(id))
        wanted = (beats.times >= start_s) & (beats.times <= end_s) & ~(abnormal & np.isin(beats.labels, ["N", "Q"]))
        chosen = np.flatnonzero(wanted)[offset : offset + limit]
        rows = beat_rows(
            Beats(beats.samples[chosen], beats.labels[chosen], beats.fs, np.asarray(beats.confidence)[chosen])
        )
        found = [{"sample": s, "time_s": float(t), "label": label, "confidence": float(c)} for s, t, label, c in rows]
        return JSONResponse({"beats": found, "total": int(wanted.sum())})

    @router.get("/{id}/trace", response_model=Trace)
    def get_trace(id: str, start_s: Seconds = 0, seconds: Annotated[float, Query(gt=0, le=60)] = 10) -> dict[str, Any]:
        """Part of the classified lead. A missing sample is null."""
        signal, beats, _ = store.results(stored(id))
        first = round(start_s * beats.fs)
        values = signal[first : first + round(seconds * beats.fs)]
        return {
            "start_s": first / beats.fs,
            "fs": beats.fs,
            "values": [None if math.isnan(v) else v for v in values.tolist()],
        }

    @router.get("/{id}/report", response_class=HTMLResponse)
    def get_report(id: str) -> str:
        from ecgnet.reports.recording import recording_report

        entry = stored(id)
        with _DRAWING:
            return recording_report(entry["summary"], *store.results(entry))

    return router


def create_app(store: Store, model: Model, token: str, max_upload_bytes: int) -> FastAPI:
    # No /docs page: it loads its scripts from elsewhere.
    app = FastAPI(
        title="ecgnet",
        summary="For research: not a medical device.",
        version=__version__,
        docs_url=None,
        redoc_url=None,
    )
    app.add_middleware(Guard, token=token, max_bytes=max_upload_bytes)
    app.include_router(_recording_routes(store, model))

    @app.get("/health", include_in_schema=False)
    @app.get("/api/health")
    async def health() -> dict[str, str]:
        return {"status": "ok", "version": __version__}

    @app.exception_handler(EcgnetError)
    async def bad_input(request: Request, error: EcgnetError) -> JSONResponse:
        return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, 422)

    @app.exception_handler(FileNotFoundError)
    async def deleted_meanwhile(request: Request, error: FileNotFoundError) -> JSONResponse:
        return JSONResponse({"detail": _MISSING}, 404)

    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app

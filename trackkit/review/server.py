"""The web server. It listens on loopback, answers only its own page, and takes no paths."""

import base64
import hashlib
import logging
import re
import secrets
import socket
from collections.abc import Sequence
from dataclasses import asdict, replace
from threading import Lock
from typing import Any
from urllib.parse import quote

from flask import Flask, Response, abort, jsonify, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, unexpected
from trackkit.review.choices import PAGE_OPTIONS, configs_for
from trackkit.review.editing import Edit, MarkEdit
from trackkit.review.exports import export, exports_of
from trackkit.review.page import review_page
from trackkit.review.session import Session
from trackkit.review.worker import collecting_messages
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord
from trackkit.settings import validated
from trackkit.trackers.registry import tracker_class

_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")  # A tunnel may change the port.
_MOST_DOUBTS = 100


class Review:
    """The runs of one server. Each is opened when it is first looked at.

    Attributes:
        token: The secret that every request must carry.
    """

    def __init__(self, runs: Sequence[tuple[Outputs, RunRecord]]) -> None:
        self.runs, self.token, self._lock = runs, secrets.token_urlsafe(24), Lock()
        self._sessions: dict[int, Session] = {}
        self._current = 0

    def session(self, number: int) -> Session:
        """Return a run's session."""
        if number >= len(self.runs):
            abort(404)
        with self._lock:
            if number not in self._sessions:
                self._sessions[number] = Session(*self.runs[number])
            if number != self._current and self._current in self._sessions:
                self._sessions[self._current].pictures.release()
            self._current = number
            return self._sessions[number]

    def close(self) -> None:
        """Stop all tracking."""
        for session in self._sessions.values():
            session.cancel()
            session.wait()
            session.pictures.release()


def state_of(session: Session) -> dict[str, Any]:
    """Describe a run for the page."""
    is_busy, choices, job = session.is_busy, session.choices, session.job
    marks = [
        (n, key, values)
        for n in sorted(choices.marks)
        for key, values in choices.marks[n].items()
        if choices.kind != "swaps" or len(values) == 1
    ]
    return {
        "size": session.first_frame.image.shape[1::-1],
        "length": session.length,
        "fps": session.footage.fps,
        "configs": configs_for(choices),
        "config": choices.config,
        "kind": choices.kind,
        "options": {name: choices.options.get(name) for name in PAGE_OPTIONS},
        "backward": choices.backward,
        "needsBackward": replace(choices, backward=False)
        .call(session.base, session.outputs)
        .backward,
        "layout": choices.layout,
        "marks": [{"frame": n, "key": key, "values": values} for n, key, values in marks],
        "canUndo": bool(session.history),
        "canTrack": choices.can_track,
        "busy": is_busy,
        "at": job.frame if job else None,
        "current": session.is_current and not is_busy,
        "error": job and job.error,
        "messages": job.messages if job else [],
        "version": session.display.version,
        "timeline": session.display.timeline(),
        "doubts": list(map(asdict, session.doubts[:_MOST_DOUBTS])),
        "command": session.command() if choices.can_track else "",
        "exports": [[kind, *about] for kind, about in exports_of(session).items()],
    }


def _clicked(session: Session, click: MarkEdit) -> Edit:
    """Turn a click on an object into a mark of its box."""
    config = load_config(session.choices.config, session.choices.changes)
    if len(click.values or ()) != 2:
        raise TrackkitError("A click is an x and a y.")
    image, (x, y) = session.pictures.frame(click.frame).image, click.values or ()
    found = tracker_class(config.tracker).box_at_click(config, image, (x, y))
    box = tuple(round(value, 1) for value in found)
    return Edit(marks=(click.model_copy(update={"values": box}),))


def make_app(review: Review) -> Flask:
    """Build the web application."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 2**22
    app.json.sort_keys = False  # type: ignore[attr-defined]
    html = review_page([outputs.stem for outputs, _ in review.runs])
    script = html.rpartition("<script>")[2].rpartition("</script>")[0]
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()

    @app.before_request
    def check_caller() -> None:
        host, token = request.headers.get("Host", ""), request.args.get("token", "")
        is_from_page = _HOST.fullmatch(host) and request.origin in (None, f"http://{host}")
        if not (is_from_page and secrets.compare_digest(token.encode(), review.token.encode())):
            abort(403, "Open the whole address that trackkit review printed.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'unsafe-inline'; "
            "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'"
        )
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> tuple[Response, int]:
        if isinstance(error, HTTPException):
            return jsonify(error=error.description), error.code or 500
        if isinstance(error, TrackkitError):
            return jsonify(error=str(error)), 400
        return jsonify(error=unexpected(error)), 500

    @app.get("/")
    def show_page() -> str:
        return html

    @app.get("/runs/<int:run>/state")
    def state(run: int) -> Response:
        return jsonify(state_of(review.session(run)))

    @app.get("/runs/<int:run>/frames/<int:frame>")
    def picture(run: int, frame: int) -> Response:
        if frame >= (session := review.session(run)).length:
            abort(404)
        preview = None if "full" in request.args else session.pictures.preview(frame)
        response = Response(preview or session.pictures.jpeg(frame), mimetype="image/jpeg")
        response.headers["X-Preview"] = "yes" if preview else "no"
        return response

    @app.get("/runs/<int:run>/rows/<int:frame>")
    def rows(run: int, frame: int) -> Response:
        return jsonify(review.session(run).display.at(frame))

    @app.get("/runs/<int:run>/exports/<kind>")
    def download(run: int, kind: str) -> Response:
        if kind not in exports_of(session := review.session(run)):
            abort(404)
        notes: list[str] = []
        with collecting_messages(notes, logging.INFO):
            response = Response(export(session, kind), mimetype="application/octet-stream")
        response.headers["X-Notes"] = quote(" ".join(notes)[:1000], errors="replace")
        return response

    @app.post("/runs/<int:run>/<any(edit, click, undo, track, cancel):action>")
    def act(run: int, action: str) -> Response:
        session = review.session(run)
        if action == "edit":
            session.edit(validated(Edit, request.get_json(), "The edit"))
        elif action == "click":
            session.edit(_clicked(session, validated(MarkEdit, request.get_json(), "The click")))
        else:
            getattr(session, action)()
        return jsonify(state_of(session))

    return app


class _QuietHandler(WSGIRequestHandler):
    def log(self, *arguments: Any) -> None:
        """Log no request, since its address holds the token."""


def open_server(review: Review, port: int) -> BaseWSGIServer:
    """Listen on a port of this computer, or with 0 on any that is free."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        message = f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        raise TrackkitError(message) from error
    with listener:
        options: Any = {"threaded": True, "request_handler": _QuietHandler, "fd": listener.fileno()}
        return make_server("127.0.0.1", listener.getsockname()[1], make_app(review), **options)

"""The web server. It listens on loopback, answers only its own page, and takes no paths."""

import base64
import hashlib
import logging
import re
import secrets
import socket
from collections.abc import Callable, Sequence
from functools import partial
from threading import Lock
from typing import Any
from urllib.parse import quote

from flask import Flask, Response, abort, jsonify, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, unexpected
from trackkit.review.editing import Edit, MarkEdit
from trackkit.review.exports import (
    FIGURE_FORMATS,
    export,
    exports_of,
    figure,
    figures_of,
    results_of,
)
from trackkit.review.loading import Run
from trackkit.review.page import review_page
from trackkit.review.session import Session
from trackkit.review.state import rows_of, state_of
from trackkit.review.worker import collecting_messages
from trackkit.settings import validated
from trackkit.trackers.registry import tracker_class

_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")  # A tunnel may change the port.
_OLD_ADDRESS = (
    "This address is not, or no longer, the one of this server. Open the whole address that "
    "trackkit review printed last. Your marks are saved."
)


class Review:
    """The runs of one server. Each is opened when it is first looked at.

    Attributes:
        token: The secret that every request must carry.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.token, self._lock = runs, secrets.token_urlsafe(24), Lock()
        self._sessions: dict[int, Session] = {}
        self._current = 0

    def session(self, number: int) -> Session:
        """Return a run's session."""
        if number >= len(self.runs):
            abort(404)
        with self._lock:
            if number not in self._sessions:
                outputs, record = self.runs[number]
                if isinstance(record, TrackkitError):
                    raise record
                self._sessions[number] = Session(outputs, record)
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


def _clicked(session: Session, click: MarkEdit) -> Edit:
    """Turn a click on an object into a mark of its box."""
    config = load_config(session.choices.config, session.choices.changes)
    if len(click.values or ()) != 2:
        raise TrackkitError("A click is an x and a y.")
    image, (x, y) = session.pictures.frame(click.frame).image, click.values or ()
    found = tracker_class(config.tracker).box_at_click(config, image, (x, y))
    box = tuple(round(value, 1) for value in found)
    return Edit(marks=(click.model_copy(update={"values": box}),))


def _act(session: Session, action: str) -> list[str]:
    """Do what the request asks, and return notes for the user."""
    if action == "edit":
        return session.edit(validated(Edit, request.get_json(), "The edit"))
    if action == "click":
        return session.edit(_clicked(session, validated(MarkEdit, request.get_json(), "The click")))
    getattr(session, action)()
    return []


def _download(make: Callable[[], bytes]) -> Response:
    with collecting_messages(notes := list[str](), logging.INFO):
        response = Response(make(), mimetype="application/octet-stream")
    response.headers["X-Notes"] = quote(" ".join(notes)[:1000], errors="replace")
    return response


def make_app(review: Review) -> Flask:
    """Build the web application."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 2**22
    app.json.sort_keys = False  # type: ignore[attr-defined]
    html = review_page(
        [(names.stem, not isinstance(record, TrackkitError)) for names, record in review.runs]
    )
    actions, done = Lock(), dict[int, tuple[str, list[str]]]()  # Each run's last, with its notes.
    script = html.rpartition("<script>")[2].rpartition("</script>")[0]
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()

    @app.before_request
    def check_caller() -> None:
        host, token = request.headers.get("Host", ""), request.args.get("token", "")
        is_from_page = _HOST.fullmatch(host) and request.origin in (None, f"http://{host}")
        if not (is_from_page and secrets.compare_digest(token.encode(), review.token.encode())):
            abort(403, _OLD_ADDRESS)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'unsafe-inline'; "
            "connect-src 'self'; img-src data: blob:; frame-ancestors 'none'; base-uri 'none'"
        )
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> tuple[Response, int]:
        if isinstance(error, HTTPException) and not request.path.startswith("/runs/"):
            return Response(error.description, mimetype="text/plain"), error.code or 500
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
        return jsonify(rows_of(review.session(run), frame))

    @app.get("/runs/<int:run>/detections/<int:frame>")
    def detections(run: int, frame: int) -> Response:
        if frame >= (session := review.session(run)).length:
            abort(404)
        if session.choices.marks or session.choices.layout:
            session.save()
        return jsonify(session.detector.at(frame, session.call(), session.choices.without_marks))

    @app.get("/runs/<int:run>/results")
    def results(run: int) -> Response:
        with collecting_messages(notes := list[str]()):
            found = results_of(review.session(run))
        return jsonify(found | {"notes": notes})

    @app.get("/runs/<int:run>/figures/<kind>.<file_format>")
    def draw(run: int, kind: str, file_format: str) -> Response:
        session = review.session(run)
        if kind not in figures_of(session) or file_format not in FIGURE_FORMATS:
            abort(404)
        return _download(partial(figure, session, kind, file_format))

    @app.get("/runs/<int:run>/exports/<kind>")
    def download(run: int, kind: str) -> Response:
        if kind not in exports_of(session := review.session(run)):
            abort(404)
        return _download(partial(export, session, kind))

    @app.post("/runs/<int:run>/<any(edit, click, undo, redo, track, cancel, make_video):action>")
    def act(run: int, action: str) -> Response:
        session, name = review.session(run), request.args.get("request", "")
        with actions:
            # The page sends a request again if it gets no answer, and the first may have come.
            if not name or done.get(run, ("",))[0] != name:
                done[run] = name, _act(session, action)
            return jsonify(state_of(session) | {"notes": done[run][1]})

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

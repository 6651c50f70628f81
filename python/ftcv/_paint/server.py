"""The HTTP server. It listens on the loopback address, and each URL needs a secret token."""

import json
import logging
import os
import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from importlib import resources
from pathlib import PurePath
from typing import Any, NoReturn

import flask
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import WSGIRequestHandler, make_server

from .._base.diagnostics import InvalidValueError
from .._formats.errors import USER_ERRORS, format_one_line
from .._pipeline.staging import discard_all_stages
from . import display, pixel_sets
from .actions import ACTIONS, Actions, ConflictError
from .file_list import FileList
from .memory import HeapTrimmer
from .payload import Payload

_HOST = "127.0.0.1"
_MIME_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LAYERS = ("result", "original", "result-detail", "original-detail", "marks", "proposed")
_MAX_TILE_SIDE = 512  # in displayed pixels
_MAX_LEVEL = 16  # a tile is reduced by a factor of 2 ** level
_MAX_REQUEST_BYTES = 1 << 20
_MAX_ERROR_LENGTH = 600  # characters
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",  # the URL contains the token
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Handler(WSGIRequestHandler):
    timeout = 20  # seconds of socket inactivity
    disable_nagle_algorithm = True


def _create_error_response(status: int, text: str, **details: Any) -> flask.Response:
    body = json.dumps({"error": text[:_MAX_ERROR_LENGTH], **details})
    return flask.Response(body, status, mimetype="application/json")


def _check_access(port: int, token: str) -> flask.Response | None:
    """Reject cross-site requests, DNS rebinding, and URLs without the token."""
    request, host = flask.request, _HOST if port == 80 else f"{_HOST}:{port}"
    if request.headers.get("Host") != host:
        return _create_error_response(403, f"the Host header must be {host}")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        return _create_error_response(403, f"the Origin header must be http://{host}")
    url_token = request.path.removeprefix("/").partition("/")[0]
    if not secrets.compare_digest(url_token.encode(errors="replace"), token.encode()):
        return _create_error_response(403, "invalid token; open the full URL from ftcv paint")
    return None


def _parse_query(content: bytes = b"") -> Payload:
    arguments = flask.request.args
    return Payload({name: arguments.get(name, type=int) for name in arguments}, content)


def _render_tile(file_list: FileList, layer: str) -> bytes:
    """Render the box (x, y, w, h) of `layer`, in pixels of the image reduced by 2 ** level."""
    query, editor = _parse_query(), file_list.editor
    if editor is None or query.get_integer("opening") != file_list.file_id:
        raise ConflictError("stale", "Another image was opened.")
    level, workspace, spans = query.get_integer("level", 0, _MAX_LEVEL), editor.workspace, []
    for corner, side, length in zip("yx", "hw", workspace.shape, strict=True):
        start = query.get_integer(corner, 0, (length - 1) >> level) << level
        size = query.get_integer(side, 1, _MAX_TILE_SIDE) << level
        spans.append(slice(start, min(start + size, length)))
    window = spans[0], spans[1]
    if layer not in ("marks", "proposed"):
        pixels = workspace.original if layer.startswith("original") else editor.result
        if layer.endswith("detail"):
            return editor.display.render_detail(pixels, window, level)
        return editor.display.render_tile(pixels[window], level)
    proposed = pixel_sets.to_mask(editor.proposed_indices, window, workspace.shape)
    return display.render_marks(editor.marks[window] if layer == "marks" else None, proposed, level)


def _parse_body() -> Payload:
    try:
        return Payload(json.loads(flask.request.get_data()))
    except (ValueError, RecursionError) as error:
        raise InvalidValueError(f"the request body is not JSON: {error}") from error


def _handle_error(error: Exception) -> flask.Response:
    if isinstance(error, RequestEntityTooLarge):
        return _create_error_response(413, f"the request exceeds {_MAX_REQUEST_BYTES} bytes")
    if isinstance(error, HTTPException):
        return _create_error_response(error.code or 400, error.description or error.name)
    if isinstance(error, ConflictError):
        return _create_error_response(409, str(error), reason=error.reason)
    if isinstance(error, (*USER_ERRORS, OverflowError)):
        return _create_error_response(400, format_one_line(error))
    logging.getLogger(__name__).error("This is a bug in ftcv", exc_info=error)
    return _create_error_response(500, "Internal error; see the terminal. Your edits are intact.")


def create_app(file_list: FileList, port: int, token: str) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)
    actions, trimmer = Actions(file_list), HeapTrimmer()
    app.config["MAX_CONTENT_LENGTH"] = _MAX_REQUEST_BYTES
    entries = (resources.files(__package__) / "page").iterdir()
    files = {file.name: file for file in entries if PurePath(file.name).suffix in _MIME_TYPES}
    app.before_request(lambda: _check_access(port, token))
    app.register_error_handler(Exception, _handle_error)
    app.add_url_rule(f"/{token}/state", view_func=actions.get_state)

    @app.after_request
    def finalize_response(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        trimmer.restart_idle_timer()
        return response

    @app.get(f"/{token}/")
    @app.get(f"/{token}/page/<name>")
    def get_page_file(name: str = "index.html") -> flask.Response:
        if name not in files:
            flask.abort(404)
        return flask.Response(files[name].read_bytes(), mimetype=_MIME_TYPES[PurePath(name).suffix])

    @app.get(f"/{token}/<any{_LAYERS}:layer>")
    def get_tile(layer: str) -> flask.Response:
        return flask.Response(_render_tile(file_list, layer), mimetype="image/png")

    @app.post(f"/{token}/cancel")
    def cancel() -> dict[str, Any]:
        actions.cancel()
        return {}

    @app.post(f"/{token}/<any{ACTIONS}:action>")
    def run_action(action: str) -> dict[str, Any]:
        fields = _parse_query(flask.request.get_data()) if action == "load-mask" else _parse_body()
        return actions.run(action, fields)

    return app


def _create_listener(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port), backlog=128)
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise OSError(f"cannot listen on port {port}: {reason}; choose another --port") from error


def serve(
    file_list: FileList, port: int, open_browser: bool, echo: Callable[[str], object]
) -> None:
    def exit_on_signal(signal_number: int, frame: Any) -> NoReturn:
        """Exit immediately, without waiting for a running fill or write."""
        discard_all_stages()
        if file_list.editor is not None and file_list.editor.is_unsaved:
            name = file_list.files[file_list.index][0].name
            echo(format_one_line(Warning(f"Stopped. The last changes to {name} were not saved.")))
        os._exit(0)

    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)  # it would log each URL
    with _create_listener(port) as listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        app = create_app(file_list, port, token)
        server = make_server(_HOST, port, app, True, request_handler=_Handler, fd=listener.fileno())
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), exit_on_signal)
        url = f"http://{_HOST}:{port}/{token}/"
        echo(f"Paint at {url}\nCtrl-C stops it.")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        server.serve_forever()

"""The server accepts only its own page, rejects malformed requests, and exits cleanly."""

import http.client
import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import tifffile
from PIL import Image

from file_support import PHOTO
from ftcv._paint.actions import ACTIONS

STROKE = {"opening": 0, "tool": "brush", "style": "smooth", "size": 5, "points": [[9, 9], [40, 20]]}


@pytest.fixture(autouse=True)
def _write_photo(serve):
    Image.fromarray(PHOTO).save("photo.png")


def send_request(server, path, body=None, **headers):
    """Return (status, body). A `path` that starts with a slash is sent without the token."""
    address = urlsplit(server.address)
    connection = http.client.HTTPConnection(address.netloc, timeout=30)
    content = json.dumps(body) if isinstance(body, dict | list) else body
    path = path if path.startswith("/") else address.path + path
    connection.request("GET" if body is None else "POST", path, content, headers)
    response = connection.getresponse()
    content = response.read()
    connection.close()
    return response.status, json.loads(content) if content.startswith(b"{") else content


def test_requests_need_token_host_and_origin(serve):
    server = serve("photo.png")
    url = urlsplit(server.address)
    assert url.hostname == "127.0.0.1"
    assert url.path != urlsplit(serve("photo.png").address).path
    for path in ("", "state", "page/main.js", "result?opening=0&level=0&x=0&y=0&w=9&h=9", "stroke"):
        body = STROKE if path == "stroke" else None
        rejections = [
            send_request(server, f"/{path}", body),
            send_request(server, f"{url.path[:-2]}/{path}", body),
            send_request(server, path, body, Host=f"elsewhere.example:{url.port}"),
            send_request(server, path, body, Origin="http://elsewhere.example"),
            send_request(server, path, body, Origin="null"),
        ]
        assert [status for status, _ in rejections] == [403] * 5
        assert send_request(server, "state")[1]["revision"] == 0
        assert send_request(server, path, body, Origin=f"http://{url.netloc}")[0] == 200
    for path in ("page/../server.py", "page/..%2Fserver.py", "photo.png", "page/photo.png"):
        assert send_request(server, path)[0] == 404


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="reads /proc")
def test_server_listens_only_on_loopback(serve):
    port = urlsplit(serve("photo.png").address).port
    tables = "".join(path.read_text() for path in Path("/proc/net").glob("tcp*"))
    rows = [row.split() for row in tables.splitlines()]
    assert [r[1] for r in rows if r[1].endswith(f":{port:04X}") and r[3] == "0A"] == [
        f"0100007F:{port:04X}"
    ]


def test_malformed_request_is_rejected_and_state_is_unchanged(serve):
    server = serve("photo.png")
    state = send_request(server, "stroke", STROKE)[1]["state"]
    for path, body, status, reason in [
        ("stroke", b"{", 400, "not JSON"),
        ("stroke", b"[" * 100_000, 400, "not JSON"),
        ("stroke", [], 400, "JSON object"),
        ("stroke", b" " * (2**20 + 1), 413, "1048576 bytes"),
        ("stroke", STROKE | {"size": 2001}, 400, "at most 2000"),
        ("stroke", STROKE | {"size": "5"}, 400, "size must be a number"),
        ("stroke", STROKE | {"points": [[float("nan"), 1]]}, 400, "x must be"),
        ("stroke", STROKE | {"points": [[1, 10**400]]}, 400, "y must be"),
        ("stroke", STROKE | {"points": [[1, 1]] * 10_001}, 400, "1 to 10000 pairs"),
        ("stroke", STROKE | {"points": [[0, 0], [1e6, 1e6]] * 99, "size": 900}, 400, "too long"),
        ("stroke", STROKE | {"tool": "box", "points": [[1, 1]]}, 400, "pairs"),
        ("stroke", STROKE | {"style": ["smooth"]}, 400, "style must be"),
        ("stroke", STROKE | {"opening": 7}, 409, "Another image"),
        ("propose", STROKE | {"kind": "text", "level": 0, "points": [[99, 99]] * 2}, 400, "empty"),
        ("stroke", STROKE | {"tool": "lasso"}, 400, "3 to 10000 pairs"),
        ("stroke", STROKE | {"grow": 10**6}, 400, "at most 50"),
        ("stroke", STROKE | {"style": "heal", "source": [1]}, 400, "pair of x and y"),
        ("source", STROKE | {"at": [999, 9], "source": [5, 5], "gesture": 1}, 400, "no repair"),
        ("load-mask?opening=0", b"<VRTDataset/>", 400, "expected PNG, TIFF or JPEG"),
        ("load-mask?opening=0", Path("photo.png").read_bytes()[:99], 400, "cannot read the upload"),
        ("load-mask?opening=0", b" " * (2**20 + 1), 413, "1048576 bytes"),
        ("load-mask?opening=3", b" ", 409, "Another image"),
        ("repeat", STROKE | {"mode": "detectors"}, 400, "nothing to repeat"),
        ("seek", {"opening": 0, "time": 0}, 400, "for clips"),
        ("open", {"opening": 0, "index": -1, "discard": True}, 400, "index must be"),
        ("open", {"opening": 0, "index": 0}, 409, "not saved"),
        ("result?opening=0&level=0&x=0&y=0&w=9999&h=9", None, 400, "at most 512"),
        ("result?opening=0&level=x", None, 400, "level must be"),
    ]:
        response = send_request(server, path, body)
        assert (response[0], reason in response[1]["error"]) == (status, True), response
    assert send_request(server, "state")[1] | {"progress": 0} == state | {"progress": 0}


def test_every_action_checks_token_and_origin(serve):
    server = serve("photo.png")
    for path in (*ACTIONS, "result-detail"):
        assert send_request(server, f"/{path}", STROKE)[0] == 403
        assert send_request(server, path, STROKE, Origin="http://elsewhere.example")[0] == 403


def test_detector_can_be_cancelled(serve):
    np.save("wide.npy", np.tile(PHOTO[..., 1], (4000 // len(PHOTO), 4000 // PHOTO.shape[1])))
    server = serve("wide.npy", prelude="import ftcv; ftcv.set_num_threads(1)")
    with ThreadPoolExecutor(1) as executor:
        search = executor.submit(
            send_request, server, "propose", {"opening": 0, "kind": "dust", "level": 0}
        )
        while not (send_request(server, "state")[1]["progress"] or search.done()):
            time.sleep(0.01)
        send_request(server, "cancel", {})
        response = search.result()[1]
    assert (response["cancelled"], response["state"]["proposal"]) == (True, None)
    assert 0 < response["state"]["progress"] < 0.9


def test_save_writes_only_the_output_and_confirms_overwrite(serve):
    server = serve("photo.png", "-o", "clean.tif")
    fields = {"opening": 0, "path": "other.png", "output": "other.png"}
    assert send_request(server, "save", fields)[1]["saved"] == "clean.tif"
    Path("clean.tif").write_text("someone's")
    assert send_request(server, "save", fields)[1] == {
        "error": "clean.tif exists.",
        "reason": "exists",
    }
    assert Path("clean.tif").read_text() == "someone's"
    assert sorted(path.name for path in Path().iterdir()) == ["clean.tif", "photo.png"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.png", "no such file"),
        ("notes.png", "cannot read notes.png"),
        ("pages.tif", "one image"),
        ("deep.tif -o out.jpg", "JPEG cannot hold uint16"),
        ("photo.png -o out.xyz", "end the name with"),
        ("photo.png --mask notes.png", "cannot read notes.png"),
        ("photo.png --port {port}", "cannot listen on port"),
    ],
)
def test_startup_error_is_one_line(cli, arguments, message):
    Path("notes.png").write_text("not an image")
    tifffile.imwrite("pages.tif", np.stack([PHOTO, PHOTO]), photometric="rgb")
    tifffile.imwrite("deep.tif", PHOTO * np.uint16(257))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        argv = arguments.format(port=listener.getsockname()[1]).split()
        (line,) = cli("paint", *argv, status=1).stderr.splitlines()
    assert message in line


def test_missing_argument_shows_an_example(cli):
    assert "ftcv paint photo.jpg" in cli("paint", status=2).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_signal_during_save_exits_and_leaves_no_file(serve, name):
    server = serve("photo.png", prelude="import os, time; os.fsync = lambda file: time.sleep(600)")
    send_request(server, "stroke", STROKE)
    with ThreadPoolExecutor(1) as executor, suppress(ConnectionError):
        saving = executor.submit(send_request, server, "save", {"opening": 0})
        while not (list(Path().glob(".ftcv*/*.png")) or saving.done()):
            time.sleep(0.01)
        server.send_signal(getattr(signal, name))
        saving.result()
    assert server.wait(10) == 0
    assert "not saved" in server.stdout.read()
    assert [path.name for path in Path().iterdir()] == ["photo.png"]

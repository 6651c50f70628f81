"""Runs on a directory: skipped files, grouped warnings, concurrency and progress."""

import io
import os
import signal
import struct
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pytest
from PIL import Image

from file_support import PHOTO
from ftcv._cli import batch
from support import requires_native_allocator, run_python


@pytest.fixture(autouse=True)
def _create_input_directory(cli):
    Path("in").mkdir()


def test_rare_suffixes_are_processed_and_unsupported_images_are_listed(cli):
    supported = ["a.jfif", "b.jpe", "c.mpo", "d.Nii"]
    for name in supported[:3]:
        Image.fromarray(PHOTO).save(f"in/{name}", "JPEG")
    Path("in/d.Nii").write_bytes(nibabel.Nifti1Image(PHOTO, np.eye(4)).to_bytes())
    for name in ("e.CR2", "f.psd", "g.mov", "h.txt", "a.jfif.aux.xml"):
        Path("in", name).write_text("<PAMDataset/>")
    Image.fromarray(PHOTO).save("in/z.tif.ovr", "TIFF")
    result = cli("inpaint", "in", "--box", "4,4,6,6", "-o", "out")
    assert result.stdout == "4 written, 0 failed, 6 skipped\n"
    assert {path.name for path in Path("out").iterdir()} == {*supported, "a.jfif.aux.xml"}
    prefixes = [
        "Skipped e.CR2: ftcv does not open camera raw",
        "Skipped f.psd: unsupported format",
        "Skipped g.mov: a clip needs",
    ]
    assert [
        arguments[: len(prefix)]
        for arguments, prefix in zip(result.stderr.splitlines(), prefixes, strict=True)
    ] == prefixes


def test_each_warning_is_printed_once_for_all_its_files(cli):
    Image.fromarray(PHOTO).save(buffer := io.BytesIO(), "JPEG")
    for number in range(40):
        Path(f"in/{number:02}.jpg").write_bytes(buffer.getvalue() + b"more" * (number > 4))
    assert cli("inpaint", "in", "--box", "4,4,6,6", "-o", "out").stderr.replace("\\", "/") == (
        "Notice: the images are numbered like frames, but each is filled separately; to fill them "
        "as a video, pass in/%02d.jpg, and a pattern or a video as -o\n"
        "Notice: in/05.jpg, in/06.jpg, in/07.jpg and 32 more: the output does not keep the bytes "
        "after the image's end\n"
    )


def test_concurrent_files_get_the_same_warnings_and_errors(cli, monkeypatch):
    for name in "abcd":
        Image.fromarray(PHOTO).save(f"in/{name}.jpg")
    Path("in/b.jpg").write_bytes(Path("in/b.jpg").read_bytes() + b"trailing bytes")
    Path("in/c.jpg").write_bytes(Path("in/c.jpg").read_bytes()[:-99])
    arguments = ["inpaint", "in", "--box", "2,2,9,9", "--threads"]
    sequential, barrier = (
        cli(*arguments, "1", "-o", "alone", status=1),
        threading.Barrier(2, timeout=30),
    )

    def run_in_pairs(*args, original_run=batch.process_file):
        barrier.wait()
        return original_run(*args)

    monkeypatch.setattr(batch, "process_file", run_in_pairs)
    concurrent = cli(*arguments, "2", "-o", "both", status=1)
    assert concurrent.stderr == sequential.stderr
    assert "b.jpg: the output does not keep" in concurrent.stderr
    for name in "abd":
        assert Path(f"both/{name}.jpg").read_bytes() == Path(f"alone/{name}.jpg").read_bytes()


@pytest.mark.parametrize("threads", [1, 2])
def test_warning_of_a_library_is_printed_as_one_line(cli, monkeypatch, threads):
    def warn_and_process(*args, original=batch.process_file):
        warnings.warn("a library's\nwarning", stacklevel=1)
        return original(*args)

    save_photos("ab")
    monkeypatch.setattr(batch, "process_file", warn_and_process)
    stderr = cli("inpaint", "in", "--box", "2,2,9,9", "--threads", threads, "-o", "out").stderr
    paths = "in/a.jpg, in/b.jpg: " if threads == 1 else ""
    assert stderr.replace("\\", "/") == f"Notice: {paths}a library's warning\n"


def save_photos(names):
    for name in names:
        Image.fromarray(PHOTO).save(f"in/{name}.jpg")


@requires_native_allocator
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", -signal.SIGTERM), ("SIGINT", 1)])
def test_signal_during_concurrent_writes_leaves_only_complete_outputs(name, status):
    save_photos("abcdefghijkl")
    process = run_python(f"""
        import itertools, os, signal, sys, threading, time
        from ftcv._cli import main

        calls, barrier = itertools.count(), threading.Barrier(2)

        def signal_during_two_writes(file):
            if next(calls) in (4, 5):
                if barrier.wait(30):
                    signal.pthread_kill(threading.main_thread().ident, signal.{name})
                time.sleep(0.5)

        os.fsync = signal_during_two_writes
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.argv = "ftcv inpaint in --box 2,2,9,9 --threads 2 -o out".split()
        main()
    """)
    outputs = sorted(Path("out").iterdir())
    assert process.returncode == status, process.stderr
    assert 0 < len(outputs) < 9
    assert {path.read_bytes() for path in outputs} == {Path("out/a.jpg").read_bytes()}


@pytest.mark.parametrize(("threads", "has_workers"), [("1", False), ("2", True)])
def test_thread_limit_applies_to_codecs(cli, monkeypatch, threads, has_workers):
    save_photos("a")
    started, original_start = [], threading.Thread.start
    monkeypatch.setenv("FTCV_NUM_THREADS", "1" if has_workers else "2")
    monkeypatch.setattr(
        threading.Thread, "start", lambda thread: started.append(original_start(thread))
    )
    cli("inpaint", "in", "--box", "2,2,9,9", "--threads", threads, "-o", "out")
    assert bool(started) == has_workers


@requires_native_allocator
def test_progress_bar_is_imported_and_shown_only_on_a_terminal():
    import fcntl
    import pty
    import termios

    save_photos("ab")
    arguments = ["-m", "ftcv", "inpaint", "in", "--box", "2,2,9,9", "--force", "-o", "out"]
    primary_fd, secondary_fd = pty.openpty()
    fcntl.ioctl(secondary_fd, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([sys.executable, *arguments], stderr=secondary_fd, check=True, timeout=120)
    os.close(secondary_fd)
    with open(primary_fd, "rb", buffering=0) as stream:  # noqa: PTH123
        assert b"2/2" in stream.read(4096)
    piped = [sys.executable, "-X", "importtime", *arguments]
    imports = subprocess.run(piped, capture_output=True, text=True, check=True, timeout=120).stderr
    assert "ftcv._cli.batch" in imports
    assert not any(name in imports for name in ("tqdm", "ftcv._cli.patterns"))

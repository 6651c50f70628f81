"""Threads, fork, signals, progress and memory."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ftcv
from support import (
    SANITIZED,
    complete_methods,
    every_method,
    make_holes,
    requires_native_allocator,
    run_python,
)

requires_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
skip_under_asan = pytest.mark.skipif(
    SANITIZED, reason="a child can inherit AddressSanitizer's allocator locked"
)

SETUP = """
        import os, resource, signal, threading, time
        import numpy as np, ftcv
        rng = np.random.default_rng(0)
        image, mask = rng.random((300, 300, 3), np.float32), rng.random((300, 300)) < 0.5
"""


def run_checked(code, **environment):
    result = run_python(SETUP + code, **environment)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@every_method
def test_eight_concurrent_callers(rng, method):
    images, mask = rng.integers(0, 255, (8, 150, 200), np.uint8), make_holes(rng, (150, 200))

    def fill(image):
        return ftcv.inpaint(image, mask, method=method, threads=3, return_unfilled=True)[0]

    with ThreadPoolExecutor(8) as callers:
        assert_array_equal(list(callers.map(fill, [*images] * 3)), [*map(fill, images)] * 3)


@requires_posix
@pytest.mark.parametrize("busy", [False, pytest.param(True, marks=skip_under_asan)])
def test_fork_after_use_and_during_concurrent_call(busy):
    code = f"""
        def fill_forever():
            while True:
                ftcv.inpaint(image, mask, threads=3)
        expected = ftcv.inpaint(image, mask, threads=3)
        if {busy}:
            threading.Thread(target=fill_forever, daemon=True).start()
        statuses = []
        for index in range(8):
            time.sleep(0.003 * index)
            if (child := os.fork()) == 0:
                signal.alarm(60)
                os._exit(int((ftcv.inpaint(image, mask, threads=3) != expected).any()))
            statuses.append(os.waitpid(child, 0)[1])
        print(set(statuses))
    """
    assert run_checked(code) == "{0}"


@pytest.mark.parametrize("progress", ["None", "abs", "lambda done: time.sleep(0.3 * (done > 0))"])
def test_python_exits_cleanly_during_a_daemon_threads_call(progress):
    # The slow shutdown gives the call time to ask for the GIL.
    code = f"""
        import sys
        class SlowShutdown:
            def __del__(self, sleep=time.sleep, write=os.write):
                sleep(1)
                write(1, b"waited")
        sys.modules["slow"] = SlowShutdown()
        stack = np.stack([image] * 40)
        options = dict(axes=(1, 2), channel_axis=3, threads=3, progress={progress})
        def fill_forever(inpaint=ftcv.inpaint):
            while True:
                inpaint(stack, mask, **options)
        threading.Thread(target=fill_forever, daemon=True).start()
        time.sleep(0.2)
    """
    result = run_python(SETUP + code)
    assert (result.returncode, result.stdout, result.stderr) == (0, "waited", "")


@requires_posix
@complete_methods
def test_sigint_cancels_call_and_next_call_succeeds(method):
    # The batch takes seconds. The signal comes from a thread that can only run without the GIL,
    # and the filled items show how far the call got.
    code = f"""
        stack = np.zeros((800, 512, 512), np.uint8)
        stack[:, ::8, ::8] = 1
        def interrupt():
            while not stack[0].all():
                time.sleep(0.001)
            os.kill(os.getpid(), signal.SIGINT)
        threading.Thread(target=interrupt).start()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            ftcv.inpaint(stack, stack[0] == 0, method="{method}", axes=(1, 2), out=stack, threads=2)
        except KeyboardInterrupt:
            print(stack.all(), np.isfinite(ftcv.inpaint(image, mask)).all())
    """
    assert run_checked(code) == "False True"


@complete_methods
@pytest.mark.parametrize("damage", ["tiles", "one hole"])
def test_progress_is_monotonic_and_on_calling_thread(rng, method, damage):
    # Progress is reported every 50 ms, so enlarge the image until there are enough reports.
    tile, tile_mask = rng.integers(0, 255, (200, 200, 3), np.uint8), rng.random((200, 200)) < 0.5
    if damage == "one hole":
        tile_mask = np.logical_or.outer(*[np.arange(200) % 100 < 36] * 2)
    counts, seconds_per_tile = (1, 2, 3, 5, 7, 10, 15, 22, 35, 48), np.inf
    for count in counts:
        if count != counts[-1] and count**2 * seconds_per_tile < 9 * 0.05:
            continue  # the fill would end before the ninth periodic report
        image, mask = np.tile(tile, (count, count, 1)), np.tile(tile_mask, (count, count))
        calls = []

        def record_progress(fraction, calls=calls):
            calls.append((fraction, threading.current_thread()))

        start_time = time.perf_counter()
        ftcv.inpaint(image, mask, method=method, progress=record_progress, threads=2)
        seconds_per_tile = (time.perf_counter() - start_time) / count**2
        if len(calls) > 10:
            break
    fractions, threads = zip(*calls, strict=True)
    assert (fractions[0], fractions[-1], list(fractions)) == (0, 1, sorted(fractions))
    assert fractions[-2] < 1
    assert len(set(fractions)) > 5
    assert np.diff(fractions).max() < 0.6
    assert set(threads) == {threading.current_thread()}


@pytest.mark.parametrize("threads", [1, 3])
def test_progress_exception_cancels_call(rng, threads):
    image, mask = rng.random((2500, 2500)), rng.random((2500, 2500)) < 0.9

    def raise_midway(fraction):
        if 0 < fraction < 1:
            raise LookupError(fraction)

    with pytest.raises(LookupError):
        ftcv.inpaint(image, mask, progress=raise_midway, threads=threads)
    assert np.isfinite(ftcv.inpaint(image[:200], mask[:200], threads=threads)).all()


@requires_native_allocator
def test_repeated_calls_do_not_leak_memory():
    code = """
        def get_rss():
            return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()
        def run_calls(count):
            methods = ["auto", "iterative", "multi_step", "pyramid", "rbf", "segmented"]
            for index in range(count):
                ftcv.inpaint(image[:9, :9], mask[:9, :9], method=methods[index % 6], progress=abs)
        run_calls(3000)  # until caches and free lists are full
        before = get_rss()
        run_calls(10_000)
        print(get_rss() - before)
    """
    assert int(run_checked(code)) < 300_000


@requires_native_allocator
@pytest.mark.parametrize("method", ["auto", "pyramid"])
def test_allocation_failure_raises_memory_error(method):
    code = f"""
        large, damage = np.ones((6000, 6000, 3), np.uint8), np.zeros((6000, 6000), bool)
        damage[9:-9, 9:-9] = True
        ftcv.inpaint(image, mask)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2 * 10**8, resource.RLIM_INFINITY))
        try:
            ftcv.inpaint(large, damage, method="{method}", out=large)
        except MemoryError:
            print(large.all(), np.isfinite(ftcv.inpaint(image, mask)).all())
    """
    assert run_checked(code) == "True True"


@requires_posix
@skip_under_asan
def test_fork_during_concurrent_first_call():
    code = """
        for delay in (0, 0.002, 0.008):
            arguments = image, mask, 2, "rbf" if delay else "auto"
            threading.Thread(target=ftcv.inpaint, args=arguments).start()
            time.sleep(delay)
            if (child := os.fork()) == 0:
                signal.alarm(60)
                ftcv.inpaint(image[:40], mask[:40])
                os._exit(0)
            print(os.waitpid(child, 0)[1])
    """
    assert run_checked(code).split() == ["0"] * 3


def test_thread_setting_precedence(monkeypatch):
    monkeypatch.delenv("FTCV_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert ftcv.get_num_threads() == 5
    monkeypatch.setenv("FTCV_NUM_THREADS", "7")
    ftcv.set_num_threads(3)
    assert ftcv.build_info()["threads"] == 3
    ftcv.set_num_threads(None)
    assert ftcv.get_num_threads() == 7
    monkeypatch.setenv("FTCV_NUM_THREADS", "many")
    with pytest.raises(TypeError, match="FTCV_NUM_THREADS"):
        ftcv.get_num_threads()


def test_environment_selects_instruction_set():
    assert (
        run_checked("        print(ftcv.build_info()['simd'])", FTCV_SIMD="baseline") == "baseline"
    )
    assert "baseline" in run_python("import ftcv", FTCV_SIMD="mmx").stderr


@pytest.mark.skipif("FTCV_TEST_HUGE" not in os.environ, reason="set FTCV_TEST_HUGE=1; needs 18 GB")
@pytest.mark.parametrize("method", ["iterative", "auto"])
@pytest.mark.parametrize("connected", [False, True])
def test_more_than_two_to_the_31_elements(rng, method, connected):
    # Every partition in use has a node at 26,880, so the corner is filled as it would be alone.
    side, corner = 26_880 + 256, np.s_[-256:, -256:]
    image, mask = np.full((side, side, 3), 90, np.uint8), np.zeros((side, side), bool)
    assert image.size > 2**31
    image[corner] = rng.integers(0, 255, (256, 256, 3))
    mask[-60:-50, -90:] = True
    if connected:  # the damage then spans the whole image too
        mask[0, :] = mask[:, 0] = True
    expected = ftcv.inpaint(image[corner], mask[corner], method=method)
    image[0, :] = image[:, 0] = 0 if connected else 90
    ftcv.inpaint(image, mask, method=method, out=image)
    assert_array_equal(image[corner], expected)
    assert (image[0] == 90).all()
    assert (image[:, 0] == 90).all()

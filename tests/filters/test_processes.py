"""A filter beside signal handlers, daemon threads, fork and a lack of memory."""

import subprocess
import sys

import pytest

START = """
import os, resource, signal, sys, threading, time, warnings
import numpy as np, sparselms
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
x = np.convolve(rng.normal(size=60_000), np.hanning(9), "same").astype("c8")
d = np.roll(x, 5) + 0.01 * rng.normal(size=len(x)).astype("f4")
f, running = {}, threading.Event()
def feed():
    while True:
        f.reset()
        running.set()
        f.process(x, d) if isinstance(f, sparselms.Filter) else f.process(d)
def in_a_daemon():
    threading.Thread(target=feed, daemon=True).start()
    running.wait()
"""

FILTERS = [
    'sparselms.Filter("auto", 1200, track_carrier=True)',
    'sparselms.Filter("block_ls", 300, realtime=True, sample_rate=1e7)',
    'sparselms.Equalizer("rl1", 64)',
]
each_filter = pytest.mark.parametrize("made", FILTERS, ids=["inline", "realtime", "equalizer"])


def ends_well(made, program, folder=None):
    done = subprocess.run(
        [sys.executable, "-c", START.format(made) + program],
        timeout=120,
        capture_output=True,
        text=True,
        cwd=folder,
        check=False,
    )
    assert done.returncode == 0, done.stderr


@each_filter
def test_a_signal_handler_may_save_in_the_middle_of_a_call(made, tmp_path):
    program = """
def handle(*_):
    f.set(frozen=True), f.status, f.save("taps.json")
    assert np.allclose(type(f).load("taps.json").taps, f.taps)
    f.reset()
    sys.exit(0)
signal.signal(signal.SIGALRM, handle)
signal.setitimer(signal.ITIMER_REAL, 0.05)
feed()"""
    ends_well(made, program, tmp_path)


def test_ctrl_c_ends_a_call_that_would_take_hours():
    program = """
signal.signal(signal.SIGALRM, lambda *_: sys.exit(0))
x = rng.normal(size=10_000_000).astype("f4")
signal.setitimer(signal.ITIMER_REAL, 0.2)
f.process(x, x)
sys.exit(1)"""
    ends_well('sparselms.Filter("rls", 1024, "float32")', program)


@pytest.mark.parametrize("algorithm", ["auto", "block_ls"])
def test_ctrl_c_ends_a_solve_and_the_filter_goes_on(algorithm):
    program = """
signal.signal(signal.SIGINT, signal.default_int_handler)
for turn in range(10):
    f.reset()
    try:
        threading.Timer(0.001 + 0.002 * turn, os.kill, [os.getpid(), signal.SIGINT]).start()
        feed()
    except KeyboardInterrupt:
        assert np.isfinite(f.taps).all()
    f.process(x[:30_000], d[:30_000])
    assert f.status["cancellation_db"] > 35"""
    ends_well(f'sparselms.Filter("{algorithm}", 300)', program)


@each_filter
def test_a_program_may_exit_while_a_daemon_thread_filters(made):
    program = """
class Slow:  # keeps the interpreter in its finalization until the thread wants the GIL
    def __del__(self, sleep=time.sleep): sleep(0.2)
sys.modules["slow"] = type(sys)("slow"); sys.modules["slow"].slow = Slow()
in_a_daemon()"""
    ends_well(made, program)


@each_filter
def test_a_forked_child_may_go_on_with_a_filter_that_was_busy(made):
    program = """
in_a_daemon()
for turn in range(6):
    time.sleep(0.007 * turn)
    if os.fork() == 0:
        signal.alarm(100)
        sparselms.Filter("rl1", 100, basis="dft"), f.taps, f.status
        f.reset()
        if isinstance(f, sparselms.Filter):
            if f.settings["realtime"]: f.set(sample_rate=1e-3)
            f.process(x[:6000], d[:6000])
            assert f.status["cancellation_db"] > 15
        else:
            f.process(d[:100])
        del f
        os._exit(0)
    assert os.wait()[1] == 0"""
    ends_well(made, program)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_a_set_that_runs_out_of_memory_changes_nothing():
    program = """
x = x[:8000].reshape(8, 1000)
same = sparselms.Filter("auto", 8, "complex128", inputs=8)
f.process(x, x[0]), same.process(x, x[0])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (500 << 20),) * 2)
try:
    f.set(delay=2**24, frozen=True, track_carrier=True)
    sys.exit(1)
except MemoryError as error:
    assert "delay" in str(error)
assert f.settings == same.settings and f.status == same.status
assert np.array_equal(f.process(x, x[1])[0], same.process(x, x[1])[0])"""
    ends_well('sparselms.Filter("auto", 8, "complex128", inputs=8)', program)

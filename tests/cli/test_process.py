"""The command as a process: interruption, closed pipes, limits, and a read-only install."""

import os
import resource
import signal
import subprocess
import sys

import numba
import pytest

from statespace import __version__
from statespace.numerics.compiled import BREAK_EVEN, Kernel

COMMAND = [sys.executable, "-m", "statespace"]


def test_version(command):
    assert command("--version").out == f"statespace {__version__}\n"


def test_a_unit_that_the_shell_has_split_off_is_named(command):
    done = command("solve", "specs/duplex.yaml", "--set", "mttr=2", "days")
    assert (done.status, done.err) == (2, 'mttr=2 days: this has a space. Write "mttr=2 days".\n')


def test_a_closed_pipe_ends_quietly():
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run(
        [*COMMAND, "solve", "specs/duplex.yaml"], stdout=write, stderr=subprocess.PIPE, check=False
    )
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_a_full_disk_is_named():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


def test_ctrl_c_ends_quietly(tmp_path):
    os.mkfifo(spec := tmp_path / "spec.yaml")
    process = subprocess.Popen(
        [*COMMAND, "solve", spec],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process, spec.open("w"):  # It opens once the command is reading.
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read().strip(), process.wait()) == (b"", 130)


def test_too_little_memory_to_load_the_libraries_is_a_limit():
    done = subprocess.run(
        [*COMMAND, "solve", "specs/duplex.yaml"],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (50 << 20, 50 << 20)),
        timeout=60,
    )
    assert (done.returncode, done.stderr.count(b"\n")) == (3, 1)
    assert b"limit of the memory" in done.stderr


def test_a_number_past_a_limit_has_status_3_unless_there_is_a_mistake_too(command, spec_file):
    text = "parameters: {a: 9^9^9, b: 1}"
    assert command("check", spec_file(text)).status == 3
    assert command("check", spec_file(text.replace("b: 1", "b: c"))).status == 2


@pytest.mark.parametrize(("words", "offered"), [("sol", "solve"), ("new dup", "duplex")])
def test_shell_completion_offers_commands_and_examples(words, offered, command, monkeypatch):
    monkeypatch.setenv("COMP_WORDS", f"statespace {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    monkeypatch.setenv("_STATESPACE_COMPLETE", "complete_bash")
    assert command().out.split() == [offered]


def test_kernels_compile_where_no_cache_can_be_written():
    scope = {}
    exec("def double(x):\n    return 2 * x", scope)  # It has no file to cache beside.
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(scope["double"])
    assert Kernel(scope["double"]).for_work(BREAK_EVEN)(21) == 42

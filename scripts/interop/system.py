"""Processes, ports and waiting."""
import contextlib
import os
import shutil
import signal
import socket
import subprocess
import time

LOOPBACK = "127.0.0.1"
DOMAIN = "ims.test"
PATIENCE = 90  # seconds; only a failure takes this long
STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP

# A connected UDP socket receives only from its peer. This socket never sends, so it is the peer of all that
# hold a port. A holder cannot be its own peer, because an S-CSCF sends requests to itself.
SILENT = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
SILENT.bind((LOOPBACK, 0))


class Failure(Exception):
    """Something did not go as a scenario requires."""


def check(condition, complaint):
    if not condition:
        raise Failure(complaint)


def wait_until(condition, complaint):
    """Return the first true value of condition()."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        check(time.monotonic() < deadline, complaint)
        time.sleep(0.1)
    return value


def program(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin")
    check(path, f"{name} is not installed; run scripts/deps interop")
    return path


def execute(*command, **options):
    """Run a command that has to succeed, and return its output."""
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace",
                          timeout=2 * PATIENCE, **options)
    check(done.returncode == 0, f"{' '.join(map(str, command[:3]))} exited with status {done.returncode}: "
                                f"{' '.join(done.stderr.split())[:400]}")
    return done.stdout


def reserve_port(kind):
    """A socket that holds a port, and takes no traffic, for a program that cannot listen on port 0."""
    holder = socket.socket(socket.AF_INET, kind)
    holder.bind((LOOPBACK, 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if kind == socket.SOCK_DGRAM:
        holder.connect(SILENT.getsockname())
    return holder


class Daemon:
    """A program that leads a process group of its own, and writes to NAME.log."""

    def __init__(self, directory, name, *command, env=None, stdin=subprocess.DEVNULL):
        self.name, self.log = name, directory / f"{name}.log"
        with open(self.log, "w") as log:
            self.process = subprocess.Popen(command, cwd=directory, env=env, stdin=stdin,
                                            stdout=log, stderr=log, start_new_session=True)

    def output(self):
        """What it has written so far. It has to be running still."""
        status = self.process.poll()
        text = self.log.read_text(errors="replace")
        check(status is None, "\n    ".join([f"{self.name} exited with status {status}:", *text.splitlines()[-8:]]))
        return text

    def terminate(self):
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(PATIENCE)
        self.process.kill()
        self.process.wait()

    def kill(self):
        """End it and its children at once."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

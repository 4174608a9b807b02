"""What scenarios use to drive the guest: commands, waiting, addresses and the installed service."""
import subprocess
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

STAGE = Path("/run/guest")
PATIENCE = 180  # seconds, for one step
REALM = "ims.example.org"

# Each end has an address in each of two networks. All four are on dummy interfaces of the guest.
HSS_ADDRESSES = ("192.0.2.1", "198.51.100.1")
PEER_ADDRESSES = ("192.0.2.2", "198.51.100.2")


class Failure(Exception):
    """A scenario did not go as it should."""


def expect(holds: bool, problem: str) -> None:
    if not holds:
        raise Failure(problem)


def attempt(*command: str) -> "subprocess.CompletedProcess[str]":
    """Run a command that may fail."""
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired as error:
        raise Failure(f"{' '.join(command)} did not end within {PATIENCE} seconds:\n{error.output!r}") from None


def run(*command: str) -> str:
    """Run a command that must succeed, and return what it printed."""
    done = attempt(*command)
    expect(done.returncode == 0, f"{' '.join(command)} exited with {done.returncode}:\n{done.stdout}")
    return done.stdout


def wait_for(what: str, holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        asked = time.monotonic()
        if holds():
            return
        expect(asked < deadline, f"waited {PATIENCE} seconds for {what}")
        # The guest has one slow processor, so asking must leave most of it to what we are waiting for.
        time.sleep(0.25 + 3 * (time.monotonic() - asked))


def make_networks() -> None:
    run("ip", "link", "set", "lo", "up")
    for number, addresses in enumerate(zip(HSS_ADDRESSES, PEER_ADDRESSES)):
        interface = f"path{number}"
        run("ip", "link", "add", interface, "up", "type", "dummy")
        for address in addresses:
            run("ip", "address", "add", f"{address}/24", "dev", interface)
        # As on a real network, a packet for one end must come from the other end's address in that network.
        for target, source in (addresses, addresses[::-1]):
            run("ip", "route", "replace", "table", "local", "local", target, "dev", interface, "src", source)


def install_quintet() -> None:
    # The triggers would only rebuild indexes, such as that of the manual pages.
    run("dpkg", "--no-triggers", "--install", str(STAGE / "quintet.deb"))
    run("systemctl", "import-environment", "PGCONNECT_TIMEOUT")  # see guest.service


def configure(*settings: str) -> None:
    """Replace the service's settings with these lines of YAML."""
    Path("/etc/quintet/quintet.yaml").write_text("\n".join([f"realm: {REALM}", "request-timeout: 5s", *settings, ""]))


def is_ready() -> bool:
    try:
        with urllib.request.urlopen("http://127.0.0.1:8080/readyz", timeout=PATIENCE):
            return True
    except OSError:
        return False


def start_service(verb: str = "start") -> None:
    """Start or restart the service, and wait until it is ready."""
    run("systemctl", verb, "quintet")
    process = Path("/proc", service_property("MainPID"))

    def ready() -> bool:
        expect(process.exists(), "the service ended while it was starting")
        return is_ready()

    wait_for("the service to be ready", ready)


def stop_service() -> None:
    run("systemctl", "stop", "quintet")
    result = service_property("Result")
    expect(result == "success", f"the service stopped with the result {result}")


def service_property(name: str) -> str:
    return run("systemctl", "show", "--value", "--property", name, "quintet").strip()


def journal(unit: str) -> str:
    run("journalctl", "--sync")
    return run("journalctl", "--quiet", "--output", "cat", "--unit", unit)


def add_user(name: str, *options: str) -> None:
    run("quintet", "subscriber", "add", "--impi", name, "--password", "guest-secret", *options)


def register(name: str, *options: str) -> None:
    """Register and de-register a user with `quintet check`."""

    def registered() -> bool:
        done = attempt("quintet", "check", name, "--password", "guest-secret", "--take-over", *options)
        if "the database did not answer in time" in done.stdout:
            return False  # on a busy host, the node's own time limit can pass
        expect(done.returncode == 0 and "\nOK " in done.stdout, f"{name} did not register:\n{done.stdout}")
        return True

    wait_for(f"the database to answer for {name}", registered)

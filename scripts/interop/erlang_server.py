"""An application server on Erlang/OTP's Diameter stack, which decodes strictly. See erlang/server.escript."""
import dataclasses
import re
import subprocess
from pathlib import Path

from system import Daemon, check, program, wait_until

SOURCES = Path(__file__).resolve().parent / "erlang"


@dataclasses.dataclass
class Decoded:
    """A message as the stack has read it."""
    name: str
    avps: dict[str, bytes]  # by path, such as "User-Identity/MSISDN"

    def text(self, path: str) -> str:
        check(path in self.avps, f"the {self.name} has no {path}")
        return self.avps[path].decode()

    def has(self, path: str, expected: str) -> None:
        check(self.text(path) == expected, f"the {self.name} has {path} '{self.text(path)}', expected '{expected}'")


def binary(value: bytes) -> str:
    """The Erlang term for these bytes."""
    return f"<<{','.join(map(str, value))}>>"


class ErlangServer:
    """One process with one connection. Any complaint of its stack about a message fails the scenario."""

    def __init__(self, directory: Path, host: str, realm: str, port: int) -> None:
        self.host = host
        self.taken: dict[str, int] = {}  # how many messages of each name the scenario has read
        command = [program("escript"), SOURCES / "server.escript", SOURCES / "sh.dia", str(port), host, realm]
        self.daemon = Daemon(directory, host, *command, stdin=subprocess.PIPE)

    def request(self, name: str, avps: dict[str, str]) -> Decoded:
        """Send a request, and return its answer. Values are Erlang terms; that of an optional AVP is a list."""
        members = ", ".join(f"'{avp}' => {value}" for avp, value in avps.items())
        requests = self.daemon.process.stdin
        assert requests
        requests.write(f"{{'{name}', #{{{members}}}}}.\n".encode())
        requests.flush()
        return self.receive(name.removesuffix("R") + "A")

    def receive(self, name: str) -> Decoded:
        """Wait for the next message of this name."""
        index = self.taken.get(name, 0)
        unread = wait_until(lambda: self.reports(name)[index:], f"{self.host} got no {name}")
        self.taken[name] = index + 1
        avps = re.findall(r"^avp (\S+) (\w*)$", unread[0], re.M)
        return Decoded(name, {path: bytes.fromhex(value) for path, value in avps})

    def reports(self, name: str) -> list[str]:
        output = self.daemon.output()
        complaints = re.findall(r"^(?:complaint .*|message answer-message)$", output, re.M)
        check(not complaints, f"{self.host} reports: {'; '.join(complaints)}")
        return re.findall(rf"^message {name}\n(.*?)^end$", output, re.M | re.S)

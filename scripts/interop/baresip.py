"""The soft phone baresip, started by the script of examples/kamailio, and driven through its control socket."""
import json
import os
import re
import socket
from pathlib import Path

from phone import SipMessage
from system import LOOPBACK, PATIENCE, Daemon, check, wait_until


class Baresip:
    """One process with one account. Its log has every SIP message that it sent or received."""

    def __init__(self, directory: Path, name: str, command: list[str], control_port: int) -> None:
        self.name = name
        self.control_port = control_port
        self.mark = 0  # how much of the log earlier calls have written
        settings = f"module_app ctrl_tcp.so\nctrl_tcp_listen {LOOPBACK}:{control_port}"
        env = os.environ | {"BARESIP_SETTINGS": settings}
        self.daemon = Daemon(directory, name, *command, "-s", env=env)

    def log(self) -> str:
        """What the phone has written since its last call ended."""
        output: str = self.daemon.output()
        return output[self.mark:]

    def expect(self, pattern: str, complaint: str) -> re.Match[str]:
        found: re.Match[str] = wait_until(lambda: re.search(pattern, self.log(), re.M), f"{self.name} {complaint}")
        return found

    def command(self, name: str, parameters: str = "") -> None:
        """Send a command as a netstring, and wait for its response."""
        request = json.dumps({"command": name, "params": parameters})
        with socket.create_connection((LOOPBACK, self.control_port), PATIENCE) as control:
            control.sendall(f"{len(request)}:{request},".encode())
            received = b""
            while b'"response"' not in received:
                chunk = control.recv(65536)
                check(chunk, f"{self.name} did not respond to the command {name}")
                received += chunk

    def final_status(self, method: str) -> int:
        """Wait for the final response, other than a challenge, to the phone's own request."""
        response = rf"^SIP/2\.0 (?!401)([2-6]\d\d) .*\n(?:.+\n)*?CSeq: \d+ {method}$"
        return int(self.expect(response, f"got no final response to {method}")[1])

    def request(self, method: str) -> SipMessage:
        """Wait for a request to this phone, and return it without its body."""
        head = self.expect(rf"^{method} (?:.+\n)+\n", f"got no {method}")[0]
        return SipMessage(head.replace("\n", "\r\n").encode())

    def invite(self) -> SipMessage:
        """Wait until the phone rings."""
        self.expect("Incoming call from", "did not ring")
        return self.request("INVITE")

    def has_rung(self) -> bool:
        return re.search("^INVITE ", self.log(), re.M) is not None

    def forget(self) -> None:
        """Leave what has happened so far out of later checks."""
        self.mark = len(self.daemon.output())

"""The core of examples/kamailio, started by its own script. Only its port numbers are changed.

    baresip --> P-CSCF --> I-CSCF --> S-CSCF <--> application server
                              |         |
                              tap --> Quintet
"""
import re
import shutil
import socket
from pathlib import Path

from baresip import Baresip
from quintet import REPOSITORY
from rig import Rig, Setup
from system import LOOPBACK, check, wait_until

REALM = "ims.mnc001.mcc001.3gppnetwork.org"
PASSWORD = "first-secret"


class ExampleCore(Rig):
    def __init__(self, directory: Path, setup: Setup, relayed: bool, schema: Path) -> None:
        super().__init__(directory, setup, relayed, schema)
        self.realm = REALM
        self.example = directory / "kamailio"
        self.pcscf = self.reserve(socket.SOCK_DGRAM)
        self.application_server = self.reserve(socket.SOCK_DGRAM)
        self.forwarding_server = self.reserve(socket.SOCK_DGRAM)
        self.scscf_name = f"sip:{LOOPBACK}:{self.scscf}"

    def start_cscfs(self) -> None:
        ports = {"4060": self.pcscf, "5060": self.icscf, "6060": self.scscf, "7060": self.application_server,
                 "7070": self.forwarding_server, "3868": self.tap.port}
        shipped_port = re.compile(rf"\b({'|'.join(ports)})\b")
        shutil.copytree(REPOSITORY / "examples/kamailio", self.example)
        for path in self.example.rglob("*"):
            if path.is_file():
                path.write_text(shipped_port.sub(lambda m: str(ports[m[1]]), path.read_text()))
        # The script makes a temporary directory, which it cannot remove when it is killed.
        self.spawn("kamailio", "env", f"TMPDIR={self.dir}", self.example / "start")

    def await_links(self) -> None:
        for port in self.pcscf, self.icscf, self.scscf, self.application_server:
            wait_until(lambda: self.is_healthy(port), f"the server on port {port} is not ready")

    def start_forwarding_server(self) -> None:
        self.spawn("forwarding", "env", f"TMPDIR={self.dir}", self.example / "start-forwarding")
        wait_until(lambda: self.is_healthy(self.forwarding_server), "the forwarding server is not ready")

    def is_healthy(self, port: int) -> bool:
        status: int | None = self.ask(port, uri=f"sip:{LOOPBACK}:{port}")
        return status == 200

    def add(self, name: str, *flags: str) -> None:
        """Add a subscriber whose phone logs in with its bare name."""
        self.hss.cli("subscriber", "add", "--impi", name, "--username", name, "--password", PASSWORD, *flags)

    def start_phone(self, name: str, password: str = PASSWORD) -> Baresip:
        command = [str(self.example / "start-phone"), name, password]
        phone = Baresip(self.dir, f"{name}-{next(self.serial)}", command, self.reserve(socket.SOCK_STREAM))
        self.callback(phone.daemon.kill)
        return phone

    def registered_phone(self, name: str) -> Baresip:
        phone = self.start_phone(name)
        status = phone.final_status("REGISTER")
        check(status == 200, f"the REGISTER of {name} got {status}")
        phone.expect("baresip is ready", "did not start")
        phone.forget()
        return phone

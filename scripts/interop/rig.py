"""One IMS core on loopback:

    phone --UDP--> I-CSCF --> S-CSCF
                      |         |
                 [freeDiameter relay]
                           |
                          tap --TCP--> Quintet
"""
import contextlib
import dataclasses
import itertools
import random
import re
import socket
import string
from pathlib import Path

import certificates
import tap
from phone import Password, Phone, Usim
from quintet import Node
from system import DOMAIN, LOOPBACK, Daemon, Failure, execute, program, reserve_port, wait_until

TEMPLATES = Path(__file__).resolve().parent / "conf"
RELAY = f"relay.{DOMAIN}"
CSCFS = "icscf", "scscf"


@dataclasses.dataclass(frozen=True)
class Setup:
    """What a scenario needs of the core. Scenarios with one setup share a run."""
    name: str
    flags: tuple = ()  # of quintet serve
    sweep_seconds: int = 1  # how often the S-CSCF removes dead records
    sharded: bool = False
    tls: bool = False
    example: bool = False  # the core of examples/kamailio, in place of the one in conf

    @property
    def routes(self):
        if self.example:
            return ("direct",)
        # Kamailio itself follows no redirect, and 5.6 has no TLS for Diameter.
        return ("relay",) if self.sharded or self.tls else ("direct", "relay")


class Rig(contextlib.ExitStack):
    """Leaving the `with` block stops whatever was started."""

    def __init__(self, directory, setup, relayed, schema):
        super().__init__()
        self.dir, self.setup, self.relayed = directory, setup, relayed
        self.nodes, self.daemons, self.serial = [], {}, itertools.count(1)
        self.realm = DOMAIN
        self.mark = 0  # how far the scenario has read the tap
        self.icscf, self.scscf = self.reserve(socket.SOCK_DGRAM), self.reserve(socket.SOCK_DGRAM)
        self.scscf_name = f"sip:scscf.{DOMAIN}:{self.scscf}"
        self.probe = self.phone("probe", "sip:probe@invalid", None, None)
        self.values = dict(
            DIR=directory, DOMAIN=DOMAIN, SCHEMA=schema, SWEEP_SECONDS=setup.sweep_seconds,
            PEER=RELAY if relayed else LOOPBACK, SCSCF_NAME=self.scscf_name, ICSCF_PORT=self.icscf, SCSCF_PORT=self.scscf,
            ICSCF_DIAMETER_PORT=self.reserve(socket.SOCK_STREAM), SCSCF_DIAMETER_PORT=self.reserve(socket.SOCK_STREAM))

    def reserve(self, kind):
        return self.enter_context(reserve_port(kind)).getsockname()[1]

    def render(self, template, target, **values):
        values = self.values | values
        (self.dir / target).write_text(
            re.sub(r"@([A-Z_]+)@", lambda m: str(values[m[1]]), (TEMPLATES / template).read_text()))
        return self.dir / target

    def spawn(self, name, *command):
        self.daemons[name] = Daemon(self.dir, name, *command)
        self.callback(self.daemons[name].kill)

    def start(self):
        self.start_quintet()
        self.start_cscfs()
        if self.relayed:
            self.start_relay()
        self.await_links()

    def start_node(self, name, *arguments):
        node = Node(self.dir, name, self.realm, *arguments)
        self.nodes.append(node)
        self.callback(node.stop)
        node.start()
        return node

    def start_quintet(self):
        flags = self.setup.flags
        if self.setup.tls:
            certificates.issue(self.dir, f"hss.{DOMAIN}", RELAY)
            flags += ("--diameter-listen", f"tls://{LOOPBACK}:0", "--diameter-tls-ca", "ca.pem",
                      "--diameter-tls-cert", f"hss.{DOMAIN}.pem", "--diameter-tls-key", f"hss.{DOMAIN}.key")
        self.use(self.start_node("hss", "serve", *flags))
        if self.setup.sharded:
            self.start_node("hss2", "serve", *flags)
            self.start_node("slf", "slf", *(f"--shard=aaa://{n.host}={n.database_url()}" for n in self.nodes))

    def use(self, node):
        """Provision this node, and watch its tap, from here on."""
        self.hss, self.tap, self.mark = node, node.tap, len(node.tap.messages)

    def start_cscfs(self):
        # The I-CSCF's list of S-CSCFs, as db_text tables.
        db = self.dir / "db"
        db.mkdir()
        (db / "nds_trusted_domains").write_text(f"trusted_domain(string)\n{DOMAIN}\n")
        (db / "s_cscf").write_text("id(int) s_cscf_uri(string)\n1:" + self.scscf_name.replace(":", "\\:") + "\n")
        (db / "s_cscf_capabilities").write_text("id_s_cscf(int) capability(int)\n1:0\n1:1\n")
        for role in CSCFS:
            self.render("cdp-relay.xml" if self.relayed else "cdp.xml", f"{role}.xml", ROLE=role,
                        TAP_PORT=self.tap.port, DIAMETER_PORT=self.values[f"{role.upper()}_DIAMETER_PORT"])
            self.render("common.cfg", f"{role}-common.cfg", ROLE=role)
            self.spawn(role, program("kamailio"), "-DD", "-E", "-m", "32", "-M", "8", "-Y", self.dir, "-w", self.dir,
                       "-f", self.render(f"{role}.cfg", f"{role}.cfg"), *(["-A", "FORCED_PEER"] if self.relayed else []))

    def start_relay(self):
        for port in self.icscf, self.scscf:
            wait_until(lambda: self.ask(port), "a CSCF did not start")
        upstream = []
        if self.setup.tls:
            upstream += [f'TLS_Cred = "{RELAY}.pem", "{RELAY}.key";', 'TLS_CA = "ca.pem";']
        if self.setup.sharded:
            upstream += ['LoadExtension = "/usr/lib/freeDiameter/rt_redirect.fdx";']
        for node in self.nodes:  # the tap cannot read TLS
            how = f"Port = {node.port};" if self.setup.tls else f"Port = {node.tap.port}; No_TLS;"
            upstream += [f'ConnectPeer = "{node.host}" {{ ConnectTo = "{LOOPBACK}"; {how} Realm = "{DOMAIN}"; }};']
        self.render("relay-routes.conf", "relay-routes.conf", FIRST_HOP=self.nodes[-1].host)
        self.spawn("relay", program("freeDiameterd"), "-c",
                   self.render("relay.conf", "relay.conf", UPSTREAM="\n".join(upstream)))

    @property
    def links_per_start(self):
        return 1 if self.relayed else len(CSCFS)

    def await_links(self):
        """Wait until every Diameter connection is open, to the newest process of each node."""
        def opened(node):
            self.check_alive()
            if self.relayed:
                return len(re.findall(rf"-> 'STATE_OPEN'\s+'{node.host}'", self.daemons["relay"].output()))
            return sum(m.name == "CEA" and m.result == tap.SUCCESS for m in node.tap.messages)

        for node in self.nodes:
            wait_until(lambda: opened(node) >= node.starts * self.links_per_start, f"{node.host} is not connected")
        for role, port in zip(CSCFS, (self.icscf, self.scscf)):
            wait_until(lambda: self.ask(port) == 200, f"{role} has no open Diameter connection")
            if self.relayed:
                wait_until(lambda: re.search(rf"-> 'STATE_OPEN'\s+'{role}\.", self.daemons["relay"].output()),
                           f"the relay is not connected to {role}")

    def ask(self, port, impu=f"sip:{LOOPBACK}", uri=f"sip:{LOOPBACK}"):
        """The status with which a CSCF answers the probe of its configuration, if it does."""
        self.check_alive()
        with contextlib.suppress(Failure):
            return self.probe.transact(port, "OPTIONS", uri, impu, timeout=1).status

    def await_removal(self, impu):
        """Wait until the S-CSCF holds no record of the identity."""
        wait_until(lambda: self.ask(self.scscf, impu) == 200, f"the S-CSCF still holds {impu}")

    def check_alive(self):
        for daemon in [*self.daemons.values(), *(node.daemon for node in self.nodes)]:
            daemon.output()

    def phone(self, impi, impu, secret, algorithm):
        return Phone(self.icscf, self.scscf, impi, impu, secret, algorithm)

    def new_impi(self):
        return f"user{next(self.serial)}@{DOMAIN}"

    def digest_phone(self, *flags, algorithm="3GPP-Digest"):
        """Add a subscriber with a password, and return a phone for it."""
        impi, secret = self.new_impi(), Password("first-secret")
        self.hss.cli("subscriber", "add", "--impi", impi, "--password", secret.password, *flags)
        return self.phone(impi, f"sip:{impi}", secret, algorithm)

    def add_sim(self, *flags):
        # Letters only: SIPp cannot parse a key that holds a bracket, a backslash or a zero byte.
        k, op = ("".join(random.choices(string.ascii_letters, k=16)).encode() for _ in range(2))
        self.hss.cli("subscriber", "add", "--k", k.hex(), "--op", op.hex(), *flags)
        return Usim(k, op)

    def aka_phone(self, algorithm="AKAv1-MD5"):
        """Add a subscriber with a SIM, and return a phone for it."""
        impi = self.new_impi()
        return self.phone(impi, f"sip:{impi}", self.add_sim("--impi", impi), algorithm)

    def sipp(self, phone, secret):
        """Register and de-register with SIPp in place of the phone."""
        script = self.render("sipp-register.xml", "sipp-register.xml", IMPI=phone.impi, IMPU=phone.impu,
                             ALGORITHM=phone.algorithm, CONTACT=phone.tag, SECRET=secret)
        self.run_sipp(script, self.icscf)

    def run_sipp(self, script, server):
        command = [program("sipp"), f"{LOOPBACK}:{server}", "-sf", script, "-m", "1", "-nostdin",
                   "-auth_uri", self.realm, "-recv_timeout", "60000", "-nr", "-default_behaviors", "abortunexp"]
        with contextlib.ExitStack() as held:  # SIPp shares no port, so they are let go before it starts
            for address, port in ("-i", "-p"), ("-ci", "-cp"), ("-mi", "-mp"):
                holder = held.enter_context(reserve_port(socket.SOCK_DGRAM))
                command += [address, LOOPBACK, port, str(holder.getsockname()[1])]
        execute(*command, cwd=self.dir)

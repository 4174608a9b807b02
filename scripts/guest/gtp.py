"""A serving gateway that grants whatever an MME asks of it over GTPv2-C (TS 29.274), and carries no traffic."""
import queue
import socket
import struct
import threading
from dataclasses import dataclass
from enum import IntEnum

PORT = 2123
VERSION_2_WITH_TUNNEL = 0x48
HEADER = struct.Struct(">BBH4s4s")  # flags, type, length, tunnel, sequence number
PHONE_ADDRESS = "10.45.0.2"


class Type(IntEnum):
    """The requests that are granted (6.1). The type of each response is one higher."""
    CREATE_SESSION = 32
    MODIFY_BEARER = 34
    DELETE_SESSION = 36
    RELEASE_ACCESS_BEARERS = 170


class IE(IntEnum):
    """The types of information elements (8.1)."""
    IMSI = 1
    CAUSE = 2
    APN = 71
    AMBR = 72
    BEARER_ID = 73
    MSISDN = 76
    PHONE_ADDRESS = 79
    BEARER_QOS = 80
    TUNNEL_END = 87
    BEARER_CONTEXT = 93
    APN_RESTRICTION = 127


class Interface(IntEnum):
    """What a tunnel's end is for (8.22)."""
    SGW_TO_ENB = 1
    PGW_USER = 5
    PGW_CONTROL = 7
    SGW_TO_MME = 11


@dataclass
class Session:
    """What an MME asked for, and so what it understood of the HSS's subscription data."""
    imsi: str
    msisdn: str
    apn: str
    qci: int
    priority: int
    ambr_kbps: tuple[int, int]  # uplink and downlink; zeros if the MME sent none
    address: bytes  # the PDN Address Allocation (8.14), which holds a static address


def element(kind: IE, value: bytes, instance: int = 0) -> bytes:
    return struct.pack(">BHB", kind, len(value), instance) + value


def elements(data: bytes) -> dict[int, bytes]:
    """Return the value of each element whose instance is 0, by its type."""
    found = {}
    while data:
        kind, size, instance = struct.unpack(">BHB", data[:4])
        if instance & 0x0f == 0:
            found[kind] = data[4:4 + size]
        data = data[4 + size:]
    return found


def unpack_digits(packed: bytes) -> str:
    return packed[::-1].hex()[::-1].rstrip("f")


def unpack_labels(packed: bytes) -> str:
    labels = []
    while packed:
        size = packed[0]
        labels.append(packed[1:1 + size].decode())
        packed = packed[1 + size:]
    return ".".join(labels)


def session_of(request: dict[int, bytes]) -> Session:
    retention, qci = elements(request[IE.BEARER_CONTEXT])[IE.BEARER_QOS][:2]
    uplink, downlink = struct.unpack(">II", request.get(IE.AMBR, bytes(8)))
    return Session(
        imsi=unpack_digits(request[IE.IMSI]),
        msisdn=unpack_digits(request.get(IE.MSISDN, b"")),
        apn=unpack_labels(request[IE.APN]),
        qci=qci,
        priority=retention >> 2 & 0x0f,
        ambr_kbps=(uplink, downlink),
        address=request[IE.PHONE_ADDRESS],
    )


class SGW:
    """Answers in a thread of its own until it is closed. Each session that it creates appears in sessions."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.sessions: queue.Queue[Session] = queue.Queue()
        # The SGW numbers its tunnels from 1. This list has the MME's number for each.
        self.mme_tunnels: list[bytes] = []
        # NextEPC sends from another address and port than it listens on. So responses go to the end of its tunnel.
        self.mme_address = ""
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((address, PORT))
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def close(self) -> None:
        self.socket.sendto(b"", (self.address, PORT))
        self.thread.join()
        self.socket.close()

    def serve(self) -> None:
        while True:
            request = self.socket.recv(65536)
            if not request:
                return  # see close
            if request[0] == VERSION_2_WITH_TUNNEL and request[1] in list(Type):
                response = self.respond(request)
                self.socket.sendto(response, (self.mme_address, PORT))

    def respond(self, request: bytes) -> bytes:
        _, kind, _, own_tunnel, sequence = HEADER.unpack_from(request)
        asked = elements(request[HEADER.size:])
        if kind == Type.CREATE_SESSION:
            self.sessions.put(session_of(asked))
            self.mme_tunnels.append(asked[IE.TUNNEL_END][1:5])
            self.mme_address = socket.inet_ntoa(asked[IE.TUNNEL_END][5:9])
            own_tunnel = struct.pack(">I", len(self.mme_tunnels))
        body = self.grant(kind, asked, own_tunnel)
        mme_tunnel = self.mme_tunnels[int.from_bytes(own_tunnel, "big") - 1]
        length = len(mme_tunnel) + len(sequence) + len(body)
        return HEADER.pack(VERSION_2_WITH_TUNNEL, kind + 1, length, mme_tunnel, sequence) + body

    def grant(self, kind: int, asked: dict[int, bytes], tunnel: bytes) -> bytes:
        """Return the elements of a response."""

        def tunnel_end(interface: Interface, instance: int = 0) -> bytes:
            has_ipv4 = 0x80
            value = bytes([has_ipv4 | interface]) + tunnel + socket.inet_aton(self.address)
            return element(IE.TUNNEL_END, value, instance)

        accepted = element(IE.CAUSE, bytes([16, 0]))
        if kind not in (Type.CREATE_SESSION, Type.MODIFY_BEARER):
            return accepted
        bearer_id = elements(asked[IE.BEARER_CONTEXT])[IE.BEARER_ID]
        bearer = element(IE.BEARER_ID, bearer_id) + accepted + tunnel_end(Interface.SGW_TO_ENB)
        if kind == Type.MODIFY_BEARER:
            return accepted + element(IE.BEARER_CONTEXT, bearer)
        ipv4 = b"\x01"
        unrestricted = b"\x00"
        return b"".join([
            accepted,
            tunnel_end(Interface.SGW_TO_MME),
            tunnel_end(Interface.PGW_CONTROL, instance=1),
            element(IE.PHONE_ADDRESS, ipv4 + socket.inet_aton(PHONE_ADDRESS)),
            element(IE.APN_RESTRICTION, unrestricted),
            element(IE.BEARER_CONTEXT, bearer + tunnel_end(Interface.PGW_USER, instance=2)),
        ])

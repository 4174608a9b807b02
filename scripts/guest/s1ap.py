"""An eNodeB with one cell, which speaks just enough S1AP (TS 36.413) to carry an attach.

The messages are in aligned PER. Their outer layers are simple, and the values that never change are given as bytes.
"""
import itertools
import socket
import struct
from dataclasses import dataclass
from enum import IntEnum

# The first byte of a message.
INITIATING = 0x00
SUCCESSFUL = 0x20

# Criticalities.
REJECT = 0x00
IGNORE = 0x40

PAYLOAD_PROTOCOL = 18  # S1AP's number in SCTP (TS 36.412 7)
SCTP_SNDRCV = 1
COMMON_STREAM = 0
PHONE_STREAM = 1


class Procedure(IntEnum):
    INITIAL_CONTEXT_SETUP = 9
    DOWNLINK_NAS_TRANSPORT = 11
    INITIAL_UE_MESSAGE = 12
    UPLINK_NAS_TRANSPORT = 13
    S1_SETUP = 17


class IE(IntEnum):
    """The ids of information elements (9.3.6)."""
    MME_UE_ID = 0
    ENB_UE_ID = 8
    NAS_PDU = 26
    BEARER_SET_UP = 50
    BEARERS_SET_UP = 51
    GLOBAL_ENB_ID = 59
    SUPPORTED_TAS = 64
    UE_AMBR = 66
    TAI = 67
    CELL_ID = 100
    RRC_CAUSE = 134
    PAGING_DRX = 137


@dataclass
class Message:
    kind: int
    procedure: int
    elements: dict[int, bytes]

    def nas(self) -> bytes:
        return take_sized(self.elements[IE.NAS_PDU])[0]

    def ue_ambr(self) -> tuple[int, int]:
        """Return the uplink and the downlink in bit/s (9.2.1.20). Three bits before each give its size."""
        value = self.elements[IE.UE_AMBR]
        downlink_size = (value[0] >> 3 & 7) + 1
        downlink = value[1:1 + downlink_size]
        rest = value[1 + downlink_size:]
        uplink_size = (rest[0] >> 5) + 1
        uplink = rest[1:1 + uplink_size]
        return int.from_bytes(uplink, "big"), int.from_bytes(downlink, "big")


def sized(value: bytes) -> bytes:
    """Put a length before the value: one byte below 128, and otherwise two with the top bit set."""
    if len(value) < 0x80:
        return bytes([len(value)]) + value
    return struct.pack(">H", 0x8000 | len(value)) + value


def take_sized(data: bytes) -> tuple[bytes, bytes]:
    """Undo sized. Return the value, and what follows it."""
    if data[0] < 0x80:
        start = 1
        size = data[0]
    else:
        start = 2
        size = int.from_bytes(data[:2], "big") & 0x3fff
    return data[start:start + size], data[start + size:]


def element(name: IE, criticality: int, value: bytes) -> bytes:
    return struct.pack(">HB", name, criticality) + sized(value)


def encode(kind: int, procedure: Procedure, criticality: int, elements: list[bytes]) -> bytes:
    body = struct.pack(">xH", len(elements)) + b"".join(elements)
    return bytes([kind, procedure, criticality]) + sized(body)


def decode(data: bytes) -> Message:
    body, _ = take_sized(data[3:])
    rest = body[3:]
    elements = {}
    while rest:
        name = int.from_bytes(rest[:2], "big")
        elements[name], rest = take_sized(rest[3:])
    return Message(kind=data[0], procedure=data[1], elements=elements)


class ENodeB:
    """eNodeB 1 with cell 1, in tracking area 1 of the PLMN. It is connected to one MME."""

    def __init__(self, mme: tuple[str, int], plmn: bytes, patience: float) -> None:
        self.plmn = plmn
        self.numbers = itertools.count(1)
        self.association = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
        self.association.settimeout(patience)
        try:
            self.association.connect(mme)
            self.set_up()
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        self.association.close()

    def set_up(self) -> None:
        macro_enb_1 = b"\x00" + self.plmn + bytes.fromhex("00 000010")
        tracking_area_1 = bytes.fromhex("00 000040") + self.plmn
        every_128_frames = b"\x40"
        self.send(COMMON_STREAM, encode(INITIATING, Procedure.S1_SETUP, REJECT, [
            element(IE.GLOBAL_ENB_ID, REJECT, macro_enb_1),
            element(IE.SUPPORTED_TAS, REJECT, tracking_area_1),
            element(IE.PAGING_DRX, IGNORE, every_128_frames),
        ]))
        answer = self.receive()
        if (answer.kind, answer.procedure) != (SUCCESSFUL, Procedure.S1_SETUP):
            raise ConnectionError("the MME refused the S1 Setup; it must serve tracking area 1 of the eNodeB's PLMN")

    def send(self, stream: int, message: bytes) -> None:
        # This is a struct sctp_sndrcvinfo (RFC 6458 5.3.2).
        info = struct.pack("=H6xI20x", stream, socket.htonl(PAYLOAD_PROTOCOL))
        self.association.sendmsg([message], [(socket.IPPROTO_SCTP, SCTP_SNDRCV, info)])

    def receive(self) -> Message:
        data = self.association.recv(65536)
        if not data:
            raise ConnectionError("the MME closed the association")
        return decode(data)


class Connection:
    """The signalling connection of one phone. Only one connection of an eNodeB may be read at a time."""

    def __init__(self, enb: ENodeB, first_nas: bytes) -> None:
        self.enb = enb
        self.enb_ue_id = bytes([0, next(enb.numbers)])  # a number of one byte
        self.mme_ue_id = b""
        self.tracking_area = b"\x00" + enb.plmn + bytes.fromhex("0001")
        self.cell = b"\x00" + enb.plmn + bytes.fromhex("00001010")
        signalling_by_phone = b"\x30"
        enb.send(PHONE_STREAM, encode(INITIATING, Procedure.INITIAL_UE_MESSAGE, IGNORE, [
            element(IE.ENB_UE_ID, REJECT, self.enb_ue_id),
            element(IE.NAS_PDU, REJECT, sized(first_nas)),
            element(IE.TAI, REJECT, self.tracking_area),
            element(IE.CELL_ID, IGNORE, self.cell),
            element(IE.RRC_CAUSE, IGNORE, signalling_by_phone),
        ]))

    def receive(self) -> Message:
        """Return the next message for this phone, and drop those for others."""
        while True:
            message = self.enb.receive()
            if message.elements.get(IE.ENB_UE_ID) == self.enb_ue_id:
                self.mme_ue_id = message.elements[IE.MME_UE_ID]
                return message

    def send_nas(self, nas: bytes) -> None:
        self.enb.send(PHONE_STREAM, encode(INITIATING, Procedure.UPLINK_NAS_TRANSPORT, IGNORE, [
            element(IE.MME_UE_ID, REJECT, self.mme_ue_id),
            element(IE.ENB_UE_ID, REJECT, self.enb_ue_id),
            element(IE.NAS_PDU, REJECT, sized(nas)),
            element(IE.CELL_ID, IGNORE, self.cell),
            element(IE.TAI, IGNORE, self.tracking_area),
        ]))

    def confirm_context(self) -> None:
        """Answer the Initial Context Setup Request: bearer 5 ends at tunnel 1 of 127.0.0.1."""
        bearer_5 = b"\x0a"
        address_of_32_bits = b"\x1f" + socket.inet_aton("127.0.0.1")
        tunnel_1 = struct.pack(">I", 1)
        list_of_one = b"\x00" + element(IE.BEARER_SET_UP, IGNORE, bearer_5 + address_of_32_bits + tunnel_1)
        self.enb.send(PHONE_STREAM, encode(SUCCESSFUL, Procedure.INITIAL_CONTEXT_SETUP, REJECT, [
            element(IE.MME_UE_ID, IGNORE, self.mme_ue_id),
            element(IE.ENB_UE_ID, IGNORE, self.enb_ue_id),
            element(IE.BEARERS_SET_UP, IGNORE, list_of_one),
        ]))

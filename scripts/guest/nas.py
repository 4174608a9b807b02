"""A phone's side of an LTE attach: its USIM, and its NAS messages (TS 24.301). It does no I/O."""
import hashlib
import hmac
import struct
from dataclasses import dataclass, field
from enum import IntEnum

from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from milenage import Milenage, xor

MOBILITY_MANAGEMENT = 0x07  # the protocol discriminator
IND_BITS = 5
SEPARATION_BIT = 0x80  # in the first byte of AMF
UPLINK = 0
DOWNLINK = 1
IMEISV = "3456789012345671"


class Type(IntEnum):
    """Message types (9.8)."""
    ATTACH_REQUEST = 0x41
    ATTACH_COMPLETE = 0x43
    ATTACH_REJECT = 0x44
    DETACH_REQUEST = 0x45
    AUTHENTICATION_REQUEST = 0x52
    AUTHENTICATION_RESPONSE = 0x53
    AUTHENTICATION_FAILURE = 0x5c
    SECURITY_MODE_COMMAND = 0x5d
    SECURITY_MODE_COMPLETE = 0x5e


class Protection(IntEnum):
    """Security header types (9.3.1). The cipher is EEA0, which changes nothing."""
    NONE = 0
    CIPHERED = 2
    CIPHERED_WITH_NEW_CONTEXT = 4


class NotAttached(Exception):
    """The phone or the network gave the attach up."""


def with_length(value: bytes) -> bytes:
    return bytes([len(value)]) + value


def pack_digits(digits: str) -> bytes:
    """Put two digits into each byte, the first in the low half. An odd count is padded with f."""
    padded = digits + "f" * (len(digits) % 2)
    return bytes.fromhex(padded[::-1])[::-1]


def encode_plmn(mcc: str, mnc: str) -> bytes:
    third_mnc_digit = mnc[2:] or "f"
    return pack_digits(mcc + third_mnc_digit + mnc[:2])


def mobile_identity(kind: int, digits: str) -> bytes:
    """The first half-byte has the kind of identity, and says whether the count of digits is odd (9.9.3.12)."""
    is_odd = len(digits) % 2
    return with_length(pack_digits(f"{is_odd << 3 | kind:x}{digits}"))


def derive_key(key: bytes, function: int, *parameters: bytes) -> bytes:
    """The key derivation function of TS 33.220 B.2."""
    text = bytes([function]) + b"".join(value + struct.pack(">H", len(value)) for value in parameters)
    return hmac.new(key, text, hashlib.sha256).digest()


def plain(kind: Type, body: bytes) -> bytes:
    return bytes([MOBILITY_MANAGEMENT, kind]) + body


def split(message: bytes) -> tuple[int, bytes]:
    """Return the type and the body of a message, whether it is protected or not."""
    security_header_size = 0 if message[0] >> 4 == Protection.NONE else 6
    inner = message[security_header_size:]
    return inner[1], inner[2:]


@dataclass
class Phone:
    """A phone with a Milenage USIM. Each method takes a message from the network or makes one for it."""
    imsi: str
    k: bytes
    opc: bytes
    plmn: bytes  # of the cell, as the phone reads it from the air
    sqn: int = 0  # the highest that the card has accepted
    resynchronisations: int = 0
    integrity_key: bytes = field(default=b"", repr=False)
    uplink_count: int = 0

    def attach_request(self) -> bytes:
        no_key_and_eps_attach = b"\x71"
        imsi_kind = 1
        knows_algorithms_0_to_2 = with_length(b"\xe0\xe0")  # for ciphering, and for integrity
        # A PDN Connectivity Request, as transaction 1, for IPv4 in the default APN (8.3.20).
        connectivity_request = bytes.fromhex("02 01 d0 11")
        return plain(Type.ATTACH_REQUEST, b"".join([
            no_key_and_eps_attach,
            mobile_identity(imsi_kind, self.imsi),
            knows_algorithms_0_to_2,
            struct.pack(">H", len(connectivity_request)) + connectivity_request,
        ]))

    def authenticate(self, request: bytes) -> bytes:
        """Answer the body of an Authentication Request (8.2.7), as TS 33.102 6.3.3 and TS 33.401 6.1.1 say."""
        _key_set, rand, _length, hidden_sqn, amf, mac = struct.unpack("B16sB6s2s8s", request[:34])
        card = Milenage(self.k, self.opc, rand)
        sqn = xor(hidden_sqn, card.ak)
        if card.macs(sqn, amf)[0] != mac:
            raise NotAttached("the MAC of AUTN is wrong, so the HSS has another key")
        if not amf[0] & SEPARATION_BIT:
            raise NotAttached("the AMF lacks the separation bit")
        number = int.from_bytes(sqn, "big")
        if number >> IND_BITS <= self.sqn >> IND_BITS:
            return self.ask_to_resynchronise(card)
        self.sqn = number

        # TS 33.401 A.2 and A.7
        kasme_function = 0x10
        algorithm_key_function = 0x15
        nas_integrity = b"\x02"
        eia2 = b"\x02"
        kasme = derive_key(card.ck + card.ik, kasme_function, self.plmn, hidden_sqn)
        self.integrity_key = derive_key(kasme, algorithm_key_function, nas_integrity, eia2)[16:]
        self.uplink_count = 0
        return plain(Type.AUTHENTICATION_RESPONSE, with_length(card.res))

    def ask_to_resynchronise(self, card: Milenage) -> bytes:
        synch_failure = b"\x15"
        auts_tag = b"\x30"
        own_sqn = self.sqn.to_bytes(6, "big")
        _, mac_s = card.macs(own_sqn, bytes(2))
        auts = xor(own_sqn, card.ak_star) + mac_s
        self.resynchronisations += 1
        return plain(Type.AUTHENTICATION_FAILURE, synch_failure + auts_tag + with_length(auts))

    def complete_security_mode(self, command: bytes) -> bytes:
        """Answer a whole Security Mode Command. Its MAC is right only if the HSS gave the MME the phone's KASME."""
        mac = command[1:5]
        covered = command[5:]
        count = covered[0]
        if mac != self.mac(DOWNLINK, count, covered):
            raise NotAttached("the MAC of the Security Mode Command is wrong, so the MME has another KASME")
        imeisv_tag = b"\x23"
        imeisv_kind = 3
        complete = plain(Type.SECURITY_MODE_COMPLETE, imeisv_tag + mobile_identity(imeisv_kind, IMEISV))
        return self.protect(Protection.CIPHERED_WITH_NEW_CONTEXT, complete)

    def attach_complete(self) -> bytes:
        accept_bearer_5 = bytes.fromhex("52 00 c2")  # Activate Default EPS Bearer Context Accept (8.3.4)
        body = struct.pack(">H", len(accept_bearer_5)) + accept_bearer_5
        return self.protect(Protection.CIPHERED, plain(Type.ATTACH_COMPLETE, body))

    def protect(self, protection: Protection, message: bytes) -> bytes:
        count = self.uplink_count
        self.uplink_count += 1
        covered = bytes([count]) + message
        return bytes([protection << 4 | MOBILITY_MANAGEMENT]) + self.mac(UPLINK, count, covered) + covered

    def mac(self, direction: int, count: int, covered: bytes) -> bytes:
        """EIA2 (TS 33.401 B.2.3), for bearer 0."""
        cmac = CMAC(AES(self.integrity_key))
        cmac.update(struct.pack(">IB3x", count, direction << 2) + covered)
        return cmac.finalize()[:4]

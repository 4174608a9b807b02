"""Milenage (TS 35.206), for a USIM that shares no code with the HSS."""
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


def xor(a: bytes, b: bytes) -> bytes:
    return bytes(x ^ y for x, y in zip(a, b))


def aes128(key: bytes, block: bytes) -> bytes:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def opc_from_op(k: bytes, op: bytes) -> bytes:
    return xor(aes128(k, op), op)


class Milenage:
    """The f1..f5* functions for one K, OPc and RAND."""

    def __init__(self, k: bytes, opc: bytes, rand: bytes) -> None:
        self.k, self.opc = k, opc
        self.temp = aes128(k, xor(rand, opc))
        out2 = self._out(0, 1)
        self.ak, self.res = out2[:6], out2[8:]
        self.ck, self.ik = self._out(4, 2), self._out(8, 4)
        self.ak_star = self._out(12, 8)[:6]

    def _out(self, rotate: int, constant: int) -> bytes:
        x = xor(self.temp, self.opc)
        x = xor(x[rotate:] + x[:rotate], constant.to_bytes(16, "big"))
        return xor(aes128(self.k, x), self.opc)

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        """Return (MAC-A, MAC-S)."""
        x = xor((sqn + amf) * 2, self.opc)
        out = xor(aes128(self.k, xor(self.temp, x[8:] + x[:8])), self.opc)
        return out[:8], out[8:]

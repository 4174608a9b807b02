"""A TCP pass-through that records the Diameter messages crossing it.

It changes nothing and answers nothing. Scenarios read its record to check
what the CSCFs asked and what the HSS answered.
"""
import socket
import threading
import time

from system import LOOPBACK, PATIENCE

COMMANDS = {257: "CE", 280: "DW", 282: "DP", 300: "UA", 301: "SA", 302: "LI",
            303: "MA", 304: "RT", 305: "PP", 306: "UD", 307: "PU", 308: "SN", 309: "PN"}
USER_NAME, ORIGIN_HOST, RESULT_CODE, ORIGIN_REALM = 1, 264, 268, 296
EXPERIMENTAL_RESULT, EXPERIMENTAL_RESULT_CODE = 297, 298
PUBLIC_IDENTITY, SERVER_NAME, SCHEME, SIP_AUTHORIZATION = 601, 602, 608, 610
AUTH_DATA_ITEM, ASSIGNMENT_TYPE, AUTHORIZATION_TYPE = 612, 614, 623
REDIRECT_HOST, USER_DATA = 292, 606

# Values of Server-Assignment-Type and User-Authorization-Type.
REGISTRATION, RE_REGISTRATION, UNREGISTERED_USER, USER_DEREGISTRATION = 1, 2, 3, 5
DE_REGISTRATION = 1

# Results (RFC 6733 7.1, TS 29.229 6.2).
SUCCESS, REDIRECT_INDICATION = 2001, 3006
FIRST_REGISTRATION, SUBSEQUENT_REGISTRATION, UNREGISTERED_SERVICE = 2001, 2002, 2003
USER_UNKNOWN, IDENTITIES_DONT_MATCH, NOT_REGISTERED, SCHEME_NOT_SUPPORTED = 5001, 5002, 5003, 5006


def avps(data):
    """Yield (code, flags, vendor, value) for each AVP in data."""
    while len(data) >= 8:
        flags, length = data[4], int.from_bytes(data[5:8], "big")
        head = 12 if flags & 0x80 else 8
        if not head <= length <= len(data):
            return
        yield (int.from_bytes(data[:4], "big"), flags,
               int.from_bytes(data[8:head], "big"), data[head:length])
        data = data[(length + 3) & ~3:]


class Message:
    def __init__(self, raw, link, from_hss):
        self.raw, self.link, self.from_hss = raw, link, from_hss
        self.is_request = bool(raw[4] & 0x80)
        code = int.from_bytes(raw[5:8], "big")
        self.name = COMMANDS.get(code, str(code)) + ("R" if self.is_request else "A")
        self.answer = None

    def get(self, *path):
        """The value of the first AVP at a path of codes, or None."""
        data = self.raw[20:]
        for code in path:
            data = next((v for c, _, _, v in avps(data) if c == code), None)
            if data is None:
                return None
        return data

    def text(self, *path):
        value = self.get(*path)
        return None if value is None else value.decode(errors="replace")

    def number(self, *path):
        value = self.get(*path)
        return None if value is None else int.from_bytes(value, "big")

    @property
    def result(self):
        return self.number(RESULT_CODE) or self.number(EXPERIMENTAL_RESULT, EXPERIMENTAL_RESULT_CODE)

    def __str__(self):
        fields = [("from", self.text(ORIGIN_HOST)), ("result", self.result),
                  ("impi", self.text(USER_NAME)), ("impu", self.text(PUBLIC_IDENTITY)),
                  ("scheme", self.text(AUTH_DATA_ITEM, SCHEME)),
                  ("type", self.number(ASSIGNMENT_TYPE) or self.number(AUTHORIZATION_TYPE)),
                  ("server", self.text(SERVER_NAME))]
        return " ".join([self.name] + [f"{k}={v}" for k, v in fields if v is not None])


class Tap:
    def __init__(self, log_path):
        self.target = None  # the port of the HSS, while there is one
        self.messages, self.pending = [], {}
        self.changed = threading.Condition()
        self.log = open(log_path, "w", buffering=1)
        self.listener = socket.create_server((LOOPBACK, 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        link = 0
        while True:
            near, _ = self.listener.accept()
            far = self._connect()
            if not far:
                near.close()
                continue
            link += 1
            for src, dst in (near, far), (far, near):
                src.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._copy, args=(src, dst, link, src is far), daemon=True).start()

    def _connect(self):
        port = self.target
        try:
            return port and socket.create_connection((LOOPBACK, port))
        except OSError:
            return None

    def _copy(self, src, dst, link, from_hss):
        buffer = b""
        try:
            while chunk := src.recv(65536):
                buffer += chunk
                while len(buffer) >= 20:
                    length = max(20, int.from_bytes(buffer[1:4], "big"))
                    if len(buffer) < length:
                        break
                    self._record(Message(buffer[:length], link, from_hss))
                    buffer = buffer[length:]
                dst.sendall(chunk)
        except OSError:
            pass
        try:
            dst.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass
        src.close()

    def _record(self, m):
        with self.changed:
            if m.is_request:
                self.pending[m.link, m.from_hss, m.raw[12:20]] = m
            elif request := self.pending.pop((m.link, not m.from_hss, m.raw[12:20]), None):
                request.answer = m
            self.messages.append(m)
            self.log.write(f"{time.strftime('%T')} {m}\n  {m.raw.hex()}\n")
            self.changed.notify_all()

    def wait(self, since, match):
        """The first message from index `since` on that satisfies match, or None."""
        with self.changed:
            return self.changed.wait_for(
                lambda: next((m for m in self.messages[since:] if match(m)), None), PATIENCE)

"""The Diameter connections themselves."""
import contextlib
import socket
import ssl

import tap
from rig import Setup
from steps import AKA, cx, delivered, full_registration, no_link_lost, reachable, registered, scenario, sip, terminated
from system import DOMAIN, LOOPBACK, PATIENCE, Failure, check


@scenario()
def capabilities(rig):
    """CER is answered with 2001 and the configured identity and realm."""
    rig.mark = 0
    for _ in range(rig.links_per_start):
        cea = cx(rig, "CER", tap.SUCCESS).answer
        got = cea.text(tap.ORIGIN_HOST), cea.text(tap.ORIGIN_REALM)
        check(got == (rig.hss.host, DOMAIN), f"the CEA is from {got[0]} in realm {got[1]}")


@scenario()
def watchdog(rig):
    """A peer's DWR is answered, and no connection was ever lost."""
    rig.mark = 0
    cx(rig, "DWR", tap.SUCCESS, where=lambda m: not m.from_hss)
    no_link_lost(rig)


@scenario()
def hss_killed(rig):
    """Quintet is killed between registration and call, and forgets neither state nor SQN."""
    caller, callee = registered(rig, rig.digest_phone()), registered(rig, rig.aka_phone())
    rig.hss.kill()
    rig.hss.start()
    rig.await_links()
    sip(rig, caller.originate("INVITE", callee.impu), 486)
    delivered(callee, "INVITE")
    check(registered(rig, callee).resyncs == 0, "the HSS issued an SQN again")
    rig.hss.cli("subscriber", "deregister", callee.impi)
    terminated(rig, callee)


@scenario(Setup("shards", sharded=True))
def slf_redirect(rig):
    """freeDiameter's rt_redirect follows `quintet slf` to the shard of each subscriber."""
    *shards, slf = rig.nodes
    phones = []
    for shard in shards:
        rig.use(shard)
        phones.append(rig.aka_phone())
        full_registration(rig, phones[-1], AKA, AKA)
    for shard, phone in zip(shards, phones):
        reachable(rig, phone)
        got = {(m.name, m.answer.result, m.answer.text(tap.REDIRECT_HOST))
               for m in slf.tap.messages if m.is_request and m.text(tap.PUBLIC_IDENTITY) == phone.impu}
        check(got == {(name, tap.REDIRECT_INDICATION, f"aaa://{shard.host}") for name in ("UAR", "MAR", "SAR", "LIR")},
              f"the locator answered {got}")
        asked = {m.text(tap.PUBLIC_IDENTITY) for m in shard.tap.messages} - {None}
        check(asked == {phone.impu}, f"{shard.host} was asked about {asked}")


@scenario(Setup("tls", tls=True))
def mutual_tls(rig):
    """Requests go both ways over TLS with freeDiameter; a client without a certificate is refused."""
    phone = registered(rig, rig.aka_phone())
    reachable(rig, phone)
    rig.hss.cli("subscriber", "deregister", phone.impi)
    rig.await_removal(phone.impu)

    context = ssl.create_default_context(cafile=rig.dir / "ca.pem")
    with socket.create_connection((LOOPBACK, rig.hss.port), PATIENCE) as plain:
        with context.wrap_socket(plain, server_hostname=rig.hss.host) as secured:
            with contextlib.suppress(ssl.SSLError):  # in TLS 1.3 the alert follows the client's handshake
                secured.recv(1)
                raise Failure("the HSS took a client that has no certificate")

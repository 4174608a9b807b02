"""SCTP: the Go tests that need it, and freeDiameter as a relay on a multi-homed association."""
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from machine import (HSS_ADDRESSES, PATIENCE, PEER_ADDRESSES, REALM, STAGE, add_user, attempt, configure, expect,
                     journal, register, run, start_service, stop_service, wait_for)

HSS = f"hss.{REALM}"
RELAY = f"relay.{REALM}"
HSS_PORT = 3868
RELAY_PORT = 3869


def go_tests() -> None:
    """The tests skip on a kernel without SCTP, so here a skip is a failure."""
    output = run(str(STAGE / "diameter.test"), "-test.v", "-test.timeout=150s", "-test.run=SCTP|Transports")
    print("\n".join(line for line in output.splitlines() if line.startswith("--- ")))
    expect("--- SKIP" not in output, f"a test was skipped:\n{output}")
    expect("--- PASS: TestSCTP" in output, f"no test of SCTP ran:\n{output}")


def large_profiles() -> None:
    """A profile of 250 kB is served. One of 500 kB is refused, as a push and in an SAA, and the association stays."""
    configure("diameter-listen: sctp://127.0.0.1:3868")
    start_service()
    server = {"server_name": f"sip:as.{REALM}", "service_info": "x" * 4000}
    profile = Path("/run/large.json")
    profile.write_text(json.dumps({"ifcs": [{"priority": n, "application_server": server} for n in range(10)]}))
    run("quintet", "profile", "put", "large", str(profile))
    # The XML repeats the profile's 42 kB for each public identity.
    identities = [f"sip:frank{n}@{REALM}" for n in range(12)]
    add_user("frank", "--profile", "large", *(f"--impu={uri}" for uri in identities[:6]))
    run("systemd-run", "--unit", "scscf", "quintet", "check", "frank", "--stay")
    wait_for("frank to register", lambda: has_logged("scscf", "SAR", "2001"))

    additions = [f"--add-impu={uri}" for uri in identities[6:]]
    push = attempt("quintet", "subscriber", "set", "frank", *additions, f"--wait={PATIENCE // 2}s", "--json").stdout
    expect('"rejected"' in push and "net.core.wmem_max" in push, f"the push was not given up:\n{push}")
    check = attempt("quintet", "check", "frank", "--take-over").stdout
    expect("5012" in check and "net.core.wmem_max" in check, f"the SAR was not refused:\n{check}")
    expect("message too long" not in journal("quintet"), "a large message ended an association")
    run("systemctl", "stop", "scscf")
    stop_service()


@contextmanager
def freediameter(unit: str, *settings: str) -> Iterator[None]:
    """Run freeDiameter as a relay that admits every host of the realm."""
    admitted = Path(f"/run/{unit}-admitted.conf")
    admitted.write_text(f"ALLOW_IPSEC *.{REALM}\n")
    config = Path(f"/run/{unit}.conf")
    config.write_text("\n".join([
        f'Identity = "{RELAY}";',
        f'Realm = "{REALM}";',
        f"Port = {RELAY_PORT};",
        "SecPort = 0;",
        "No_IPv6;",
        "TcTimer = 2;",
        *(f'ListenOn = "{address}";' for address in PEER_ADDRESSES),
        f'LoadExtension = "/usr/lib/freeDiameter/acl_wl.fdx" : "{admitted}";',
        *settings,
        "",
    ]))
    run("systemd-run", "--unit", unit, "stdbuf", "--output=L", "freeDiameterd", "--conf", str(config))
    wait_for("freeDiameter to start", lambda: has_started(unit))
    yield
    run("systemctl", "kill", "--signal=KILL", unit)  # its orderly stop can take 16 seconds
    run("systemctl", "stop", unit)


def has_started(unit: str) -> bool:
    run("systemctl", "is-active", unit)
    return "daemon initialized" in journal(unit)


def has_logged(unit: str, *parts: str) -> bool:
    return any(all(part in line for part in parts) for line in journal(unit).splitlines())


def associations() -> list[tuple[set[str], set[str]]]:
    """Return the local and the remote addresses of each end of each association, as the kernel has them."""
    ends = []
    for line in Path("/proc/net/sctp/assocs").read_text().splitlines()[1:]:
        local, remote = line.replace("*", "").split("<->")  # a star marks the primary path
        ends.append((addresses_in(local), addresses_in(remote)))
    return ends


def addresses_in(text: str) -> set[str]:
    return {word for word in text.split() if "." in word}


@contextmanager
def first_network_cut() -> Iterator[None]:
    """Drop all packets for the first network. Packets between the guest's own addresses pass through lo."""
    run("tc", "qdisc", "add", "dev", "lo", "ingress")
    run("tc", "filter", "add", "dev", "lo", "ingress", "protocol", "ip",
        "u32", "match", "ip", "dst", f"{HSS_ADDRESSES[0]}/24", "action", "drop")
    yield
    run("tc", "qdisc", "delete", "dev", "lo", "ingress")


def use_the_association(unit: str, user: str) -> None:
    """Register through the relay, on both paths and then on one, and see the relay get Quintet's DPR."""
    wait_for("freeDiameter to open the connection", lambda: has_logged(unit, "> 'STATE_OPEN'", HSS))
    # When freeDiameter dials, it ignores ListenOn and offers all the guest's addresses, so it may have more than two.
    ends = associations()
    multi_homed = any(local == set(HSS_ADDRESSES) and remote >= set(PEER_ADDRESSES) for local, remote in ends)
    expect(multi_homed, f"no association has both addresses of each end: {ends}")
    add_user(user)
    relay = f"tcp://{PEER_ADDRESSES[1]}:{RELAY_PORT}"
    register(user, "--address", relay, "--origin-host", f"scscf1.{REALM}")
    with first_network_cut():
        register(user, "--address", relay, "--origin-host", f"scscf2.{REALM}")
    stop_service()
    wait_for("freeDiameter to log the DPR", lambda: has_logged(unit, HSS, "sent a DPR"))


def freediameter_dials() -> None:
    configure(
        f"diameter-listen: sctp://{'/'.join(HSS_ADDRESSES)}:{HSS_PORT}",
        f"allow-peers: [{', '.join(PEER_ADDRESSES)}]",
    )
    start_service()
    targets = " ".join(f'ConnectTo = "{address}";' for address in HSS_ADDRESSES)
    with freediameter("dialling-relay", f'ConnectPeer = "{HSS}" {{ {targets} Port = {HSS_PORT}; No_TCP; No_TLS; }};'):
        use_the_association("dialling-relay", "dave")


def quintet_dials() -> None:
    configure(f"diameter-connect: sctp://{'/'.join(PEER_ADDRESSES)}:{RELAY_PORT};local={'/'.join(HSS_ADDRESSES)}")
    with freediameter("listening-relay"):
        start_service()
        use_the_association("listening-relay", "erin")

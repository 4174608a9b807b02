"""LTE: scripted phones attach through NextEPC's MME, which speaks S6a with Quintet over SCTP."""
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from attach import S1AP_PORT, Attachment, attach
from gtp import SGW
from machine import PATIENCE, REALM, Failure, configure, expect, journal, run, start_service, stop_service, wait_for
from nas import NotAttached, Phone, encode_plmn
from s1ap import ENodeB

MME = f"mme.{REALM}"
HSS_ADDRESS = "127.0.0.1"
MME_ADDRESS = "127.0.0.2"
SGW_ADDRESS = "127.0.0.3"
PLMN = encode_plmn("001", "01")

# The card of test set 1 in TS 35.208.
K = "465b5ce8b199b49faa5f0a2ee238a6bc"
OPC = "cd63cb71954a9f4e48a5994e37a02baf"

Attach = Callable[[Phone], Attachment]


def configure_nextepc(directory: Path) -> Path:
    """Write the MME's files, and return the main one."""
    directory.mkdir(exist_ok=True)
    # Its freeDiameter wants a certificate and Diffie-Hellman parameters, even if it uses no TLS.
    certificate = directory / "mme.crt"
    key = directory / "mme.key"
    parameters = directory / "dh.pem"
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={MME}",
        "-out", str(certificate), "-keyout", str(key))
    run("openssl", "genpkey", "-genparam", "-algorithm", "DH", "-pkeyopt", "group:ffdhe2048", "-out", str(parameters))
    dictionaries = ["rfc5777", "mip6i", "nasreq", "nas_mipv6", "dcca", "dcca_3gpp", "s6a"]
    diameter = directory / "diameter.conf"
    diameter.write_text("\n".join([
        f'Identity = "{MME}";',
        f'Realm = "{REALM}";',
        f'ListenOn = "{MME_ADDRESS}";',
        "Port = 3870;",
        "SecPort = 0;",
        "No_IPv6;",
        "NoRelay;",
        "TcTimer = 2;",
        f'TLS_Cred = "{certificate}", "{key}";',
        f'TLS_CA = "{certificate}";',
        f'TLS_DH_File = "{parameters}";',
        *(f'LoadExtension = "dict_{name}.so";' for name in dictionaries),
        f'ConnectPeer = "hss.{REALM}" {{ ConnectTo = "{HSS_ADDRESS}"; Port = 3868; No_TCP; No_TLS; }};',
        "",
    ]))
    main = directory / "mme.yaml"
    main.write_text(f"""
logger:
    file: {directory}/mme.log
parameter:
    no_ipv6: true
mme:
    freeDiameter: {diameter}
    s1ap: {{addr: {MME_ADDRESS}}}
    gtpc: {{addr: {MME_ADDRESS}}}
    gummei: {{plmn_id: {{mcc: 001, mnc: 01}}, mme_gid: 2, mme_code: 1}}
    tai: {{plmn_id: {{mcc: 001, mnc: 01}}, tac: 1}}
    security: {{integrity_order: [EIA2], ciphering_order: [EEA0]}}
sgw:
    gtpc: {{addr: {SGW_ADDRESS}}}
pgw:
    gtpc: {{addr: 127.0.0.4}}
""")
    return main


@contextmanager
def nextepc() -> Iterator[None]:
    """Run the MME, from when it has connected to the HSS and listens for eNodeBs."""
    config = configure_nextepc(Path("/run/nextepc"))
    Path("/run/nextepc-mmed").mkdir(exist_ok=True)
    run("systemd-run", "--collect", "--unit", "mme", "stdbuf", "--output=L", "nextepc-mmed", "-f", str(config))

    def is_ready() -> bool:
        run("systemctl", "is-active", "mme")
        listens = f" {S1AP_PORT} " in Path("/proc/net/sctp/eps").read_text()
        return listens and f"CONNECTED TO 'hss.{REALM}' (SCTP" in journal("mme")

    wait_for("the MME to connect to the HSS over SCTP", is_ready)
    yield
    run("systemctl", "kill", "--signal=KILL", "mme")  # as with freeDiameter, its orderly stop is slow


@contextmanager
def network() -> Iterator[Attach]:
    """Run the HSS and the MME, and yield the way to attach a phone."""
    configure(f"diameter-listen: sctp://{HSS_ADDRESS}:3868", f"allow-s6a: {MME}@127.0.0.0/8")
    start_service()
    try:
        with nextepc(), closing(SGW(SGW_ADDRESS)) as sgw:
            with closing(ENodeB((MME_ADDRESS, S1AP_PORT), PLMN, PATIENCE)) as enb:
                yield lambda phone: attach(phone, enb, sgw)
    except (NotAttached, OSError) as error:
        raise Failure(f"a phone did not attach: {error}") from None
    stop_service()


def new_phone(imsi: str) -> Phone:
    return Phone(imsi, bytes.fromhex(K), bytes.fromhex(OPC), PLMN)


def provision(imsi: str) -> Phone:
    run("quintet", "subscriber", "add", "--imsi", imsi, "--mnc-length", "2", "--k", K, "--opc", OPC)
    return new_phone(imsi)


def expect_refusal(attach_phone: Attach, phone: Phone, reason: str) -> None:
    try:
        attach_phone(phone)
    except NotAttached as refusal:
        expect(reason in str(refusal), f"{phone.imsi} was refused for another reason than {reason!r}: {refusal}")
    else:
        raise Failure(f"{phone.imsi} attached, though it should fail with {reason!r}")


def phone_attaches() -> None:
    """A SIM that has nothing but its keys attaches, with the default EPS profile. Two others must fail."""
    with network() as attach_phone:
        phone = provision("001010000000001")
        attachment = attach_phone(phone)
        expect(phone.resynchronisations == 0, "a new SIM had to resynchronise")
        session = attachment.session
        got = (session.imsi, session.apn, session.qci, session.priority, attachment.ue_ambr)
        want = (phone.imsi, "internet", 9, 8, (100_000_000, 200_000_000))
        expect(got == want, f"the MME set up {got}, but the default EPS profile says {want}")
        shown = run("quintet", "subscriber", "show", phone.imsi)
        expect(MME in shown, f"the subscriber is not shown as attached:\n{shown}")

        # This phone passes authentication but derives another KASME, which shows that its check can fail.
        confused = provision("001010000000002")
        confused.plmn = encode_plmn("001", "02")
        expect_refusal(attach_phone, confused, "another KASME")
        expect_refusal(attach_phone, new_phone("001019999999999"), "the MME rejected the attach")


def phone_resynchronises() -> None:
    """A SIM that is far ahead of the HSS attaches after one resynchronisation, and IMS goes on from its counter."""
    with network() as attach_phone:
        phone = provision("001010000000003")
        ahead = 1_000_000
        phone.sqn = ahead
        attach_phone(phone)
        expect(phone.resynchronisations == 1, f"the SIM resynchronised {phone.resynchronisations} times")
        expect(phone.sqn > ahead, f"the SIM accepted the SQN {phone.sqn}")
        check = run("quintet", "check", phone.imsi, "--sqn", str(phone.sqn))
        expect("resynchronise" not in check, f"IMS does not share the counter with LTE:\n{check}")

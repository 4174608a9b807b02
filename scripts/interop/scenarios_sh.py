"""Application servers on Sh, beside the core of examples/kamailio (docs/application-servers.md)."""
import datetime
from xml.etree import ElementTree

import tap
from erlang_server import Decoded, ErlangServer, binary
from example_core import REALM, ExampleCore
from rig import Setup
from scenarios_example import await_timer, call, has_header, refused, subscriber
from steps import cx, sar, scenario
from system import LOOPBACK, check

FORWARDING = f"forwarding.{REALM}"
WRITER = f"writer.{REALM}"
WATCHER = f"watcher.{REALM}"
ADMITTED = ",".join(f"{host}@{LOOPBACK}" for host in (FORWARDING, WRITER, WATCHER))
SH = Setup("sh", flags=("--allow-sh", ADMITTED), example=True)

# Results (RFC 6733 7.1, TS 29.329 6.2).
SUCCESS, MISSING_AVP = "2001", "5005"
USER_UNKNOWN, CANNOT_BE_READ, OUT_OF_SYNC, SUBS_DATA_ABSENT = "5001", "5102", "5105", "5106"

# AVPs of requests, as Erlang terms (TS 29.329 6.3, 7.1).
NOTIF_EFF_AND_UPDATE_EFF = {
    "Supported-Features": "[#{'Vendor-Id' => 10415, 'Feature-List-ID' => 1, 'Feature-List' => 3}]"}
REPOSITORY_DATA = {"Data-Reference": "[0]"}
GREETING = REPOSITORY_DATA | {"Service-Indication": '["greeting"]'}
USER_STATE = {"Data-Reference": "[11]"}
SUBSCRIBE = {"Subs-Req-Type": "0"}
UNSUBSCRIBE = {"Subs-Req-Type": "1"}


def put_document(core: ExampleCore, user: str, service: str, content: str) -> None:
    (core.dir / "document.xml").write_text(content, encoding="utf-8")
    core.hss.cli("repository", "put", user, service, "document.xml")


def forward(core: ExampleCore, number: str, target: str) -> None:
    document = f'<forwarding xmlns="urn:example:forwarding"><target>{target}</target></forwarding>'
    put_document(core, number, "call-forwarding", document)


@scenario(SH)
def sh_call_forwarding(core: ExampleCore) -> None:
    """A Kamailio application server forwards calls to the number in a repository document, as that changes."""
    core.hss.cli("as", "allow", FORWARDING, "--read", "0")
    core.hss.cli("profile", "put", "forwarding", core.example / "forwarding.yaml")
    core.start_forwarding_server()
    number = "+15550102"
    alice = subscriber(core, "alice")
    bob = subscriber(core, "bob", "--msisdn", number, "--profile", "forwarding")
    carol = subscriber(core, "carol", "--msisdn", "+15550103")
    dave = subscriber(core, "dave", "--msisdn", "+15550104")

    call(alice, number, bob)
    cx(core, "UDR", tap.SUCCESS)

    forward(core, number, "tel:+15550103")
    invite = call(alice, number, carol)
    has_header(invite, "Diversion", f"<sip:{number}@{REALM}>;reason=unconditional")
    has_header(invite, "P-Asserted-Identity", f"<sip:alice@{REALM}>")
    forward(core, number, "tel:+15550104")
    call(alice, number, dave)
    check(not bob.has_rung() and not carol.has_rung(), "a forwarded call rang another phone too")

    forward(core, number, "no number")
    call(alice, number, bob)
    forward(core, number, f"tel:{number}")
    refused(alice, number, 483)
    core.hss.cli("repository", "delete", number, "call-forwarding")
    call(alice, number, bob)

    bob.daemon.terminate()
    sar(core, tap.USER_DEREGISTRATION)
    await_timer(core, "bob")
    refused(alice, number, 480)
    forward(core, number, "tel:+15550103")
    call(alice, number, carol)

    core.hss.cli("as", "revoke", FORWARDING)
    refused(alice, number, 480)
    cx(core, "UDR", int(CANNOT_BE_READ), where=lambda m: m.answer.result != tap.SUCCESS)


def start_erlang(core: ExampleCore, host: str, *permissions: str) -> ErlangServer:
    core.hss.cli("as", "allow", host, *permissions)
    server = ErlangServer(core.dir, host, REALM, core.tap.port)
    core.callback(server.daemon.kill)
    return server


def by_identity(impu: str) -> dict[str, str]:
    return {"User-Identity": f"#{{'Public-Identity' => [{binary(impu.encode())}]}}"}


def update(*documents: tuple[str, int, str]) -> dict[str, str]:
    """The AVPs of a PUR for documents, each a Service-Indication, a sequence number and the content."""
    elements = [f"<RepositoryData><ServiceIndication>{service}</ServiceIndication>"
                f"<SequenceNumber>{number}</SequenceNumber><ServiceData>{content}</ServiceData></RepositoryData>"
                for service, number, content in documents]
    return REPOSITORY_DATA | {"User-Data": binary(f"<Sh-Data>{''.join(elements)}</Sh-Data>".encode())}


def succeeded(answer: Decoded) -> Decoded:
    check("Result-Code" in answer.avps, f"the {answer.name} is a refusal: {answer.avps}")
    answer.has("Result-Code", SUCCESS)
    return answer


def was_refused(answer: Decoded, code: str) -> Decoded:
    answer.has("Experimental-Result/Experimental-Result-Code", code)
    return answer


def has_element(message: Decoded, path: str, expected: str | None) -> None:
    found = ElementTree.fromstring(message.text("User-Data")).findtext(path)
    check(found == expected, f"the {message.name} has {path} '{found}', expected '{expected}'")


def has_document(message: Decoded, number: int, content: str) -> None:
    has_element(message, "RepositoryData/SequenceNumber", str(number))
    check(f"<ServiceData>{content}</ServiceData>" in message.text("User-Data"), f"the {message.name} has other content")


def notified(core: ExampleCore, watcher: ErlangServer) -> Decoded:
    pnr = watcher.receive("PNR")
    pnr.has("Destination-Host", watcher.host)
    cx(core, "PNR", tap.SUCCESS)
    return pnr


@scenario(SH)
def sh_erlang(core: ExampleCore) -> None:
    """Erlang/OTP's Diameter stack finds no fault in a UDA, PUA, SNA or PNR, nor in a refusal."""
    writer = start_erlang(core, WRITER, "--read", "0", "--write", "0")
    watcher = start_erlang(core, WATCHER, "--read", "all", "--notify", "all")
    core.add("erin", "--msisdn", "+15550105")
    erlang_documents(core, writer, watcher)
    erlang_registration(core, watcher)
    erlang_refusals(writer, watcher)


def erlang_documents(core: ExampleCore, writer: ErlangServer, watcher: ErlangServer) -> None:
    """One server writes a document, and the other reads and watches it."""
    impu = f"sip:erin@{REALM}"
    erin = by_identity(impu)
    first = "<greeting xmlns='urn:example'  lang='de'>Grüße &amp; Küsse</greeting>"
    check("User-Data" not in succeeded(watcher.request("UDR", erin | GREETING)).avps, "a document came from nowhere")
    was_refused(watcher.request("SNR", erin | GREETING | SUBSCRIBE), SUBS_DATA_ABSENT)
    succeeded(writer.request("PUR", erin | update(("greeting", 0, first))))
    has_document(succeeded(watcher.request("UDR", erin | GREETING)), 0, first)

    soon = datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(hours=1)
    expiry = "{{%d,%d,%d},{%d,%d,%d}}" % soon.timetuple()[:6]
    with_data = {"Send-Data-Indication": "[1]", "Expiry-Time": f"[{expiry}]"}
    sna = succeeded(watcher.request("SNR", erin | GREETING | SUBSCRIBE | with_data))
    sna.has("Expiry-Time", expiry)
    has_document(sna, 0, first)

    large = f"<greeting>{'x' * 20_001}</greeting>"
    succeeded(writer.request("PUR", erin | update(("greeting", 1, large))))
    pnr = notified(core, watcher)
    pnr.has("User-Identity/Public-Identity", impu)
    has_document(pnr, 1, large)

    one_is_stale = update(("other", 0, first), ("greeting", 1, first))
    pua = was_refused(writer.request("PUR", erin | one_is_stale | NOTIF_EFF_AND_UPDATE_EFF), OUT_OF_SYNC)
    pua.has("Repository-Data-ID/Service-Indication", "greeting")

    put_document(core, impu, "greeting", first)
    has_document(notified(core, watcher), 2, first)
    core.hss.cli("repository", "delete", impu, "greeting")
    has_element(notified(core, watcher), "RepositoryData/ServiceData", None)


def erlang_registration(core: ExampleCore, watcher: ErlangServer) -> None:
    """The server learns that a phone has registered at the S-CSCF."""
    erin = by_identity(f"sip:erin@{REALM}")
    succeeded(watcher.request("SNR", erin | USER_STATE | SUBSCRIBE))
    core.registered_phone("erin")
    has_element(notified(core, watcher), "Sh-IMS-Data/IMSUserState", "1")
    succeeded(watcher.request("SNR", erin | USER_STATE | UNSUBSCRIBE))

    uda = succeeded(watcher.request("UDR", erin | {"Data-Reference": "[11, 12, 17]"} | NOTIF_EFF_AND_UPDATE_EFF))
    uda.has("Supported-Features/Feature-List-ID", "1")
    has_element(uda, "Sh-IMS-Data/SCSCFName", core.scscf_name)
    has_element(uda, "PublicIdentifiers/MSISDN", "15550105")

    by_msisdn = {"User-Identity": f"#{{'MSISDN' => [{binary(bytes.fromhex('51551050'))}]}}"}  # +15550105 in TBCD
    uda = succeeded(watcher.request("UDR", by_msisdn | {"Data-Reference": "[10]"}))
    has_element(uda, "PublicIdentifiers/IMSPublicIdentity[.='tel:+15550105']", "tel:+15550105")


def erlang_refusals(writer: ErlangServer, watcher: ErlangServer) -> None:
    erin = by_identity(f"sip:erin@{REALM}")
    was_refused(writer.request("UDR", erin | USER_STATE), CANNOT_BE_READ)
    was_refused(watcher.request("UDR", by_identity(f"sip:nobody@{REALM}") | USER_STATE), USER_UNKNOWN)
    uda = watcher.request("UDR", erin | REPOSITORY_DATA)
    uda.has("Result-Code", MISSING_AVP)
    uda.has("Failed-AVP/AVP", "704")  # Service-Indication

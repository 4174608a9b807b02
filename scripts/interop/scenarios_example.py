"""The steps of docs/kamailio.md: soft phones on the core of examples/kamailio."""
import json

import tap
from baresip import Baresip
from example_core import PASSWORD, REALM, ExampleCore
from phone import Password, SipMessage
from rig import Setup
from steps import cx, delivered, names_scscf, sar, scenario, sip
from system import LOOPBACK, check, wait_until

EXAMPLE = Setup("example", flags=("--unknown-selects-aka",), example=True)
EXAMPLE_CHANGES = Setup("example-changes", example=True)  # Quintet's defaults; these scenarios wait a lot


def subscriber(core: ExampleCore, name: str, *flags: str) -> Baresip:
    core.add(name, *flags)
    return core.registered_phone(name)


def call(caller: Baresip, dialled: str, callee: Baresip, *also_ringing: Baresip) -> SipMessage:
    """The callee answers, audio flows both ways, and the caller hangs up. Returns the callee's INVITE."""
    caller.command("dial", dialled)
    invite = callee.invite()
    for phone in also_ringing:
        phone.invite()
    callee.command("accept")
    for phone in also_ringing:
        phone.expect("^CANCEL ", "went on ringing")
    for phone in caller, callee:
        phone.expect("Call established", "has no call")
        phone.expect("incoming rtp for 'audio' established", "got no audio")
    caller.command("hangup")
    callee.expect("^BYE ", "got no BYE")
    check(caller.final_status("BYE") == 200, "the BYE was refused")
    for phone in caller, callee, *also_ringing:
        phone.forget()
    return invite


def refused(caller: Baresip, dialled: str, expected: int) -> None:
    caller.command("dial", dialled)
    status = caller.final_status("INVITE")
    check(status == expected, f"the call to {dialled} got {status}, expected {expected}")
    caller.forget()


def has_header(message: SipMessage, name: str, expected: str) -> None:
    check(message.get(name) == expected, f"{name} is '{message.get(name)}', expected '{expected}'")


def import_example(core: ExampleCore, name: str) -> None:
    core.hss.cli("import", core.example / name)


def await_removal(core: ExampleCore, name: str) -> None:
    """Wait for the user's RTR, and then for the S-CSCF to act on it."""
    cx(core, "RTR", tap.SUCCESS, where=lambda m: m.text(tap.USER_NAME) == f"{name}@{REALM}")
    await_timer(core, name)


def await_timer(core: ExampleCore, name: str) -> None:
    """Wait for the S-CSCF's timer to remove an ended registration, from which on the user's requests get 403."""
    headers = [f"Route: <sip:orig@{LOOPBACK}:{core.scscf};lr>", f"P-Asserted-Identity: <sip:{name}@{REALM}>"]
    nobody = f"sip:nobody@{REALM}"
    wait_until(lambda: core.probe.transact(core.scscf, "OPTIONS", nobody, nobody, headers).status == 403,
               f"the S-CSCF still holds {name}")


@scenario(EXAMPLE)
def call_by_number(core: ExampleCore) -> None:
    """Two soft phones register, and call each other by number and by name."""
    alice = subscriber(core, "alice", "--msisdn", "+15550101")
    bob = subscriber(core, "bob", "--msisdn", "+15550102")
    invite = call(alice, "+15550102", bob)
    has_header(invite, "P-Asserted-Identity", f"<sip:alice@{REALM}>")
    names_scscf(core, cx(core, "LIR", tap.SUCCESS))
    call(bob, f"sip:+15550101@{REALM};user=phone", alice)
    call(bob, "alice", alice)
    refused(alice, "+15550199", 604)

    bob.daemon.terminate()
    sar(core, tap.USER_DEREGISTRATION)
    refused(alice, "+15550102", 480)


@scenario(EXAMPLE)
def call_into_range(core: ExampleCore) -> None:
    """A PBX registers once, and gets the calls to every number of its range."""
    caller = subscriber(core, "carol")
    import_example(core, "pbx.yaml")
    refused(caller, "+15550242", 480)
    pbx = core.registered_phone("pbx")
    for number in "+15550242", "+15550207":
        has_header(call(caller, number, pbx), "P-Called-Party-ID", f"<sip:{number}@{REALM}>")
    refused(caller, "+15550942", 604)


@scenario(EXAMPLE)
def call_to_family(core: ExampleCore) -> None:
    """A shared number rings both phones, and still rings one when the other has left."""
    caller = subscriber(core, "dave")
    import_example(core, "family.yaml")
    mum = core.registered_phone("mum")
    dad = core.registered_phone("dad")
    call(caller, "+15550300", mum, dad)
    call(caller, "+15550300", dad, mum)
    mum.daemon.terminate()
    call(caller, "+15550300", dad)


@scenario(EXAMPLE)
def call_to_barred(core: ExampleCore) -> None:
    """A barred identity of a registered user gets 404, though Kamailio's S-CSCF would ring it."""
    identities = [{"impu": "nina"}, {"impu": "hidden", "barred": True}]
    (core.dir / "barred.json").write_text(json.dumps({
        "private_identities": [{"impi": "nina", "digest": {"username": "nina", "password": PASSWORD}}],
        "implicit_sets": [{"public_identities": identities}]}))
    core.hss.cli("import", "barred.json")
    caller = subscriber(core, "oscar")
    callee = core.registered_phone("nina")
    refused(caller, "hidden", 404)
    check(not callee.has_rung(), "the barred identity rang")
    call(caller, "nina", callee)


@scenario(EXAMPLE)
def call_through_as(core: ExampleCore) -> None:
    """A filter criterion sends short codes to the application server, for the user who has that profile."""
    core.hss.cli("profile", "put", "short-codes", core.example / "short-codes.yaml")
    erin = subscriber(core, "erin", "--msisdn", "+15550105", "--profile", "short-codes")
    frank = subscriber(core, "frank", "--msisdn", "+15550106")
    server = f"{LOOPBACK}:{core.application_server}"
    check(server in call(erin, "106", frank).get("Via"), "the short code did not pass the application server")
    check(server not in call(erin, "+15550106", frank).get("Via"), "a full number passed the application server")
    refused(frank, "105", 604)


@scenario(EXAMPLE)
def as_of_callee(core: ExampleCore) -> None:
    """An application server gets the calls of a user who is not registered, and learns of the registration."""
    server = core.phone("server", "sip:server@invalid", None, None)
    address = {"server_name": f"sip:{LOOPBACK}:{server.port}"}
    (core.dir / "voicemail.json").write_text(json.dumps({"ifcs": [
        {"priority": 1, "trigger": {"spts": [{"method": "REGISTER"}]}, "application_server": address},
        {"priority": 2, "trigger": {"spts": [{"method": "INVITE"}]}, "application_server": address}]}))
    core.hss.cli("profile", "put", "voicemail", "voicemail.json")
    core.add("grace", "--profile", "voicemail")
    caller = subscriber(core, "heidi")
    refused(caller, "grace", 486)  # the server declines every call
    delivered(server, "INVITE")
    sar(core, tap.UNREGISTERED_USER)
    core.registered_phone("grace")
    delivered(server, "REGISTER")
    refused(caller, "grace", 486)
    delivered(server, "INVITE")


@scenario(EXAMPLE)
def sim_through_pcscf(core: ExampleCore) -> None:
    """SIPp registers a SIM with the page's scenario. The P-CSCF keeps CK and IK to itself."""
    imsi = "001010000000001"
    core.hss.cli("subscriber", "add", "--imsi", imsi, "--mnc-length", "2", "--msisdn", "+15550100",
                 "--k", b"ABCDEFGHIJKLMNOP".hex(), "--op", b"abcdefghijklmnop".hex())
    core.run_sipp(core.example / "sim.xml", core.pcscf)
    sar(core, tap.REGISTRATION)

    sim = core.phone(f"{imsi}@{REALM}", f"sip:{imsi}@{REALM}", None, None)
    response = sim.transact(core.pcscf, "REGISTER", f"sip:{REALM}", sim.impu, [f"Contact: <{sim.contact}>"])
    challenge = response.challenge()
    check(challenge.get("algorithm") == "AKAv1-MD5", f"the challenge is {challenge}")
    check("ck" not in challenge and "ik" not in challenge, "the P-CSCF gave the session keys away")


@scenario(EXAMPLE)
def caller_is_asserted(core: ExampleCore) -> None:
    """Only a registered phone may call, and it cannot claim to be someone else. It dials a tel: URI."""
    callee = subscriber(core, "ivan", "--msisdn", "+15550109")
    target = "tel:+15550109"
    someone_else = f"sip:ivan@{REALM}"
    core.hss.cli("subscriber", "add", "--impi", "judy", "--password", PASSWORD)
    phone = core.phone(f"judy@{REALM}", f"sip:judy@{REALM}", Password(PASSWORD), None)
    claim = [f"P-Asserted-Identity: <{someone_else}>", "Content-Type: text/plain"]
    sip(core, phone.transact(core.pcscf, "MESSAGE", target, target, claim, "hello"), 403)

    def register(*headers: str) -> SipMessage:
        contact = f"Contact: <{phone.contact}>"
        response: SipMessage = phone.transact(core.pcscf, "REGISTER", f"sip:{REALM}", phone.impu, [contact, *headers])
        return response

    challenge = sip(core, register(), 401).challenge()
    sip(core, register(f"Authorization: {phone.credentials('REGISTER', f'sip:{REALM}', challenge)}"), 200)
    phone.impu = someone_else
    sip(core, phone.transact(core.pcscf, "MESSAGE", target, target, claim, "hello"), 200)
    has_header(callee.request("MESSAGE"), "P-Asserted-Identity", f"<sip:judy@{REALM}>")


def fails_until_warned(core: ExampleCore, name: str, warning: str) -> None:
    """Kamailio reports no wrong password to the HSS, which therefore warns at the fifth challenge."""
    def is_warned() -> bool:
        return f"{name}@{REALM} {warning}" in core.hss.cli("trace", name, "--no-follow")

    for _ in range(5):
        check(not is_warned(), "the warning came early")
        phone = core.start_phone(name, "wrong-secret")
        status = phone.final_status("REGISTER")
        check(status == 403, f"a wrong password got {status}")
        phone.daemon.kill()
    wait_until(is_warned, f"quintet trace does not say that {name} {warning}")


@scenario(EXAMPLE)
def wrong_password_new(core: ExampleCore) -> None:
    """quintet trace warns of a wrong password in the phone of a user who has never registered."""
    core.add("ken")
    fails_until_warned(core, "ken", "was challenged 5 times and never registered")
    core.registered_phone("ken")


@scenario(EXAMPLE)
def wrong_password_registered(core: ExampleCore) -> None:
    """The same for a user who is registered, and who stays reachable."""
    caller = subscriber(core, "leo")
    callee = subscriber(core, "mia")
    fails_until_warned(core, "mia", "is still registered, but was challenged 5 times")
    call(caller, "mia", callee)


@scenario(EXAMPLE_CHANGES)
def number_ported(core: ExampleCore) -> None:
    """A number moves between two registered users. It rings its new owner, and never the old one."""
    number = "+15550102"
    alice = subscriber(core, "alice")
    bob = subscriber(core, "bob", "--msisdn", number)
    erin = subscriber(core, "erin")
    call(alice, number, bob)

    core.hss.cli("subscriber", "set", "bob", "--remove-msisdn", number)
    await_removal(core, "bob")
    core.hss.cli("subscriber", "set", "erin", "--add-msisdn", number)
    core.hss.cli("subscriber", "deregister", "erin")
    await_removal(core, "erin")
    refused(bob, "alice", 403)

    # baresip does not notice that its registration has ended, so both phones are replaced. The old ones quit
    # last, because a de-registration of a contact that is gone would hang an S-CSCF without route[SAVE].
    old_phones = [bob, erin]
    bob = core.registered_phone("bob")
    erin = core.registered_phone("erin")
    for phone in old_phones:
        phone.daemon.terminate()
    call(alice, number, erin)
    check(not bob.has_rung(), "the number rang its old owner")
    call(alice, "bob", bob)

"""Registration and authentication."""
import tap
from phone import Password
from rig import Setup
from steps import AKA, DIGEST, cx, full_registration, mar, names_scscf, reachable, registered, sar, scenario, sip
from system import check


@scenario()
def digest_register(rig):
    """UAR, MAR "SIP Digest", UAR, SAR."""
    full_registration(rig, rig.digest_phone(), DIGEST, DIGEST)


@scenario()
def digest_hss_selected(rig):
    """MAR "unknown" for a subscriber with a password."""
    full_registration(rig, rig.digest_phone(algorithm="HSS-Selected"), "unknown", DIGEST)


@scenario()
def digest_legacy_md5(rig):
    """MAR "Digest-MD5", which TS 29.229 does not have, is answered as "SIP Digest"."""
    full_registration(rig, rig.digest_phone(algorithm="MD5"), "Digest-MD5", DIGEST)


@scenario()
def digest_wrong_password(rig):
    """403, and no SAR."""
    phone = rig.digest_phone()
    phone.secret = Password("not-" + phone.secret.password)
    sip(rig, phone.register(), 403)
    mar(rig, DIGEST, DIGEST)
    check(not any(m.name == "SAR" for m in rig.tap.messages[rig.mark:]), "a SAR was sent")


@scenario()
def digest_bare_user_name(rig):
    """A phone that logs in as "bare", and so hashes no domain, registers and calls."""
    phone = rig.digest_phone("--username", "bare")
    phone.impi = "bare"
    full_registration(rig, phone, DIGEST, DIGEST)
    sip(rig, phone.originate("MESSAGE", phone.impu), 200)


@scenario()
def aka_register(rig):
    """MAR "Digest-AKAv1-MD5"; the phone checks AUTN, CK and IK."""
    full_registration(rig, rig.aka_phone(), AKA, AKA)


@scenario(Setup("unknown-selects-aka", flags=("--unknown-selects-aka",)))
def aka_hss_selected(rig):
    """MAR "unknown" for a subscriber with a SIM, which TS 29.228 6.3.1 would refuse."""
    full_registration(rig, rig.aka_phone("HSS-Selected"), "unknown", AKA)


@scenario()
def aka_sqn_advances(rig):
    """Three registrations in a row need no resynchronisation."""
    phone = rig.aka_phone()
    for _ in range(3):
        registered(rig, phone)
    check(phone.resyncs == 0, "the HSS issued an SQN that was not above the one before")


@scenario()
def aka_resync(rig):
    """The USIM is ahead and sends AUTS; the next vector must be above its SQN."""
    phone = rig.aka_phone()
    first = sip(rig, phone.send_register(), 401)
    phone.secret.sqn = phone.secret.open(first.challenge())[1] + (1000 << 5)
    r = phone.register(response=first)
    cx(rig, "MAR", tap.SUCCESS, where=lambda m: m.get(tap.AUTH_DATA_ITEM, tap.SIP_AUTHORIZATION))
    check(phone.resyncs == 1, "the vector after AUTS still had a stale SQN")
    sip(rig, r, 200)


@scenario()
def aka_forged_auts(rig):
    """An AUTS with a wrong MAC-S must not move the SQN."""
    phone = rig.aka_phone()
    challenge = sip(rig, phone.send_register(), 401).challenge()
    usim = phone.secret
    usim.sqn = claimed = usim.open(challenge)[1] + (1 << 24)
    auts = usim.respond(challenge)[1]
    usim.respond = lambda _: (b"", auts[:-1] + bytes([auts[-1] ^ 1]))
    r = sip(rig, phone.send_register(challenge=challenge), 401)
    cx(rig, "MAR", tap.SUCCESS, where=lambda m: m.get(tap.AUTH_DATA_ITEM, tap.SIP_AUTHORIZATION))
    check(usim.open(r.challenge())[1] < claimed, "the HSS took its SQN from a forged AUTS")


@scenario()
def reregister(rig):
    """SAR REGISTRATION, then RE_REGISTRATION."""
    phone = registered(rig, rig.digest_phone())
    sar(rig, tap.REGISTRATION)
    registered(rig, phone)
    names_scscf(rig, cx(rig, "UAR", tap.SUBSEQUENT_REGISTRATION))
    sar(rig, tap.RE_REGISTRATION)


@scenario()
def deregister(rig):
    """UAR DE_REGISTRATION, then SAR USER_DEREGISTRATION."""
    registered(rig, registered(rig, rig.aka_phone()), expires=0)
    names_scscf(rig, cx(rig, "UAR", tap.SUCCESS, where=lambda m: m.number(tap.AUTHORIZATION_TYPE) == tap.DE_REGISTRATION))
    sar(rig, tap.USER_DEREGISTRATION)


# A sweep between the SAR and its answer makes Kamailio fail the registration, so there is none.
@scenario(Setup("no-sweep", sweep_seconds=3600))
def register_again_at_once(rig):
    """Just after a de-registration, Kamailio registers with RE_REGISTRATION."""
    old = registered(rig, registered(rig, rig.digest_phone()), expires=0)
    sar(rig, tap.USER_DEREGISTRATION)
    phone = registered(rig, rig.phone(old.impi, old.impu, old.secret, old.algorithm))
    sar(rig, tap.RE_REGISTRATION)
    reachable(rig, phone)


@scenario()
def expiry(rig):
    """Kamailio does not report a lapse; the next request brings SAR UNREGISTERED_USER."""
    phone = registered(rig, registered(rig, rig.digest_phone()), expires=3)
    rig.await_removal(phone.impu)
    sip(rig, phone.send_from_outside("MESSAGE", phone.impu), 480)
    cx(rig, "LIR", tap.SUCCESS)
    sar(rig, tap.UNREGISTERED_USER)
    reachable(rig, registered(rig, phone))


@scenario()
def unknown_user(rig):
    """UAA 5001, 403."""
    impi = rig.new_impi()
    sip(rig, rig.phone(impi, f"sip:{impi}", Password("x"), "3GPP-Digest").register(), 403)
    cx(rig, "UAR", tap.USER_UNKNOWN)


@scenario()
def identity_mismatch(rig):
    """One subscriber's IMPI with another's IMPU: UAA 5002, 403."""
    phone = rig.digest_phone()
    phone.impu = rig.aka_phone().impu
    sip(rig, phone.register(), 403)
    cx(rig, "UAR", tap.IDENTITIES_DONT_MATCH)


@scenario()
def unsupported_scheme(rig):
    """MAR "NASS-Bundled" for a password, and "unknown" for a SIM: MAA 5006, 403."""
    for phone in rig.digest_phone(algorithm="NASS-Bundled"), rig.aka_phone("HSS-Selected"):
        sip(rig, phone.register(), 403)
        cx(rig, "MAR", tap.SCHEME_NOT_SUPPORTED)


@scenario()
def sipp_digest(rig):
    """SIPp registers and de-registers with SIP Digest."""
    phone = rig.digest_phone()
    rig.sipp(phone, f"password={phone.secret.password}")
    mar(rig, DIGEST, DIGEST)
    sar(rig, tap.USER_DEREGISTRATION)


@scenario()
def sipp_aka(rig):
    """SIPp registers and de-registers with its own Milenage."""
    phone = rig.aka_phone()
    rig.sipp(phone, f"aka_K=0x{phone.secret.k.hex()} aka_OP=0x{phone.secret.op.hex()} aka_AMF=0x0000")
    mar(rig, AKA, AKA)
    sar(rig, tap.USER_DEREGISTRATION)

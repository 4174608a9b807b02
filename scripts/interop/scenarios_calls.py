"""Calls and messages."""
import json

import tap
from steps import (DIGEST, associated, cx, delivered, mar, names_scscf, reachable, registered, sar, scenario, sip,
                   unreachable)
from system import DOMAIN, check


def proxy_authenticated(rig, caller, method, status):
    """Returns the MAR of the 407."""
    registered(rig, caller)
    callee = registered(rig, rig.aka_phone())
    rig.mark = len(rig.tap.messages)
    sip(rig, caller.originate(method, callee.impu), status)
    delivered(callee, method)
    request = mar(rig, DIGEST, DIGEST)
    names_scscf(rig, cx(rig, "LIR", tap.SUCCESS))
    reachable(rig, caller)  # the MAR must have left the caller registered
    return request


@scenario()
def message_proxy_auth(rig):
    """MESSAGE between two subscribers: MAR, 407, LIR, delivery."""
    proxy_authenticated(rig, rig.digest_phone(), "MESSAGE", 200)


@scenario()
def invite_proxy_auth(rig):
    """The same with INVITE, which the callee declines."""
    proxy_authenticated(rig, rig.digest_phone(), "INVITE", 486)


@scenario()
def proxy_auth_other_impi(rig):
    """For a 407 Kamailio makes User-Name from the From URI, though the IMPI is another."""
    impu = f"sip:reception@{DOMAIN}"
    caller = rig.digest_phone("--impu", impu)
    caller.impu = impu
    asked = proxy_authenticated(rig, caller, "INVITE", 486).text(tap.USER_NAME)
    check(f"sip:{asked}" == impu, f"the MAR has User-Name {asked}")


@scenario()
def terminate_registered(rig):
    """LIR and delivery for every identity in P-Associated-URI."""
    impi = rig.new_impi()
    identities = [f"sip:{impi}", f"sip:sales@{DOMAIN}", "tel:+15550100"]
    phone = rig.phone(impi, identities[0], rig.add_sim("--impi", impi, *(f"--impu={i}" for i in identities)), "AKAv1-MD5")
    got = associated(rig, phone)
    check(got == identities, f"P-Associated-URI has {got}")
    for impu in identities:
        if impu.startswith("tel:"):  # gets as far as the S-CSCF; see scscf.cfg
            sip(rig, phone.send_from_outside("MESSAGE", impu), 488)
        else:
            reachable(rig, phone, impu)
        names_scscf(rig, cx(rig, "LIR", tap.SUCCESS))


@scenario()
def terminate_not_registered(rig):
    """After de-registration: LIA 5003, 480."""
    unreachable(rig, registered(rig, registered(rig, rig.aka_phone()), expires=0))


@scenario()
def terminate_unknown(rig):
    """LIA 5001, 604."""
    sip(rig, rig.probe.send_from_outside("MESSAGE", f"sip:{rig.new_impi()}"), 604)
    cx(rig, "LIR", tap.USER_UNKNOWN)


@scenario()
def terminate_unregistered(rig):
    """An identity with services for the unregistered state: LIA 2003, then SAR UNREGISTERED_USER."""
    impi = rig.new_impi()
    (rig.dir / "voicemail.json").write_text(json.dumps({
        "private_identities": [{"impi": impi, "digest": {"password": "first-secret"}}],
        "implicit_sets": [{"public_identities": [{"impu": f"sip:{impi}", "unregistered_services": True}]}]}))
    rig.hss.cli("import", "voicemail.json")
    sip(rig, rig.probe.send_from_outside("MESSAGE", f"sip:{impi}"), 480)
    cx(rig, "LIR", tap.UNREGISTERED_SERVICE)
    sar(rig, tap.UNREGISTERED_USER)

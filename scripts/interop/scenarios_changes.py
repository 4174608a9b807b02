"""What an operator changes while users are registered."""
import json

import tap
from phone import Password
from quintet import REPOSITORY
from rig import Setup
from steps import associated, cx, no_link_lost, reachable, registered, sar, scenario, sip, terminated
from system import DOMAIN, PATIENCE, check

CHANGES = Setup("changes")  # the defaults, but in a run of their own, since they wait a lot


def pushed(rig, phone):
    sent = rig.tap.wait(rig.mark, lambda m: m.name == "PPR" and m.text(tap.USER_NAME) == phone.impi)
    check(sent, "the HSS sent no PPR")
    return sent


def only_new_password_registers(rig, phone, password):
    sip(rig, phone.register(), 403)
    phone.secret = Password(password)
    reachable(rig, registered(rig, phone))


@scenario(CHANGES)
def rtr(rig):
    """RTR is answered 2001, and the user is unreachable."""
    phone = registered(rig, rig.digest_phone())
    rig.hss.cli("subscriber", "deregister", phone.impi)
    terminated(rig, phone)


@scenario(CHANGES)
def rtr_barred_imsi_identity(rig):
    """The same for a SIM that registered with its barred, IMSI-based identity."""
    imsi, number = "001010000000001", "+15550101"
    impi = f"{imsi}@ims.mnc001.mcc001.3gppnetwork.org"
    usim = rig.add_sim("--imsi", imsi, "--mnc-length", "2", "--msisdn", number)
    phone = rig.phone(impi, f"sip:{impi}", usim, "AKAv1-MD5")
    identities = associated(rig, phone)
    check(phone.impu not in identities and f"tel:{number}" in identities, f"P-Associated-URI has {identities}")
    impu = next(uri for uri in identities if uri.startswith("sip:"))
    reachable(rig, phone, impu)
    rig.hss.cli("subscriber", "deregister", impi)
    terminated(rig, phone, impu)


@scenario(CHANGES)
def password_changed(rig):
    """Through the API. The PPR does no harm, the old password gets 403, the new one registers."""
    phone = registered(rig, rig.digest_phone())
    token = rig.hss.cli("token", "create", "self-care", "--role", "portal").strip()
    answer = rig.hss.post(token, f"/v1/private-identities/{phone.impi}/password", {"password": "second-secret"})
    check(answer["push"] == "pending", f"the API says {answer} of a PPR that has no answer")
    pushed(rig, phone)
    reachable(rig, phone)
    only_new_password_registers(rig, phone, "second-secret")


@scenario(CHANGES)
def password_compromised(rig):
    """The user is unreachable until a phone registers with the new password."""
    phone = registered(rig, rig.digest_phone())
    rig.hss.cli("subscriber", "passwd", phone.impi, "--password", "second-secret", "--compromised")
    terminated(rig, phone)
    only_new_password_registers(rig, phone, "second-secret")


@scenario(CHANGES)
def ppr(rig):
    """A PPR, which Kamailio never answers, does no harm, even once the HSS has given up."""
    phone = registered(rig, rig.digest_phone())
    report = rig.hss.cli("subscriber", "push", phone.impi, "--wait", f"{PATIENCE}s", "--json")
    check("unanswered" in report, f"the command reports {report}")
    check(not pushed(rig, phone).answer, "Kamailio has answered a PPR")
    reachable(rig, phone)
    no_link_lost(rig)


@scenario(Setup("rtr-fallback", flags=("--unanswered-ppr-sends-rtr",)))
def number_added(rig):
    """The unanswered PPR turns into an RTR, and the next registration has the number."""
    phone, number = registered(rig, rig.digest_phone()), "+15550102"
    rig.hss.cli("subscriber", "set", phone.impi, "--add-msisdn", number)
    check(number in pushed(rig, phone).text(tap.USER_DATA), "the PPR lacks the number")
    terminated(rig, phone)
    identities = associated(rig, phone)
    check(f"tel:{number}" in identities, f"P-Associated-URI has {identities}")
    reachable(rig, phone, f"sip:{number}@{DOMAIN}")


def phone_with_profile(rig, path):
    rig.hss.cli("profile", "put", path.stem, path)
    return rig.digest_phone("--profile", path.stem)


@scenario(CHANGES)
def example_profiles(rig):
    """Every profile in examples/profiles passes Kamailio's Release 7 schema."""
    paths = [path for path in sorted((REPOSITORY / "examples/profiles").iterdir()) if path.suffix != ".md"]
    check(paths, "there is no example")
    for path in paths:
        registered(rig, phone_with_profile(rig, path))
        profile = sar(rig, tap.REGISTRATION).answer.text(tap.USER_DATA)
        check("<InitialFilterCriteria>" in profile, f"the profile from {path.name} has no filter criteria")


@scenario(CHANGES)
def profile_beyond_release_7(rig):
    """A later release's session case gets 500, which shows that the S-CSCF does validate."""
    path = rig.dir / "diversion.json"
    path.write_text(json.dumps({"ifcs": [{"priority": 1, "trigger": {"spts": [{"session_case": "originating_cdiv"}]},
                                          "application_server": {"server_name": f"sip:as.{DOMAIN}"}}]}))
    sip(rig, phone_with_profile(rig, path).register(), 500)
    cx(rig, "SAR", tap.SUCCESS)

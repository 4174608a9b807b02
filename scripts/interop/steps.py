"""What scenarios are made of. They check both what the phone sees and what crossed Cx."""
import queue

import tap
from rig import Setup
from system import PATIENCE, Failure, check

DEFAULTS = Setup("defaults")
SCENARIOS = {}  # name: (setup, function)
DIGEST, AKA = "SIP Digest", "Digest-AKAv1-MD5"


def scenario(setup=DEFAULTS):
    def register(function):
        SCENARIOS[function.__name__.replace("_", "-")] = setup, function
        return function
    return register


def sip(rig, response, status):
    """Require this SIP status."""
    seen = [f"{m.name} {m.result}" for m in rig.tap.messages[rig.mark:] if not m.is_request and m.name != "DWA"]
    check(response.status == status, f"{response.get('CSeq').split()[-1]} got '{response.first[8:]}', "
                                     f"expected {status} (last on Cx: {', '.join(seen[-3:]) or 'nothing'})")
    return response


def cx(rig, name, result, where=lambda m: True):
    """Require the next matching request to be answered with this result.

    Returns the request, and moves past it, so that calls also check the order.
    """
    m = rig.tap.wait(rig.mark, lambda m: m.name == name and m.answer and where(m))
    check(m, f"no answered {name} of the expected kind was seen")
    check(m.answer.result == result, f"{m.answer.name} has result {m.answer.result}, expected {result}")
    rig.mark = rig.tap.messages.index(m) + 1
    return m


def mar(rig, asked, answered):
    m = cx(rig, "MAR", tap.SUCCESS, where=lambda m: m.text(tap.AUTH_DATA_ITEM, tap.SCHEME) == asked)
    got = m.answer.text(tap.AUTH_DATA_ITEM, tap.SCHEME)
    check(got == answered, f"MAA has scheme '{got}', expected '{answered}'")
    return m


def sar(rig, kind):
    return cx(rig, "SAR", tap.SUCCESS, where=lambda m: m.number(tap.ASSIGNMENT_TYPE) == kind)


def names_scscf(rig, request):
    got = request.answer.text(tap.SERVER_NAME)
    check(got == rig.scscf_name, f"{request.answer.name} has Server-Name {got}, expected {rig.scscf_name}")


def no_link_lost(rig):
    links = {m.link for m in rig.tap.messages}
    check(len(links) == rig.links_per_start * rig.hss.starts, f"{len(links)} connections were made")


def registered(rig, phone, expires=600):
    sip(rig, phone.register(expires), 200)
    return phone


def associated(rig, phone):
    """Register, and return the identities of P-Associated-URI."""
    listed = sip(rig, phone.register(), 200).get("P-Associated-URI")
    check(listed, "the 200 has no P-Associated-URI")
    return [uri.strip(" <>") for uri in listed.split(",") if uri.strip()]


def full_registration(rig, phone, asked, answered):
    associated(rig, phone)
    cx(rig, "UAR", tap.FIRST_REGISTRATION)
    mar(rig, asked, answered)
    names_scscf(rig, cx(rig, "UAR", tap.SUBSEQUENT_REGISTRATION))
    sar(rig, tap.REGISTRATION)


def delivered(phone, method):
    try:
        check(phone.inbox.get(timeout=PATIENCE).method == method, f"the callee got something other than {method}")
    except queue.Empty:
        raise Failure(f"the callee got no {method}") from None


def reachable(rig, phone, impu=None):
    sip(rig, phone.send_from_outside("MESSAGE", impu or phone.impu), 200)
    delivered(phone, "MESSAGE")


def unreachable(rig, phone, impu=None):
    sip(rig, phone.send_from_outside("MESSAGE", impu or phone.impu), 480)
    cx(rig, "LIR", tap.NOT_REGISTERED)


def terminated(rig, phone, impu=None):
    """Require an RTR after which neither the S-CSCF nor the HSS holds the registration."""
    cx(rig, "RTR", tap.SUCCESS, where=lambda m: m.text(tap.USER_NAME) == phone.impi)
    rig.await_removal(impu or phone.impu)
    unreachable(rig, phone, impu)

"""Attaches a scripted phone through a real MME, playing its eNodeB and its SGW too. It knows no particular MME or HSS.

The MME must serve tracking area 1 of the PLMN, choose EIA2 and EEA0, and use the SGW at the given address.
To try an MME by hand, on a machine with SCTP:

    PYTHONPATH=scripts/interop python3 scripts/guest/attach.py --help
"""
import argparse
import sys
from contextlib import closing
from dataclasses import dataclass

import nas
from gtp import SGW, Session
from nas import NotAttached, Phone
from s1ap import Connection, ENodeB, Procedure

S1AP_PORT = 36412
MAX_RESYNCHRONISATIONS = 2  # in one attach, after which a phone gives up


@dataclass
class Attachment:
    connection: Connection
    ue_ambr: tuple[int, int]  # uplink and downlink, in bit/s
    session: Session

    def await_detach(self) -> bool:
        """Wait until the network detaches the phone. Return whether it asks the phone to attach again."""
        reattach_required = 1  # a detach type (TS 24.301 9.9.3.7)
        while True:
            message = self.connection.receive()
            if message.procedure == Procedure.DOWNLINK_NAS_TRANSPORT:
                kind, body = nas.split(message.nas())
                if kind == nas.Type.DETACH_REQUEST:
                    return body[0] & 7 == reattach_required


def attach(phone: Phone, enb: ENodeB, sgw: SGW) -> Attachment:
    """Run the attach procedure (TS 23.401 5.3.2.1). Raise NotAttached if either side refuses."""
    phone.resynchronisations = 0
    connection = Connection(enb, phone.attach_request())
    message = connection.receive()
    while message.procedure == Procedure.DOWNLINK_NAS_TRANSPORT:
        connection.send_nas(respond(phone, message.nas()))
        message = connection.receive()
    if message.procedure != Procedure.INITIAL_CONTEXT_SETUP:
        raise NotAttached(f"the MME began the S1AP procedure {message.procedure}")
    if not phone.uplink_count:
        raise NotAttached("the MME accepted the attach without a Security Mode Command")
    connection.confirm_context()
    connection.send_nas(phone.attach_complete())
    return Attachment(connection, message.ue_ambr(), sgw.sessions.get_nowait())


def respond(phone: Phone, message: bytes) -> bytes:
    kind, body = nas.split(message)
    if kind == nas.Type.AUTHENTICATION_REQUEST:
        response = phone.authenticate(body)
        if phone.resynchronisations > MAX_RESYNCHRONISATIONS:
            raise NotAttached("the SQN is still out of range after resynchronisation")
        return response
    if kind == nas.Type.SECURITY_MODE_COMMAND:
        return phone.complete_security_mode(message)
    if kind == nas.Type.ATTACH_REJECT:
        raise NotAttached(f"the MME rejected the attach with EMM cause {body[0]}")
    raise NotAttached(f"the MME sent the NAS message {message.hex()}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Attach a scripted phone through an MME.")
    parser.add_argument("imsi")
    parser.add_argument("--k", required=True, type=bytes.fromhex, help="the SIM's key, in hex")
    parser.add_argument("--opc", required=True, type=bytes.fromhex, help="the SIM's OPc, in hex")
    parser.add_argument("--sqn", type=int, default=0, help="the last SQN that the SIM accepted")
    parser.add_argument("--plmn", default="001-01", help="the cell's MCC and MNC (default: %(default)s)")
    parser.add_argument("--mme", default="127.0.0.2", help="where the MME listens for S1AP (default: %(default)s)")
    parser.add_argument("--sgw", default="127.0.0.3", help="where the MME expects its SGW (default: %(default)s)")
    parser.add_argument("--stay", action="store_true", help="wait until the network detaches the phone")
    parser.add_argument("--patience", type=float, default=60, help="seconds to wait for a message from the MME")
    options = parser.parse_args()
    plmn = nas.encode_plmn(*options.plmn.split("-"))
    phone = Phone(options.imsi, options.k, options.opc, plmn, options.sqn)
    try:
        with closing(SGW(options.sgw)) as sgw, closing(ENodeB((options.mme, S1AP_PORT), plmn, options.patience)) as enb:
            attachment = attach(phone, enb, sgw)
            print(f"Attached at SQN {phone.sqn}, after {phone.resynchronisations} resynchronisations.")
            print(f"UE-AMBR {attachment.ue_ambr}, {attachment.session}", flush=True)
            if options.stay:
                print("Detached, and asked to attach again." if attachment.await_detach() else "Detached.")
    except (NotAttached, OSError) as error:
        sys.exit(f"Failed: {error}.")


if __name__ == "__main__":
    main()

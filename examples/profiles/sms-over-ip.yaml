# Short messages go through an IP-SM-GW (TS 24.341).
#   quintet profile put sms examples/profiles/sms-over-ip.yaml
# It is also shared iFC set 1: another profile adds it with "shared_ifc_sets: [1]".
shared_ifc_set_id: 1
ifcs:
  # The gateway learns where the user can be reached.
  - priority: 30
    trigger:
      spts:
        - method: REGISTER
    application_server:
      server_name: sip:ipsmgw.ims.example.org
      default_handling: continue
      include_register_request: true
    profile_part: registered

  # Messages and delivery reports that the phone sends. All three conditions must hold.
  - priority: 40
    trigger:
      spts:
        - method: MESSAGE
        - session_case: originating_registered
        - header:
            name: Content-Type
            content: application/vnd\.3gpp\.sms
    application_server:
      server_name: sip:ipsmgw.ims.example.org
      default_handling: terminate
    profile_part: registered

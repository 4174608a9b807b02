# Calls go through a telephony application server (MMTel, TS 24.173).
#   quintet profile put telephony examples/profiles/telephony.yaml
ifcs:
  # The server learns of each registration, with the phone's own REGISTER and its answer.
  - priority: 10
    trigger:
      spts:
        - method: REGISTER
    application_server:
      server_name: sip:tas.ims.example.org
      default_handling: continue
      include_register_request: true
      include_register_response: true

  # Every call, made or received. Those for an unregistered user too: forwarding and voicemail.
  - priority: 20
    trigger:
      spts:
        - method: INVITE
    application_server:
      server_name: sip:tas.ims.example.org
      # Without the server, calls would get past barring.
      default_handling: terminate

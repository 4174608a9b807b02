# Calls to a three-digit number go through the application server of as.cfg.
#   quintet profile put short-codes short-codes.yaml
ifcs:
  - priority: 10
    trigger:
      spts:
        - method: INVITE
        - session_case: originating_registered
        - request_uri: "^sip:[0-9]{3}@"
    application_server:
      server_name: sip:127.0.0.1:7060

# Calls to the user, registered or not, go through the application server of forwarding.cfg.
#   quintet profile put forwarding forwarding.yaml
ifcs:
  - priority: 10
    trigger:
      cnf: true
      spts:
        - {groups: [0], method: INVITE}
        - {groups: [1], session_case: terminating_registered}
        - {groups: [1], session_case: terminating_unregistered}
    application_server:
      server_name: sip:127.0.0.1:7070

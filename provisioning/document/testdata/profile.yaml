media_profile_id: 2
service_ids: ["urn:a"]
shared_ifc_sets: [3]
ifcs:
  - priority: 010
    profile_part: unregistered
    trigger:
      cnf: true
      spts:
        - {groups: [0, 1], method: REGISTER, registration_types: [initial, de_registration]}
        - {groups: [1], negated: true, session_case: terminating_unregistered}
        - {groups: [2], header: {name: Contact, content: "<sip:.*>$"}}
        - {groups: [2], session_description: {line: m, content: video}}
        - {groups: [3], request_uri: 0049}
    application_server:
      server_name: sip:tas.example.org
      default_handling: terminate
      service_info: Büro
      include_register_request: true
      include_register_response: true

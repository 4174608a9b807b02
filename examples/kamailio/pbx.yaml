# A PBX that registers as "pbx", and takes the calls to every number that begins with +155502.
#   quintet import pbx.yaml
id: pbx
private_identities:
  - impi: pbx
    digest: {username: pbx, password: first-secret}
implicit_sets:
  - public_identities:
      - impu: pbx
      # The route RANGE of scscf.cfg finds only wildcards of this form: digits, and then !.*!
      - impu: "sip:+155502!.*!@ims.mnc001.mcc001.3gppnetwork.org"

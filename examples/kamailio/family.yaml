# Two phones with a password each, which both ring for +15550300.
#   quintet import family.yaml
id: family
private_identities:
  - impi: mum
    digest: {username: mum, password: first-secret}
  - impi: dad
    digest: {username: dad, password: first-secret}
implicit_sets:
  # For a phone that logs in with a bare name, Kamailio makes the IMPI from the identity that is being
  # registered. Each phone therefore registers its own name, and the number comes with it.
  - public_identities:
      - impu: "sip:+15550300@ims.mnc001.mcc001.3gppnetwork.org"
      - impu: "tel:+15550300"
      - impu: mum
      - impu: dad

<?xml version="1.0" encoding="UTF-8"?>
<scenario name="IMS registration and de-registration">
  <send><![CDATA[
    REGISTER sip:@DOMAIN@ SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <@IMPU@>;tag=[pid]
    To: <@IMPU@>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:@CONTACT@@[local_ip]:[local_port]>
    Expires: 600
    P-Visited-Network-ID: @DOMAIN@
    X-Rig-Algorithm: @ALGORITHM@
    Authorization: Digest username="@IMPI@", realm="@DOMAIN@", uri="sip:@DOMAIN@", nonce="", response=""
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>
  <send><![CDATA[
    REGISTER sip:@DOMAIN@ SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <@IMPU@>;tag=[pid]
    To: <@IMPU@>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:@CONTACT@@[local_ip]:[local_port]>
    Expires: 600
    P-Visited-Network-ID: @DOMAIN@
    X-Rig-Algorithm: @ALGORITHM@
    [authentication username=@IMPI@ @SECRET@]
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <send><![CDATA[
    REGISTER sip:@DOMAIN@ SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <@IMPU@>;tag=[pid]
    To: <@IMPU@>
    Call-ID: [call_id]
    CSeq: 3 REGISTER
    Contact: <sip:@CONTACT@@[local_ip]:[local_port]>
    Expires: 0
    P-Visited-Network-ID: @DOMAIN@
    X-Rig-Algorithm: @ALGORITHM@
    Authorization: Digest username="@IMPI@", realm="@DOMAIN@", uri="sip:@DOMAIN@", nonce="", response=""
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>
  <send><![CDATA[
    REGISTER sip:@DOMAIN@ SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <@IMPU@>;tag=[pid]
    To: <@IMPU@>
    Call-ID: [call_id]
    CSeq: 4 REGISTER
    Contact: <sip:@CONTACT@@[local_ip]:[local_port]>
    Expires: 0
    P-Visited-Network-ID: @DOMAIN@
    X-Rig-Algorithm: @ALGORITHM@
    [authentication username=@IMPI@ @SECRET@]
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>

<?xml version="1.0" encoding="UTF-8"?>
<!-- SIPp as a SIM. Like a handset, it registers the identity that is derived from the IMSI. -->
<scenario name="SIM">
  <send><![CDATA[
    REGISTER sip:ims.mnc001.mcc001.3gppnetwork.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>;tag=1
    To: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:sim@[local_ip]:[local_port]>;expires=600
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>
  <send><![CDATA[
    REGISTER sip:ims.mnc001.mcc001.3gppnetwork.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>;tag=1
    To: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:sim@[local_ip]:[local_port]>;expires=600
    [authentication username=001010000000001@ims.mnc001.mcc001.3gppnetwork.org aka_K=0x4142434445464748494a4b4c4d4e4f50 aka_OP=0x6162636465666768696a6b6c6d6e6f70 aka_AMF=0x0000]
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>

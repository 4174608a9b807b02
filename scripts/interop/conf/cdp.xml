<?xml version="1.0" encoding="UTF-8"?>
<!-- One CSCF's Diameter stack. cdp resolves a Peer's FQDN to connect and never
     compares it with the Origin-Host of the CEA, so an address serves as the
     name and no DNS or hosts entry is needed. -->
<DiameterPeer FQDN="@ROLE@.@DOMAIN@" Realm="@DOMAIN@" Vendor_Id="10415" Product_Name="CDiameterPeer"
              AcceptUnknownPeers="0" DropUnknownOnDisconnect="1" Tc="5"
              Workers="1" QueueLength="32" ConnectTimeout="3" TransactionTimeout="5">
  <Peer FQDN="@PEER@" Realm="@DOMAIN@" port="@TAP_PORT@"/>
  <Auth id="16777216" vendor="10415"/>
  <SupportedVendor vendor="10415"/>
  <DefaultRoute FQDN="@PEER@" metric="1"/>
</DiameterPeer>

<?xml version="1.0" encoding="UTF-8"?>
<!-- The Diameter connection of forwarding.cfg to Quintet. It is like the one in icscf.xml, but for Sh. -->
<DiameterPeer FQDN="forwarding.ims.mnc001.mcc001.3gppnetwork.org" Realm="ims.mnc001.mcc001.3gppnetwork.org"
              Vendor_Id="10415" Product_Name="CDiameterPeer" AcceptUnknownPeers="0"
              DropUnknownOnDisconnect="1" Tc="5" Workers="2" QueueLength="32">
  <Peer FQDN="127.0.0.1" Realm="ims.mnc001.mcc001.3gppnetwork.org" port="3868"/>
  <Auth id="16777217" vendor="10415"/>
  <SupportedVendor vendor="10415"/>
  <DefaultRoute FQDN="127.0.0.1" metric="1"/>
</DiameterPeer>

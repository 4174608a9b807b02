<?xml version="1.0" encoding="UTF-8"?>
<!-- The S-CSCF's Diameter connection to Quintet. Kamailio only resolves the FQDN of a Peer, and never compares
     it with Origin-Host, so an address will do. It tries to connect every Tc seconds. -->
<DiameterPeer FQDN="scscf.ims.mnc001.mcc001.3gppnetwork.org" Realm="ims.mnc001.mcc001.3gppnetwork.org"
              Vendor_Id="10415" Product_Name="CDiameterPeer" AcceptUnknownPeers="0"
              DropUnknownOnDisconnect="1" Tc="5" Workers="2" QueueLength="32">
  <Peer FQDN="127.0.0.1" Realm="ims.mnc001.mcc001.3gppnetwork.org" port="3868"/>
  <Auth id="16777216" vendor="10415"/>
  <SupportedVendor vendor="10415"/>
  <DefaultRoute FQDN="127.0.0.1" metric="1"/>
</DiameterPeer>

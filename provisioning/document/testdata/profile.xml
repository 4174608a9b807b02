<?xml version="1.0" encoding="UTF-8"?>
<!-- Every element, out of order and with a namespace. -->
<cx:IMSSubscription xmlns:cx="urn:example:cx" xmlns="urn:example:cx">
  <ServiceProfile>
    <Extension><SharedIFCSetID>3</SharedIFCSetID></Extension>
    <cx:InitialFilterCriteria>
      <ProfilePartIndicator>1</ProfilePartIndicator>
      <ApplicationServer>
        <Extension><IncludeRegisterResponse/><IncludeRegisterRequest>true</IncludeRegisterRequest></Extension>
        <ServiceInfo>Büro</ServiceInfo>
        <DefaultHandling>1</DefaultHandling>
        <ServerName>
          sip:tas.example.org
        </ServerName>
      </ApplicationServer>
      <TriggerPoint>
        <SPT>
          <Group>0</Group><Method>REG<!-- -->ISTER</Method><Group>1</Group>
          <Extension><RegistrationType>0</RegistrationType><RegistrationType>2</RegistrationType></Extension>
        </SPT>
        <SPT><ConditionNegated>1</ConditionNegated><Group>1</Group><SessionCase>2</SessionCase></SPT>
        <SPT><Group>2</Group><SIPHeader><Header>Contact</Header><Content><![CDATA[<sip:.*>$]]></Content></SIPHeader></SPT>
        <SPT><Group>2</Group><SessionDescription><Line>m</Line><Content>video</Content></SessionDescription></SPT>
        <SPT><ConditionNegated>false</ConditionNegated><Group>3</Group><RequestURI>0049</RequestURI></SPT>
        <ConditionTypeCNF>true</ConditionTypeCNF>
      </TriggerPoint>
      <Priority>10</Priority>
    </cx:InitialFilterCriteria>
    <CoreNetworkServicesAuthorization>
      <SubscribedMediaProfileId>2</SubscribedMediaProfileId>
      <Extension><ListOfServiceIds><ServiceId>urn:a</ServiceId></ListOfServiceIds></Extension>
    </CoreNetworkServicesAuthorization>
    <PublicIdentity><Identity>sip:alice@example.org</Identity></PublicIdentity>
  </ServiceProfile>
  <PrivateID>alice@example.org</PrivateID>
</cx:IMSSubscription>

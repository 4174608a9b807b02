<?xml version="1.0" encoding="UTF-8"?>
<include>
  <domain name="pbx.example.org">
    <groups>
      <group name="default">
        <users>
          <user id="alice" number-alias="1001">
            <params>
              <param name="password" value="not-used"/>
              <param name="a1-hash" value="02a1e91b54f42401659e5270f3e0ab33"/>
            </params>
          </user>
          <user id="1002"/>
          <user id="1003">
            <params>
              <param name="password" value="own"/>
              <param name="sip-forbid-register" value="true"/>
            </params>
          </user>
        </users>
      </group>
      <!-- Groups only point to their users. -->
      <group name="sales">
        <users>
          <user id="alice" type="pointer"/>
        </users>
      </group>
    </groups>
    <params>
      <param name="password" value="of-the-domain"/>
    </params>
  </domain>
</include>

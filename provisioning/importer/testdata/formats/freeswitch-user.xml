<include>
  <user id="1000">
    <params>
      <param name="password" value="007&amp;100"/>
      <param name="vm-password" value="1000"/>
    </params>
    <variables>
      <variable name="effective_caller_id_name" value="Zoë Adams"/>
      <variable name="outbound_caller_id_name" value="$${outbound_caller_name}"/>
    </variables>
  </user>
</include>

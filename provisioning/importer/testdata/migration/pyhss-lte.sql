-- Invented data, columns trimmed.
INSERT INTO `apn` (`apn_id`,`apn`,`ip_version`,`pgw_address`,`charging_characteristics`,`apn_ambr_dl`,`apn_ambr_ul`,`qci`,`arp_priority`,`arp_preemption_capability`,`arp_preemption_vulnerability`) VALUES (1,'ims',2,NULL,'0800',2000000,1000000,5,2,1,0),(2,'internet',0,'192.0.2.4','0800',0,0,9,4,0,1),(3,'nidd',4,NULL,NULL,1000,1000,9,4,0,1);
INSERT INTO `auc` (`auc_id`,`ki`,`opc`,`amf`,`sqn`) VALUES (1,'000102030405060708090a0b0c0d0611','101112131415161718191a1b1c1d0611','8000',1),(2,'000102030405060708090a0b0c0d0612','101112131415161718191a1b1c1d0612','8000',1);
INSERT INTO `roaming_network` (`roaming_network_id`,`mcc`,`mnc`) VALUES (1,'001','02'),(2,'310','410');
INSERT INTO `roaming_rule` (`roaming_rule_id`,`roaming_network_id`,`allow`,`enabled`) VALUES (5,1,1,1),(6,2,0,1);
INSERT INTO `subscriber` (`subscriber_id`,`imsi`,`enabled`,`auc_id`,`default_apn`,`apn_list`,`ue_ambr_dl`,`ue_ambr_ul`,`nam`,`roaming_enabled`,`roaming_rule_list`,`subscribed_rau_tau_timer`) VALUES (11,'001010000000611',1,1,2,'1,2',50000000,999999,0,1,'5,6',300),(12,'001010000000612',1,2,2,'1, 3',50000000,999999,0,0,NULL,300);
INSERT INTO `subscriber_routing` (`subscriber_routing_id`,`subscriber_id`,`apn_id`,`ip_version`,`ip_address`) VALUES (1,11,2,0,'10.45.0.11');

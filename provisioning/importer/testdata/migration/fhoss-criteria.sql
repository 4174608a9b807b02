-- Invented data. The profiles 1 and 2 have equal criteria, 3 has a shared set, and 4 a link that leads nowhere.
INSERT INTO `application_server` VALUES (1,'tas','sip:tas.example.org',1,'gold','tas.example.org',1024,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1,1),
(2,'mail','sip:mail.example.org:5070',-1,'','',1024,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO `ifc` VALUES (1,'calls',1,1,-1),(2,'mail',2,-1,1);
INSERT INTO `impi` VALUES (1,1,'u1@ims.example.org','secret',4,4,'','','000000000000','','',0,3600,1),
(2,2,'u2@ims.example.org','secret',4,4,'','','000000000000','','',0,3600,1),
(3,3,'u3@ims.example.org','secret',4,4,'','','000000000000','','',0,3600,1),
(4,4,'u4@ims.example.org','secret',4,4,'','','000000000000','','',0,3600,1);
INSERT INTO `impi_impu` VALUES (1,1,1,0),(2,2,2,0),(3,3,3,0),(4,4,4,0);
INSERT INTO `impu` VALUES (1,'sip:u1@ims.example.org',0,0,0,1,1,1,'','',0,1),
(2,'sip:u2@ims.example.org',0,0,0,2,2,1,'','',0,1),
(3,'sip:u3@ims.example.org',0,0,0,3,3,1,'','',0,1),
(4,'sip:u4@ims.example.org',0,0,0,4,4,1,'','',0,1);
INSERT INTO `shared_ifc_set` VALUES (1,7,'common',2,30);
INSERT INTO `sp` VALUES (1,'a',NULL),(2,'b',NULL),(3,'c',NULL),(4,'d',NULL);
INSERT INTO `sp_ifc` VALUES (1,1,2,20),(2,1,1,10),(3,2,1,10),(4,2,2,20),(5,4,9,0);
INSERT INTO `sp_shared_ifc_set` VALUES (1,3,7);
INSERT INTO `spt` VALUES (1,1,0,0,1,NULL,'REGISTER',NULL,NULL,NULL,NULL,NULL,5),
(2,1,1,1,2,NULL,NULL,'Event','presence',NULL,NULL,NULL,0),
(3,1,0,1,3,NULL,NULL,NULL,NULL,2,NULL,NULL,0),
(4,1,0,2,0,'sip:conference.*',NULL,NULL,NULL,NULL,NULL,NULL,0),
(5,1,0,2,4,NULL,NULL,NULL,NULL,NULL,'m','video',0);
INSERT INTO `tp` VALUES (1,'calls',1);

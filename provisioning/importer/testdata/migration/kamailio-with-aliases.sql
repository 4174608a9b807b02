-- Invented data. The passwords are one, two, three and four.
INSERT INTO `dbaliases` VALUES (1,'15550101','ims.example.org','ann','ims.example.org'),
(2,'sales','ims.example.org','Ann','ims.example.org'),
(3,'sales','ims.example.org','ben','ims.example.org'),
(4,'ben','ims.example.org','ann','ims.example.org'),
(5,'mobile','ims.example.org','15550199','gateway.example.org'),
(6,'front desk','ims.example.org','ann','ims.example.org'),
(7,'+15550102','','ben','ims.example.org');
INSERT INTO `subscriber` VALUES (1,'ann','ims.example.org','one','','080fdd514ab74fefd931e60cd702364b','58dd6ff1b3a1720fca6b565304c9d165','15550111'),
(2,'ben','ims.example.org','','','eaed8fdff83e8a0c081db6b32acfa7da','a1c66f52e58727491cede12592623aa2',NULL),
(3,'cy','ims.example.org','','','98297cf8d21063262d3bea5e3738c89d','',NULL),
(4,'di','ims.example.org','','','','df348af6e75f2cd7d4a75f171d56734f',NULL);

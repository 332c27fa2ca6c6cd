# From the bottom up: a part may use only those before it.
eatf_layer(runtime FOLDER runtime USES cluster)
eatf_layer(membership FOLDER membership USES runtime)
eatf_layer(table FOLDER table USES runtime)
eatf_layer(replication FOLDER replication USES table)
eatf_layer(ownership FOLDER ownership USES replication membership)
eatf_layer(succession FOLDER succession USES ownership)
eatf_layer(locating FOLDER locating USES succession)
eatf_layer(engine USES locating)

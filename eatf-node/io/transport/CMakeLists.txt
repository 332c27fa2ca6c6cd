eatf_layer(transport USES sockets sip)

eatf_layer(session USES sip)

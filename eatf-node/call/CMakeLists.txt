eatf_layer(call USES sip)

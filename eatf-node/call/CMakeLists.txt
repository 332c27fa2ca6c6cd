eatf_layer(call USES session)

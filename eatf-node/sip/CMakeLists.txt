eatf_layer(sip USES common)

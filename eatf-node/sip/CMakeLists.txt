eatf_layer(sip USES common PACKAGES sofia-sip-ua)

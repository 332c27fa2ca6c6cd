eatf_layer(testcall USES sip PACKAGES sofia-sip-ua jansson)

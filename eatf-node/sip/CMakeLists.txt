eatf_layer(sip USES common PACKAGES sofia-sip-ua)

# For every layer. Else sofia-sip would call the node's sdp_parse() or tls_connect() in place of its own.
target_compile_options(common PUBLIC -fvisibility=hidden)

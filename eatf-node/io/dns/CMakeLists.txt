eatf_layer(dns USES sockets sip PACKAGES libcares)
# Newer releases of c-ares warn of functions for which older ones have no replacement.
target_compile_definitions(dns PRIVATE CARES_NO_DEPRECATED)

# From the bottom up. No part sees the engine: the files of this folder wire the parts to it.
foreach(part sockets dns transport redis)
  add_subdirectory(${part})
endforeach()

eatf_layer(io USES engine quorum transport redis PACKAGES hiredis)

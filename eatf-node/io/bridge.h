/* Passes what the sockets, the resolver and Redis say to the engine, and what the engine asks for to them. */
#pragma once

#include "io/state.h"

struct transport_user bridge_transport(struct io *io, const struct engine_config *engine_config);
struct quorum_ports bridge_quorum_ports(struct io *io);
struct engine_ports bridge_ports(struct io *io);

/* Tells the engine of the sends and lookups that failed while one of its ports was running. */
void bridge_report_failures(struct io *io);

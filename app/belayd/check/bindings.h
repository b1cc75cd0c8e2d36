/* The network sockets that a configuration binds. */
#pragma once

#include "control/config/settings.h"

enum binding_use {
	BINDING_SERVICE,
	BINDING_NIC, /* its address is the host's only while the daemon runs */
	BINDING_METRICS,
};

struct binding {
	struct address address;
	uint16_t port;
	bool tcp;
	enum binding_use use;
};

struct bindings {
	struct binding list[2 * (NET_MAX_ENDPOINTS + NET_MAX_NIC_ADDRESSES) + 1];
	unsigned count;
};

/* Leaves out what does not resolve. */
void bindings_of(struct bindings *bindings, const struct settings *settings);

/* The first of them for which the kernel would refuse `binding`, or NULL. */
const struct binding *bindings_collision(const struct bindings *bindings,
					 const struct binding *binding);

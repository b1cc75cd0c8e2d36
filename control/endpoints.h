/* From the text of -l and --metrics to addresses. Host names may take a while, so only at start. */
#pragma once

#include "control/config/settings.h"
#include "dataplane/net/config.h"

struct endpoint_list {
	struct endpoint endpoints[NET_MAX_ENDPOINTS];
	unsigned count;
};

/* Whether the service is on loopback only because nothing else was asked for. */
bool endpoints_are_default(const struct settings *settings);

/* The kernel sockets that the settings ask for. The error does not name the option. */
bool endpoints_for_service(struct endpoint_list *list, const struct settings *settings,
			   struct error *error);

/* The first address of ADDRESS:PORT, with the port as its `tcp_port`. A port alone is loopback's.
 */
bool endpoints_for_metrics(struct endpoint *endpoint, const char *text, struct error *error);

/* The application: the commands that it would send the simulated cache for each request. */
#pragma once

#include "app/belay-sim/node.h"
#include "app/workload/workload.h"

enum {
	CLIENT_PENDING_FILLS = 4096 /* far more than the requests between a miss and its fill */
};

struct client {
	struct node *node;
	char *value; /* zeros, as long as the largest item */
	uint64_t max_item;
	uint64_t refused; /* values that were too large, or found no room */

	/* Keys that missed in the recorded server but hit here, by digest. */
	uint64_t needless_fills[CLIENT_PENDING_FILLS];
};

/* Returns whether it hit. */
bool client_get(struct client *client, const struct workload_request *request,
		const struct cache_key *key);
void client_set(struct client *client, const struct workload_request *request,
		const struct cache_key *key);

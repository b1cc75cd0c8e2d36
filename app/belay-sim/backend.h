/* A tenant's back end, as servers with exponential service times behind one queue. */
#pragma once

#include <stdint.h>

#include "app/workload/random.h"
#include "dataplane/error.h"

enum {
	BACKEND_MAX_SERVERS = 1024
};

struct backend_spec {
	const char *tenant;
	double service_us; /* the mean */
	double timeout_us;
	unsigned servers;
};

/* Reads TENANT[:latency=2ms,servers=8,timeout=1s]. The spec points into `text`, which is changed.
 */
bool backend_parse(char *text, struct backend_spec *spec, struct error *error);

/* Set `spec` and `random`, and zero the rest. */
struct backend {
	const struct backend_spec *spec;
	struct random random;
	double free_at_us[BACKEND_MAX_SERVERS]; /* a heap, earliest first */
};

/* Returns the latency. A query that would wait past the timeout is given up, and costs no work. */
uint64_t backend_query(struct backend *backend, uint64_t now_us);

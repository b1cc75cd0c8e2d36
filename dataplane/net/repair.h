/*
 * Brings the port back after a reset, a firmware fault or a removal, while the cache lives on. That
 * can take a driver many seconds, so it has a thread of its own.
 */
#pragma once

#include <pthread.h>

#include "dataplane/net/port.h"

struct repair {
	struct port *port;
	const struct device *device;
	pthread_t thread;
	bool running;
	atomic_bool stopping;
	pthread_mutex_t lock; /* held for any call on the port, but for the shards' bursts */
	atomic_uint done;     /* repairs that have succeeded */
	atomic_bool failed;   /* for good; `error` then says why */
	struct error error;
};

bool repair_start(struct repair *repair, struct port *port, const struct device *device,
		  struct error *error);
void repair_stop(struct repair *repair);

/* The control core's calls on the port go between these two. False if it is out of service. */
bool repair_borrow_port(struct repair *repair);
void repair_return_port(struct repair *repair);

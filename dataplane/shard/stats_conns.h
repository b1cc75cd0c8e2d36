/* A shard's part of the reply to `stats conns`, in memcached's words. */
#pragma once

#include "dataplane/exec/exec.h"

/* `context` is the shard. Returns true after its last slice. */
bool stats_conns_slice(void *context, const struct request *request, struct exec_tour *tour,
		       struct buffer *out);

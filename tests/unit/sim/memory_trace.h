/* Opens bytes in memory as a trace. */
#pragma once

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "app/workload/workload.h"

/* Zero it, and set whatever else the config should say. */
struct memory_trace {
	struct workload_config config;
	char path[32];
};

static inline struct workload *memory_trace_open(struct memory_trace *trace, const void *bytes,
						 size_t len, struct error *error)
{
	int fd = memfd_create("trace", 0);

	if (fd < 0 || write(fd, bytes, len) != (ssize_t)len)
		abort();
	snprintf(trace->path, sizeof(trace->path), "/proc/self/fd/%d", fd);
	trace->config.trace = trace->path;

	struct workload *workload = workload_open(&trace->config, error);

	close(fd);
	return workload;
}

/* Streams the requests of a recorded trace, whatever its format. */
#pragma once

#include "app/workload/workload.h"

struct trace;

struct trace *trace_open(const struct workload_config *config, struct error *error);
void trace_close(struct trace *trace);

/* Returns 1, 0 at the end, or -1. */
int trace_next(struct trace *trace, struct workload_request *request, struct error *error);

double trace_progress(const struct trace *trace);
uint64_t trace_skipped(const struct trace *trace);

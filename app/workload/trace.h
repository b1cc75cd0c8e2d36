/* Streams the requests of a recorded trace, whatever its format. */
#pragma once

#include "app/workload/workload.h"

struct trace;

struct trace *trace_open(const struct workload_config *config, struct error *error);
void trace_close(struct trace *trace);

/* Returns 1, 0 at the end, or -1. */
int trace_next(struct trace *trace, struct workload_request *request, struct error *error);

/* After the last request that is wanted: completes the description, or refuses the trace. */
bool trace_review(struct trace *trace, struct error *error);
const struct trace_info *trace_describe(const struct trace *trace);

double trace_progress(const struct trace *trace);

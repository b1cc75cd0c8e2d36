/* The log that memcached sends after `watch fetchers mutations`. */
#pragma once

#include "app/workload/row.h"
#include "app/workload/trace_info.h"

struct watch;

bool watch_recognise(const struct span *lines, size_t count);

/* It goes on filling in `info`. Release it with free(). */
struct watch *watch_create(const struct workload_config *config, struct trace_info *info,
			   struct error *error);

/* Gives out the request of a line that came some thousands earlier, if any. */
bool watch_read_row(struct watch *watch, struct span line, struct workload_request *request,
		    struct row *row, struct error *error);

/* After the last line, gives out those that are left. False when there are no more. */
bool watch_drain(struct watch *watch, struct workload_request *request, struct row *row);

void watch_review(const struct watch *watch);

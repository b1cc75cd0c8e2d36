/* A bar on standard error, if that is a terminal, for a long copy of items. */
#pragma once

#include <stdint.h>

#include "app/belayctl/session.h"

struct progress {
	const char *verb;
	struct terminal terminal;
	double began;
	double next;
	uint64_t items;
	uint64_t expected; /* 0 while that is unknown */
	uint64_t bytes;
};

struct progress progress_start(const struct session *session, const char *verb);

/* Call as often as is handy. */
void progress_show(struct progress *progress);

/* Removes the bar. Returns the seconds since the start. */
double progress_end(const struct progress *progress);

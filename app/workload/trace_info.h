/* How a trace was read, for the user to check. It is complete once the last request has been. */
#pragma once

#include "app/workload/columns.h"
#include "control/config/tenants.h"

/* How many reads the daemon served, and how many of them were for sampled keys. 0 if not known. */
struct trace_reads {
	uint64_t all, sampled;
};

/* The daemon that `belayctl record` recorded. */
struct trace_origin {
	unsigned sample; /* one key in so many was kept */
	uint64_t memory;
	unsigned shards;
	struct tenant_list tenants;
	struct trace_reads reads[TENANTS_MAX]; /* by tenant */
};

struct trace_info {
	const char *name;	 /* the path, or "standard input" */
	const char *format;	 /* as --format has it */
	const char *compression; /* or NULL */
	struct columns columns;
	struct remarks assumptions;  /* what stood in for all that the trace does not say */
	struct remarks warnings;     /* reasons to think that it was misread */
	uint64_t skipped;	     /* bad lines, under skip_bad_lines */
	uint64_t dropped;	     /* events that the trace says its writer lost */
	struct trace_origin *origin; /* or NULL */
};

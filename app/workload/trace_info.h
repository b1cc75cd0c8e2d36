/* How a trace was read, for the user to check. It is complete once the last request has been. */
#pragma once

#include "app/workload/columns.h"
#include "control/config/settings.h"

/* How many reads the daemon served, and how many of them were for sampled keys. 0 if not known. */
struct trace_reads {
	uint64_t all, sampled;
};

/* What a tenant was charged, and for how many items, when the recording began. */
struct trace_holding {
	uint64_t bytes, items;
};

/* The daemon that `belayctl record` recorded. */
struct trace_origin {
	unsigned sample; /* one key in so many was kept */
	struct settings
		settings; /* the options that it does not give have defaults, and no origin */
	struct trace_reads reads[TENANTS_MAX]; /* these two are by tenant */
	struct trace_holding held[TENANTS_MAX];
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

/* The text of a recording, as docs/simulator.md gives it. No I/O happens here. */
#pragma once

#include "control/config/settings.h"
#include "dataplane/exec/recorder.h"

struct trace_tenant {
	struct tenant_spec spec; /* as at the start; it has no name if the slot is free */
	bool needs_separator;	 /* a hash after its prefix could spell another tenant's */
	uint64_t held, items;	 /* its charge and its items at the start */
	uint64_t reads;		 /* hits and misses since the start, of all its keys */
	uint64_t sampled_reads;	 /* those of the sampled keys */
};

struct trace {
	uint32_t sample;
	bool plain_keys;
	unsigned char hash_key[16];
	uint64_t start_ns;
	uint64_t last_ns; /* the time of the last row */
	uint64_t dropped;
	struct trace_tenant tenants[ALLOC_MAX_TENANTS]; /* by slot */
};

/* Before the first row. `spec` is one of `tenants`. */
void trace_add_tenant(struct trace *trace, unsigned slot, const struct tenant_spec *spec,
		      const struct tenant_list *tenants);

/* A trace is its head, any number of rows, and its tail. `settings` has the trace's tenants. */
void trace_put_head(const struct trace *trace, const struct settings *settings, struct buffer *out);
void trace_put_row(struct trace *trace, const struct recorder_event *event, struct buffer *out);
void trace_put_tail(const struct trace *trace, struct buffer *out);

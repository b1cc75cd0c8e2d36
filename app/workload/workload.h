/* A stream of cache requests, generated from a seed or read from a trace. It needs no DPDK. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "app/workload/trace_info.h"

enum {
	WORKLOAD_MAX_KEY = 250,
	WORKLOAD_DEFAULT_RATE = 100000,
};

enum workload_op {
	WORKLOAD_GET,	/* look aside: on a miss, the client sets the value */
	WORKLOAD_PROBE, /* a get that found nothing when it was recorded, so no set follows it */
	WORKLOAD_SET,
	WORKLOAD_DELETE,
};

/* How a WORKLOAD_SET depends on the item that is there. Only a server's own traces say. */
enum workload_write {
	WORKLOAD_STORE,
	WORKLOAD_ADD,	 /* only if there is none */
	WORKLOAD_APPEND, /* it grows by the size */
	WORKLOAD_COUNT,	 /* it keeps its expiry */
	WORKLOAD_TOUCH,	 /* only its expiry changes */
};

/* What a get found in the server that wrote the trace. */
enum workload_outcome {
	WORKLOAD_UNKNOWN,
	WORKLOAD_HIT,
	WORKLOAD_MISS,
	WORKLOAD_STALE, /* a miss of an item that had expired, or been flushed */
};

struct workload_request {
	uint64_t time_us; /* since the first request; never goes back */
	uint32_t value_size;
	uint32_t ttl;	 /* seconds; 0 for none */
	uint32_t id;	 /* in generated workloads and records, the key is made of id and tenant */
	uint32_t tenant; /* 0 in other traces */
	enum workload_op op;
	uint8_t write;	 /* an enum workload_write */
	uint8_t outcome; /* an enum workload_outcome */
	bool existed;	 /* in a recording alone: the daemon had the key */
	uint8_t key_len;
	char key[WORKLOAD_MAX_KEY]; /* valid in memcached's text protocol; no NUL follows */
};

/* Give either `generator` or `trace`. Zero or NULL means the default for everything else. */
struct workload_config {
	const char *generator; /* a name such as "etc", or a recipe: see workload_help */
	uint64_t seed;
	double scale; /* multiplies the generator's keys and requests */

	const char *trace;   /* a path, or "-" for standard input; it may be compressed */
	const char *format;  /* detected unless given */
	const char *columns; /* by name or number: "key=lbn,size=4,time=1:ms" */
	uint32_t value_size; /* for a trace that has no sizes */
	bool skip_bad_lines;

	double rate;	/* requests a second, where the workload has no times of its own */
	uint64_t limit; /* stop after this many requests, counted before any sampling of keys */
};

struct workload;

/* The strings in `config` must outlive it. Errors may quote a file: make them safe to print. */
struct workload *workload_open(const struct workload_config *config, struct error *error);
void workload_close(struct workload *workload);

/* Fills up to `count` requests. Returns how many; 0 at the end; -1, with the line, on an error. */
long workload_read(struct workload *workload, struct workload_request *requests, size_t count,
		   struct error *error);

/* From 0 to 1, or negative when the length is unknown, as in a pipe. */
double workload_progress(const struct workload *workload);

/* NULL for a generated workload. It lasts until workload_close. */
const struct trace_info *workload_trace_info(const struct workload *workload);

/* Each request stands for this many, since the trace has only one key in so many. */
unsigned workload_sample(const struct workload *workload);

/* A decimal number that may end in k, M or G, as recipes have them. */
bool workload_parse_number(const char *text, double min, double max, double *value,
			   struct error *error);

/* Describes the generators and the trace formats, for a program's --help. */
void workload_help(FILE *out);

/* Where operations come from: a key distribution, or a workload of belay-sim's. */
#pragma once

#include "app/belay-bench/item.h"

enum stream_state {
	STREAM_READY,
	STREAM_WAIT,
	STREAM_END,
	STREAM_FAILED
};

struct stream {
	/* Fills all of the item but `missed`. Never returns STREAM_WAIT. */
	enum stream_state (*draw)(struct stream *stream, struct item *item, struct error *error);
	void (*close)(struct stream *stream);
};

enum {
	SYNTHETIC_KEY_DIGITS = 8
};

struct synthetic_config {
	uint64_t keys; /* at most 2^32 */
	const char *prefix;
	uint64_t tenants;    /* 0: keys have no tenant's number behind the prefix */
	uint64_t key_size;   /* raised to what the prefix and the key's number need */
	uint64_t value_size; /* with `etc`, neither size is used */
	bool etc;
	double zipf; /* 0 for uniform */
	double sets; /* their share of the requests */
	uint64_t ttl;
	uint64_t multiget; /* gets come in runs of this many */
	uint64_t seed;
};

/* The shortest key that the configuration allows. */
unsigned synthetic_least_key(const struct synthetic_config *config);

/* Random requests without end. Each lane has a sequence of its own. NULL without memory. */
struct stream *synthetic_open(const struct synthetic_config *config, unsigned lane);

/* One set of each key in this lane's share of them. */
struct stream *synthetic_open_fill(const struct synthetic_config *config, unsigned lane,
				   unsigned lanes);

struct stream *replay_open(const struct workload_config *config, uint64_t after,
			   struct error *error);

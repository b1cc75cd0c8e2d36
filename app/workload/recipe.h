/* The text that describes a generated workload: streams mixed by +, in phases divided by /. */
#pragma once

#include <stdint.h>
#include <stdio.h>

#include "dataplane/error.h"

enum {
	RECIPE_MAX_STREAMS = 64,
	RECIPE_MAX_ETC_SIZE = 500000,
};

enum recipe_pattern {
	RECIPE_ZIPF,
	RECIPE_UNIFORM,
	RECIPE_SCAN,
	RECIPE_RECENT,
	RECIPE_DELAYED,
};

struct recipe_stream {
	enum recipe_pattern pattern;
	unsigned phase;
	double keys, requests, alpha;
	double fresh;  /* RECIPE_RECENT: the share of requests that bring a new key */
	double jitter; /* RECIPE_SCAN: the standard deviation of a key's turn, in passes */
	double read;   /* RECIPE_DELAYED: the share of keys that are read */
	double set;    /* streams with the same number draw from the same keys */
	double tenant, tenants;
	double writes, deletes;
	double wave, rate;
	double etc_factor; /* 0 for sizes from min_size to max_size */
	uint64_t min_size, max_size;
	uint32_t ttl;
};

struct recipe {
	struct recipe_stream streams[RECIPE_MAX_STREAMS];
	unsigned count;
};

bool recipe_parse(const char *text, struct recipe *recipe, struct error *error);
void recipe_help(FILE *out);

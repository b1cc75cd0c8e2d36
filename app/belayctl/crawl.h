/* The lines of memcached's key listing and of its meta replies. No I/O happens here. */
#pragma once

#include "dataplane/snapshot/format.h"

struct crawled_key {
	uint64_t cas;
	uint8_t len;
	char text[CACHE_MAX_KEY];
};

/* Each line is a C string, with or without its line end. */
bool crawl_parse_listing(const char *line, struct crawled_key *key);

/* Appends the key as a meta command takes it. Returns false if it is too long for that. */
bool crawl_put_key(const struct crawled_key *key, struct buffer *out);

/* The flags of a read that changes nothing, and that crawl_parse_hit expects. */
#define CRAWL_FLAGS "v f t c h l u"

struct crawled_hit {
	struct snapshot_record record; /* without key and value */
	bool provisional; /* it is stale, or stands in for a value that is on its way */
	bool won;	  /* the read took the right to refresh it */
};

/* For a VA line, in reply to a request that was sent at `asked_ms` by the snapshot's clock. */
bool crawl_parse_hit(const char *line, const struct crawled_key *key, int64_t asked_ms,
		     struct crawled_hit *hit);

#include "dataplane/shard/crossing.h"

#include <sys/param.h>

#include "alloc/prefetch.h"
#include "dataplane/proto/reply.h"

/* Of one array. The CPU fetches the rest of a longer one by itself. */
#define MOST_FETCHED ((size_t)8 << 10)

static void fetch(const void *start, size_t len, void (*fetch_line)(const void *))
{
	for (size_t at = 0; at < MIN(len, MOST_FETCHED); at += CACHE_LINE)
		fetch_line((const char *)start + at);
}

static bool takes_key_along(const struct parcel *parcel, const struct request *request)
{
	return parcel->flow_budget && request->command == COMMAND_GET &&
	       request->protocol == PROTOCOL_TEXT;
}

/* A get's key goes in the parcel, so the owner leaves alone the frame that the reply reuses. */
void crossing_depart(struct parcel *parcel)
{
	char *at = parcel->keys, *end = at + PARCEL_KEY_BYTES;

	for (unsigned i = 0; i < parcel->count; i++) {
		struct request *request = &parcel->requests[i];

		if (!takes_key_along(parcel, request) || request->key_len > end - at)
			continue;

		const char *key = request->key;

		request->key = at;
		at = reply_put_short(at, key, request->key_len);
	}
	parcel->key_bytes = at - parcel->keys;
}

void crossing_arrive(const struct parcel *parcel)
{
	unsigned count = parcel->count;

	fetch(parcel->requests, count * sizeof(*parcel->requests), prefetch);
	fetch(parcel->routings, count * sizeof(*parcel->routings), prefetch);
	fetch(parcel->flows, count, prefetch);
	fetch(parcel->keys, parcel->key_bytes, prefetch);
	fetch(parcel->outcomes, count, prefetch_to_write);
	fetch(parcel->ends, count * sizeof(*parcel->ends), prefetch_to_write);
	fetch(parcel->replies.data, parcel->replies.len, prefetch_to_write);
	for (const struct request *request = parcel->requests; count--; request++) {
		if (request->route != ROUTE_KEY || takes_key_along(parcel, request))
			continue;
		prefetch(request->key);
		prefetch(request->key + CACHE_LINE);
	}
}

void crossing_come_home(const struct parcel *parcel)
{
	fetch(parcel->outcomes, parcel->count, prefetch);
	fetch(parcel->ends, parcel->count * sizeof(*parcel->ends), prefetch);
	fetch(parcel->replies.data, parcel->replies.len, prefetch);
}

/* The owner's CPU has read ahead, and the next batch may be fuller. */
void crossing_reclaim(const struct parcel *parcel)
{
	size_t count = MIN(parcel->count + parcel->count / 2, PARCEL_REQUESTS);

	fetch(parcel, offsetof(struct parcel, flows) + count, prefetch_to_write);
	fetch(parcel->routings, count * sizeof(*parcel->routings), prefetch_to_write);
	fetch(parcel->requests, count * sizeof(*parcel->requests), prefetch_to_write);
	fetch(parcel->keys, MIN(parcel->key_bytes + parcel->key_bytes / 2, PARCEL_KEY_BYTES),
	      prefetch_to_write);
}

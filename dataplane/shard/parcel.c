#include "dataplane/shard/parcel.h"

#include <sys/param.h>

#include "alloc/prefetch.h"
#include "dataplane/proto/reply.h"

/*
 * Items are fetched a group ahead. One at a time, each fetch would wait alone for its page walk;
 * all at once, they would wait for each other while the CPU had nothing to do.
 */
enum {
	GROUP = 16,
};

/* Of one array. The CPU fetches the rest of a longer one by itself. */
#define MOST_FETCHED ((size_t)8 << 10)

static void prepare(const struct parcel *parcel, struct cache *cache, struct cache_key keys[])
{
	struct cache_key *keyed[PARCEL_REQUESTS];
	unsigned found = 0;

	for (unsigned i = 0; i < parcel->count; i++) {
		const struct request *request = &parcel->requests[i];

		keys[i] = (struct cache_key){0};
		if (request->route != ROUTE_KEY)
			continue;
		keys[i].text = request->key;
		keys[i].len = request->key_len;
		keys[i].digest = parcel->routings[i].digest;
		keyed[found++] = &keys[i];
	}
	if (found)
		cache_prepare(cache, keyed, found);
}

static void look_ahead(const struct parcel *parcel, const struct cache *cache,
		       const struct cache_key keys[], unsigned first)
{
	unsigned next = MIN(first + GROUP, parcel->count), end = MIN(next + GROUP, parcel->count);

	for (unsigned i = first ? next : 0; i < end; i++)
		cache_prefetch(cache, &keys[i]);
	for (unsigned i = first; i < next; i++)
		if (parcel->requests[i].command != COMMAND_GET)
			cache_prefetch_neighbours(cache, &keys[i]);
}

static inline enum outcome execute(struct parcel *parcel, struct executor *executor, unsigned index,
				   const struct cache_key *key, size_t limit)
{
	const struct request *request = &parcel->requests[index];

	/* Every shard must come to the same decision on these, so they never wait. */
	if (request->route == ROUTE_ALL) {
		exec_scatter(executor, request, &parcel->replies);
		return OUTCOME_DONE;
	}
	if (parcel->replies.len > limit)
		return OUTCOME_POSTPONED;
	executor->net->shard_requests++;
	if (request->route == ROUTE_TOUR)
		return exec_slice(executor, request, parcel->routings[index].tour, &parcel->replies)
			       ? OUTCOME_DONE
			       : OUTCOME_UNFINISHED;
	exec_run(executor, request, key, &parcel->replies);
	return OUTCOME_DONE;
}

void parcel_execute(struct parcel *parcel, struct executor *executor)
{
	size_t budget = parcel->flow_budget, limit = budget ? budget : PARCEL_STREAM_BYTES;
	unsigned flow = parcel->flows[0], total = parcel->count;
	struct cache_key keys[PARCEL_REQUESTS];

	buffer_clear(&parcel->replies);
	prepare(parcel, executor->cache, keys);
	for (unsigned i = 0; i < total; i++) {
		if (i % GROUP == 0)
			look_ahead(parcel, executor->cache, keys, i);
		if (budget && parcel->flows[i] != flow) {
			flow = parcel->flows[i];
			limit = parcel->replies.len + budget;
		}
		parcel->outcomes[i] = execute(parcel, executor, i, &keys[i], limit);
		parcel->ends[i] = parcel->replies.len;
	}
}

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

/* A get's key goes in the parcel, so that the owner leaves alone the frame that the reply reuses.
 */
void parcel_depart(struct parcel *parcel)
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

void parcel_arrive(const struct parcel *parcel)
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

void parcel_come_home(const struct parcel *parcel)
{
	fetch(parcel->ends, parcel->count * sizeof(*parcel->ends), prefetch);
	fetch(parcel->replies.data, parcel->replies.len, prefetch);
}

/* The owner's CPU has read ahead, and the next batch may be fuller. */
void parcel_reclaim(const struct parcel *parcel)
{
	size_t count = MIN(parcel->count + parcel->count / 2, PARCEL_REQUESTS);

	fetch(parcel, offsetof(struct parcel, flows) + count, prefetch_to_write);
	fetch(parcel->routings, count * sizeof(*parcel->routings), prefetch_to_write);
	fetch(parcel->requests, count * sizeof(*parcel->requests), prefetch_to_write);
	fetch(parcel->keys, MIN(parcel->key_bytes + parcel->key_bytes / 2, PARCEL_KEY_BYTES),
	      prefetch_to_write);
}

#include "dataplane/shard/parcel.h"

static void prepare(const struct parcel *parcel, struct cache *cache, unsigned first,
		    unsigned count, struct cache_key keys[CACHE_BURST])
{
	struct cache_key *keyed[CACHE_BURST];
	unsigned found = 0;

	for (unsigned i = 0; i < count; i++) {
		const struct request *request = &parcel->requests[first + i];

		if (request->route != ROUTE_KEY)
			continue;
		__builtin_prefetch(request->key); /* it may still lie in the origin's cache */
		keys[i] = (struct cache_key){.text = request->key,
					     .len = request->key_len,
					     .digest = parcel->routings[first + i].digest};
		keyed[found++] = &keys[i];
	}
	if (found)
		cache_prepare(cache, keyed, found);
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
	struct cache_key keys[CACHE_BURST];

	buffer_clear(&parcel->replies);
	for (unsigned first = 0; first < total; first += CACHE_BURST) {
		unsigned count = total - first < CACHE_BURST ? total - first : CACHE_BURST;

		prepare(parcel, executor->cache, first, count, keys);
		for (unsigned i = first; i < first + count; i++) {
			if (budget && parcel->flows[i] != flow) {
				flow = parcel->flows[i];
				limit = parcel->replies.len + budget;
			}
			parcel->outcomes[i] = execute(parcel, executor, i, &keys[i - first], limit);
			parcel->ends[i] = parcel->replies.len;
		}
	}
}

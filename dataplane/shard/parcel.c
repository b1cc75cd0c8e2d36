#include "dataplane/shard/parcel.h"

#include <sys/param.h>

/*
 * Items are fetched a group ahead. One at a time, each fetch would wait alone for its page walk;
 * all at once, they would wait for each other while the CPU had nothing to do.
 */
enum {
	GROUP = 16,
};

static void prepare(const struct parcel *parcel, const struct request requests[],
		    struct cache *cache, struct cache_key keys[])
{
	struct cache_key *keyed[PARCEL_REQUESTS];
	unsigned found = 0;

	for (unsigned i = 0; i < parcel->count; i++) {
		const struct request *request = &requests[i];

		keys[i] = (struct cache_key){0};
		if (request->route != ROUTE_KEY)
			continue;
		keys[i].text = request->key;
		keys[i].len = request->key_len;
		keys[i].digest = parcel->routings[i].digest;
		keyed[found++] = &keys[i];
	}
	if (found)
		alloc_prepare(cache->alloc, keyed, found);
}

static void look_ahead(const struct parcel *parcel, const struct request requests[],
		       const struct cache *cache, const struct cache_key keys[], unsigned first)
{
	unsigned next = MIN(first + GROUP, parcel->count), end = MIN(next + GROUP, parcel->count);

	for (unsigned i = first ? next : 0; i < end; i++)
		alloc_prefetch(cache->alloc, &keys[i]);
	for (unsigned i = first; i < next; i++)
		if (requests[i].command != COMMAND_GET)
			alloc_prefetch_neighbours(cache->alloc, &keys[i]);
}

static bool reads_value(const struct request *request)
{
	return request->command == COMMAND_GET ||
	       (request->command == COMMAND_META_GET && (request->options & OPTION_WITH_VALUE));
}

/* Keeps a value that cannot be sent from being copied first. */
static bool overflows(const struct parcel *parcel, struct executor *executor,
		      const struct request *request, const struct cache_key *key)
{
	size_t most = parcel->flow_budget + PARCEL_DATAGRAM_BYTES;
	struct cache_item item;

	return parcel->replies.len + executor->service.limits.max_item > most &&
	       parcel->flow_budget && reads_value(request) &&
	       alloc_find(executor->cache->alloc, key, &item) &&
	       (item.value_len > parcel->flow_budget ||
		parcel->replies.len + item.value_len > most);
}

bool parcel_drop_reply(struct request *request)
{
	if (request->command == COMMAND_GET && (request->options & OPTION_TOUCH))
		request->command = COMMAND_TOUCH;
	request->options &= ~OPTION_WITH_VALUE;
	return request->command != COMMAND_GET && request->command != COMMAND_STATS;
}

static void execute_unanswered(struct parcel *parcel, struct executor *executor,
			       struct request request, const struct cache_key *key)
{
	size_t len = parcel->replies.len;

	if (request.route != ROUTE_TOUR && parcel_drop_reply(&request))
		exec_run(executor, &request, key, &parcel->replies);
	parcel->replies.len = len;
}

static inline enum outcome execute(struct parcel *parcel, struct executor *executor, unsigned index,
				   const struct request *request, const struct cache_key *key,
				   size_t *limit)
{
	/* Every shard must come to the same decision on these, so they never wait. */
	if (request->route == ROUTE_ALL) {
		exec_scatter(executor, request, &parcel->replies);
		return OUTCOME_DONE;
	}
	if (parcel->replies.len >= *limit || overflows(parcel, executor, request, key)) {
		*limit = 0;
		if (parcel->flow_budget)
			execute_unanswered(parcel, executor, *request, key);
		return OUTCOME_POSTPONED;
	}
	executor->net->shard_requests++;
	if (request->route == ROUTE_TOUR)
		return exec_slice(executor, request, parcel->routings[index].tour, &parcel->replies)
			       ? OUTCOME_DONE
			       : OUTCOME_UNFINISHED;
	exec_run(executor, request, key, &parcel->replies);
	return OUTCOME_DONE;
}

void parcel_execute(struct parcel *parcel, const struct request requests[],
		    struct executor *executor)
{
	size_t budget = parcel->flow_budget;
	size_t limit =
		(budget ? budget : PARCEL_STREAM_BYTES) + 1; /* the length that ends a flow */
	unsigned flow = parcel->flows[0], total = parcel->count;
	struct cache_key keys[PARCEL_REQUESTS];

	buffer_clear(&parcel->replies);
	prepare(parcel, requests, executor->cache, keys);
	for (unsigned i = 0; i < total; i++) {
		if (i % GROUP == 0)
			look_ahead(parcel, requests, executor->cache, keys, i);
		if (budget && parcel->flows[i] != flow) {
			flow = parcel->flows[i];
			limit = parcel->replies.len + budget + 1;
		}
		parcel->outcomes[i] = execute(parcel, executor, i, &requests[i], &keys[i], &limit);
		parcel->ends[i] = parcel->replies.len;
	}
}

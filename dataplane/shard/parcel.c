#include "dataplane/shard/parcel.h"

#include <limits.h>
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
		exec_run(executor, &request, key, SIZE_MAX, &parcel->replies);
	parcel->replies.len = len;
}

/* `room` is for a value, and 0 once the flow's replies have used up their budget. */
static inline enum outcome execute(struct parcel *parcel, struct executor *executor, unsigned index,
				   const struct request *request, const struct cache_key *key,
				   size_t room)
{
	/* Every shard must come to the same decision on these, so they never wait. */
	if (request->route == ROUTE_ALL) {
		exec_scatter(executor, request, &parcel->replies);
		return OUTCOME_DONE;
	}
	if (room && request->route == ROUTE_TOUR) {
		bool last = exec_slice(executor, request, parcel->routings[index].tour, room,
				       &parcel->replies);

		executor->net->shard_requests += last;
		return last ? OUTCOME_DONE : OUTCOME_UNFINISHED;
	}
	if (room && exec_run(executor, request, key, room, &parcel->replies)) {
		executor->net->shard_requests++;
		return OUTCOME_DONE;
	}
	if (parcel->budget.per_datagram)
		execute_unanswered(parcel, executor, *request, key);
	return OUTCOME_POSTPONED;
}

void parcel_execute(struct parcel *parcel, const struct request requests[],
		    struct executor *executor)
{
	size_t per_datagram = parcel->budget.per_datagram, per_parcel = parcel->budget.per_parcel;
	size_t most = per_datagram ? per_datagram + PARCEL_DATAGRAM_BYTES : 2 * per_parcel;
	size_t limit = 0; /* the length of the replies that ends a flow */
	unsigned flow = UINT_MAX, total = parcel->count;
	struct cache_key keys[PARCEL_REQUESTS];

	buffer_clear(&parcel->replies);
	prepare(parcel, requests, executor->cache, keys);
	for (unsigned i = 0; i < total; i++) {
		size_t len = parcel->replies.len;

		if (i % GROUP == 0)
			look_ahead(parcel, requests, executor->cache, keys, i);
		if (parcel->flows[i] != flow) {
			flow = parcel->flows[i];
			limit = per_datagram ? len + per_datagram + 1 : per_parcel;
		}

		size_t room = MIN(per_datagram + per_parcel, most - MIN(len, most - 1));
		enum outcome outcome = execute(parcel, executor, i, &requests[i], &keys[i],
					       len < limit ? room : 0);

		if (outcome != OUTCOME_DONE)
			limit = 0;
		parcel->outcomes[i] = outcome;
		parcel->ends[i] = parcel->replies.len;
	}
}

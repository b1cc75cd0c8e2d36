#include "dataplane/shard/batch.h"

static inline void place(struct batch *batch, unsigned owner, union routing routing)
{
	unsigned position = batch->count++;

	batch->owners[position] = owner;
	batch->routings[position] = routing;
	batch->flows[position] = batch->span_count;
	batch->spans[batch->span_count - 1].count++;
	batch->entries++;
}

void batch_add(struct batch *batch)
{
	const struct request *request = &batch->requests[batch->count];
	const struct router *router = batch->router;

	if (request->route == ROUTE_KEY) {
		uint64_t digest = cache_digest(router->secret, request->key, request->key_len);

		place(batch, cache_shard_of(digest, router->shards), (union routing){digest});
	} else if (request->route == ROUTE_ANY) {
		place(batch, router->executor->next_shard++ % router->shards, (union routing){0});
	} else {
		place(batch, router->shard, (union routing){0});
		batch->scatters |= request->route == ROUTE_ALL;
		batch->entries += request->route == ROUTE_ALL ? router->shards - 1 : 0;
	}
}

unsigned batch_owner_of(const struct batch *batch, const struct request *request)
{
	const struct router *router = batch->router;

	return cache_shard_of(cache_digest(router->secret, request->key, request->key_len),
			      router->shards);
}

void batch_add_tour(struct batch *batch, const struct request *request, unsigned shard,
		    struct exec_tour *tour)
{
	batch->requests[batch->count] = *request;
	place(batch, shard, (union routing){.tour = tour});
}

/* Whether the request goes into every parcel. */
static bool is_scattered(const struct batch *batch, unsigned position)
{
	return batch->scatters && batch->requests[position].route == ROUTE_ALL &&
	       batch->owners[position] != BATCH_NO_OWNER;
}

static void withhold_from_stalled(struct batch *batch)
{
	for (unsigned at = 0; at < batch->count; at++)
		if (batch->requests[at].route == ROUTE_ALL ||
		    batch->router->peers[batch->owners[at]].stalled)
			batch->owners[at] = BATCH_NO_OWNER;
}

/* Finds the reads that a copy here can answer, or that should bring one. */
static void use_copies(struct batch *batch, size_t budget, struct copy *found[])
{
	struct router *router = batch->router;
	uint64_t batch_number = ++router->copies.batches;
	bool usable = true;

	copies_look_up(&router->copies, &batch->routings->digest, batch->count, found);
	for (unsigned at = 0; at < batch->count; at++) {
		const struct request *request = &batch->requests[at];
		struct copy *copy = found[at];

		found[at] = NULL;
		if (request->route == ROUTE_ALL)
			copies_outdate_all(&router->copies);
		/* It may touch any key, and no later request of its connection is in another batch.
		 */
		usable &= request->route != ROUTE_TOUR;
		if (!copy || request->route != ROUTE_KEY)
			continue;

		enum copy_use use = copy_choose(copy, router->executor, request, batch_number);

		usable &= use != COPY_READ || copy->value_len <= budget;
		if (use == COPY_READ && usable) {
			budget -= copy->value_len;
			batch->owners[at] = router->shard;
			found[at] = copy;
		} else if (use == COPY_ASK) {
			found[at] = batch->asked[batch->asked_count++] = copy;
		}
	}
}

static void open_parcels(struct batch *batch, struct reply_budget budget)
{
	struct router *router = batch->router;
	uint8_t counts[DATAPLANE_MAX_SHARDS + 1] = {0};
	char *space = batch->space;

	for (unsigned at = 0; at < batch->count; at++) {
		batch->indexes[at] = counts[batch->owners[at]]++;
		for (unsigned other = 0; is_scattered(batch, at) && other < router->shards; other++)
			counts[other] += other != router->shard;
	}
	for (unsigned step = 0; step <= router->shards; step++) {
		unsigned owner = step < router->shards ? step : BATCH_NO_OWNER;
		struct parcel *parcel = (struct parcel *)space;

		if (!counts[owner])
			continue;
		space = parcel_open(parcel, counts[owner]);
		parcel->batch = batch;
		parcel->copies = router->copies.list;
		parcel->tours = batch->tours;
		parcel->budget = budget;
		parcel->origin = router->shard;
		parcel->owner = owner;
		batch->parcels[owner] = parcel;
		batch->listed[batch->owner_count++] = owner;
	}
}

static void pack(struct batch *batch, struct copy *const copies[], bool streams, struct jobs *own)
{
	const struct router *router = batch->router;

	for (unsigned at = 0; at < batch->count; at++) {
		const struct request *request = &batch->requests[at];
		struct parcel_entry entry = {
			batch->routings[at], .flow = batch->flows[at],
			.leads = streams && (!at || batch->flows[at - 1] != batch->flows[at])};
		struct copy *copy = copies ? copies[at] : NULL;
		unsigned owner = batch->owners[at];

		if (owner == router->shard) {
			struct job *job = jobs_add(own, request, entry);

			if (copy) {
				job->copy = copy;
				job->reads_copy = true;
			}
		} else if (owner == BATCH_NO_OWNER) {
			batch->parcels[owner]->results[batch->indexes[at]] =
				(struct result){0, OUTCOME_STALLED};
		} else {
			entry.copy = copy ? copy - router->copies.list + 1 : 0;
			parcel_pack(batch->parcels[owner], request, entry);
		}
		for (owner = 0; is_scattered(batch, at) && owner < router->shards; owner++)
			if (owner != router->shard)
				parcel_pack(batch->parcels[owner], request, entry);
	}
}

void batch_launch(struct batch *batch, struct reply_budget budget)
{
	struct router *router = batch->router;
	struct copy *found[BATCH_REQUESTS], **copies = NULL;
	struct jobs own;

	for (unsigned at; (at = copies_next_sample(&router->copies, batch->count)) < batch->count;)
		if (batch->owners[at] != router->shard && batch->requests[at].route == ROUTE_KEY &&
		    request_only_reads(&batch->requests[at]))
			copies_count(&router->copies, batch->routings[at].digest);
	if (router->copies.count)
		use_copies(batch, budget.per_parcel + budget.per_datagram, copies = found);
	if (router->stalled_count && !budget.per_datagram)
		withhold_from_stalled(batch);
	batch->recoveries = router->recoveries;
	open_parcels(batch, budget);
	own.count = 0;
	pack(batch, copies, !budget.per_datagram, &own);
	for (const uint8_t *owner = batch->listed; owner < batch->listed + batch->owner_count;
	     owner++) {
		if (*owner == router->shard || *owner == BATCH_NO_OWNER)
			continue;
		batch->is_away[*owner] = true;
		router->batches_away += !batch->away++;
		router_send(router, batch->parcels[*owner]);
	}
	if (!own.count)
		return;
	jobs_prepare(&own, router->executor->cache);
	router_run(router, &own, batch->parcels[router->shard]);
}

bool batch_awaits_span(const struct batch *batch, const struct span *span)
{
	for (unsigned at = span->first; at < span->first + span->count; at++)
		if (batch->is_away[batch->owners[at]] || is_scattered(batch, at))
			return true;
	return false;
}

void batch_clear(struct batch *batch)
{
	while (batch->asked_count)
		copy_come_home(batch->asked[--batch->asked_count]);
	while (batch->owner_count)
		router_release(batch->router, batch->parcels[batch->listed[--batch->owner_count]]);
	batch->count = batch->entries = batch->looks = batch->timed = 0;
	batch->span_count = batch->spans_ended = 0;
	batch->scatters = false;
}

void batch_fini(struct batch *batch)
{
	for (unsigned i = 0; i < batch->owner_count; i++) {
		struct buffer *replies = &batch->parcels[batch->listed[i]]->replies;

		replies->pool = NULL; /* its shard may be gone */
		if (replies->capacity)
			buffer_free(replies);
	}
}

static void gather(const struct batch *batch, unsigned position, struct buffer *out)
{
	struct exec_part parts[DATAPLANE_MAX_SHARDS];

	for (unsigned owner = 0; owner < batch->router->shards; owner++) {
		unsigned index = 0;

		for (unsigned at = 0; at < position; at++)
			index += batch->owners[at] == owner || is_scattered(batch, at);
		parts[owner] = parcel_reply(batch->parcels[owner], index);
		out->failed |= batch->parcels[owner]->replies.failed;
	}
	if (!out->failed)
		exec_gather(batch->router->executor, batch_request(batch, position), parts,
			    batch->router->shards, out);
}

void batch_append_reply(const struct batch *batch, unsigned position, struct buffer *out)
{
	const struct parcel *parcel = batch_parcel(batch, position);

	if (is_scattered(batch, position)) {
		gather(batch, position, out);
		return;
	}

	struct exec_part reply = parcel_reply(parcel, batch->indexes[position]);

	buffer_append(out, reply.data, reply.len);
	out->failed |= parcel->replies.failed;
}

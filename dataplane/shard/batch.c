#include "dataplane/shard/batch.h"

#include <sys/mman.h>

#include "dataplane/proto/quick.h"
#include "dataplane/shard/clock.h"
#include "dataplane/shard/crossing.h"

/* Reply buffers above the first are given back at once, and above the second when idle. */
enum {
	KEEP_BUSY = 4 << 20,
	KEEP_IDLE = 64 << 10
};

static size_t parcels_size(const struct router *router)
{
	return router->shards * sizeof(struct parcel);
}

bool pipeline_init(struct pipeline *pipeline, const struct router *router)
{
	for (unsigned i = 0; i < PIPELINE_BATCHES; i++) {
		/* Mapped, so that a page is first touched by the shard, and only if it is used. */
		struct parcel *parcels = mmap(NULL, parcels_size(router), PROT_READ | PROT_WRITE,
					      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		if (parcels == MAP_FAILED)
			return false;
		pipeline->batches[i] = (struct batch){router, parcels, &parcels[router->shard]};
	}
	return true;
}

void pipeline_fini(struct pipeline *pipeline)
{
	for (unsigned i = 0; i < PIPELINE_BATCHES && pipeline->batches[i].parcels; i++) {
		struct batch *batch = &pipeline->batches[i];

		for (unsigned owner = 0; owner < batch->router->shards; owner++)
			if (batch->parcels[owner].replies.data)
				buffer_free(&batch->parcels[owner].replies);
		munmap(batch->parcels, parcels_size(batch->router));
	}
}

/* Returns where the request goes in `owner`'s parcel. */
static inline struct request *enter(struct batch *batch, unsigned owner, union routing routing)
{
	struct parcel *parcel = &batch->parcels[owner];
	unsigned index = parcel->count++;

	if (!index && parcel != batch->local)
		batch->owners[batch->owner_count++] = owner;
	parcel->routings[index] = routing;
	parcel->flows[index] = batch->span_count;
	return &parcel->requests[index];
}

/* The same for the owner whose reply takes the batch's next position. */
static inline struct request *place(struct batch *batch, unsigned owner, union routing routing)
{
	batch->places[batch->count].owner = owner;
	batch->places[batch->count++].index = batch->parcels[owner].count;
	batch->spans[batch->span_count - 1].count++;
	return enter(batch, owner, routing);
}

static inline struct request *place_by_key(struct batch *batch, const char *key, size_t len)
{
	uint64_t digest = cache_digest(batch->router->secret, key, len);

	return place(batch, cache_shard_of(digest, batch->router->shards),
		     (union routing){.digest = digest});
}

void batch_add(struct batch *batch)
{
	const struct request *request = &batch->local->requests[batch->local->count];
	const struct router *router = batch->router;

	if (request->route == ROUTE_KEY || request->route == ROUTE_ANY) {
		struct request *placed =
			request->route == ROUTE_KEY
				? place_by_key(batch, request->key, request->key_len)
				: place(batch, router->executor->next_shard++ % router->shards,
					(union routing){0});

		if (placed != request)
			*placed = *request;
		return;
	}

	union routing routing = {.position = batch->count};

	for (unsigned owner = 0; request->route == ROUTE_ALL && owner < router->shards; owner++)
		if (owner != router->shard)
			*enter(batch, owner, routing) = *request;
	place(batch, router->shard, routing);
}

unsigned batch_owner_of(const struct batch *batch, const struct request *request)
{
	const struct router *router = batch->router;

	return cache_shard_of(cache_digest(router->secret, request->key, request->key_len),
			      router->shards);
}

void batch_add_get(struct batch *batch, const char *key, size_t len)
{
	quick_write_get(place_by_key(batch, key, len), key, len);
}

void batch_add_tour(struct batch *batch, const struct request *request, unsigned shard,
		    struct exec_tour *tour)
{
	*place(batch, shard, (union routing){.tour = tour}) = *request;
}

/* A ring holds every parcel that two shards can have in flight, so a send cannot fail. */
static void send_parcel(const struct router *router, unsigned to, struct parcel *parcel)
{
	mailbox_send(&router->mailboxes[to], router->shard, &parcel);
}

void pipeline_launch(struct pipeline *pipeline, struct reply_budget budget, uint64_t began_ns)
{
	struct batch *batch = &pipeline->batches[pipeline->head++ % PIPELINE_BATCHES];
	const struct router *router = batch->router;

	batch->began_ns = began_ns;
	batch->away = batch->owner_count;
	for (unsigned i = 0; i < batch->owner_count; i++) {
		struct parcel *parcel = &batch->parcels[batch->owners[i]];

		parcel->batch = batch;
		parcel->origin = router->shard;
		parcel->budget = budget;
		router->executor->net->shard_crossings += parcel->count;
		crossing_depart(parcel);
		send_parcel(router, batch->owners[i], parcel);
	}
	batch->local->budget = budget;
	parcel_execute(batch->local, batch->local->requests, router->executor);
}

void router_receive(const struct router *router, struct parcel *parcel)
{
	if (parcel->origin == router->shard) {
		crossing_come_home(parcel);
		parcel->batch->away--;
		return;
	}

	struct request requests[PARCEL_REQUESTS];

	crossing_arrive(parcel, requests);
	parcel_execute(parcel, requests, router->executor);
	send_parcel(router, parcel->origin, parcel);
}

static void empty(struct parcel *parcel, size_t keep)
{
	parcel->count = 0;
	if (parcel->replies.capacity > keep)
		buffer_free(&parcel->replies);
}

void pipeline_end(struct pipeline *pipeline)
{
	struct batch *batch = &pipeline->batches[pipeline->tail++ % PIPELINE_BATCHES];

	latency_count(&batch->router->executor->latency, shard_clock_ns() - batch->began_ns,
		      batch->count);
	while (batch->owner_count) {
		struct parcel *parcel = &batch->parcels[batch->owners[--batch->owner_count]];

		crossing_reclaim(parcel);
		empty(parcel, KEEP_BUSY);
	}
	empty(batch->local, KEEP_BUSY);
	batch->count = 0;
	batch->span_count = 0;
	/* The first batch is the one that is still in the CPU's cache. */
	if (pipeline->tail == pipeline->head)
		pipeline->head = pipeline->tail = 0;
}

void pipeline_trim(struct pipeline *pipeline)
{
	for (unsigned at = pipeline->head; at - pipeline->tail < PIPELINE_BATCHES; at++) {
		struct batch *batch = &pipeline->batches[at % PIPELINE_BATCHES];

		for (unsigned owner = 0; owner < batch->router->shards; owner++)
			if (batch->parcels[owner].replies.capacity > KEEP_IDLE)
				buffer_free(&batch->parcels[owner].replies);
	}
}

static void gather(const struct batch *batch, unsigned position, struct buffer *out)
{
	struct exec_part parts[DATAPLANE_MAX_SHARDS];

	for (unsigned owner = 0; owner < batch->router->shards; owner++) {
		const struct parcel *parcel = &batch->parcels[owner];
		unsigned index = 0;

		while (parcel->requests[index].route != ROUTE_ALL ||
		       parcel->routings[index].position != position)
			index++;
		parts[owner] = parcel_reply(parcel, index);
		out->failed |= parcel->replies.failed;
	}
	if (!out->failed)
		exec_gather(batch->router->executor, batch_request(batch, position), parts,
			    batch->router->shards, out);
}

void batch_append_reply(const struct batch *batch, unsigned position, struct buffer *out)
{
	const struct parcel *parcel = batch_parcel(batch, position);

	if (batch_request(batch, position)->route == ROUTE_ALL) {
		gather(batch, position, out);
		return;
	}

	struct exec_part reply = parcel_reply(parcel, batch->places[position].index);

	buffer_append(out, reply.data, reply.len);
	out->failed |= parcel->replies.failed;
}

#include "dataplane/shard/router.h"

#include <sys/param.h>

#include "dataplane/shard/batch.h"

enum {
	/* Free buffers for replies: enough for a pipeline of the largest parcels of connections. */
	POOL_BYTES = 4 << 20
};

/* Lies at the start of the buffer that it describes. */
struct buffer_message {
	struct message message;
	size_t capacity;
};

static void free_returned(struct mailbox *mailbox, struct buffer_pool *pool)
{
	for (struct message *message = mailbox_receive(mailbox), *next; message; message = next) {
		next = message->next;
		buffer_free(&(struct buffer){
			(char *)message, .capacity = ((struct buffer_message *)message)->capacity,
			.pool = pool});
	}
}

void inbox_fini(struct inbox *inbox)
{
	free_returned(&inbox->buffers, NULL);
	mailbox_fini(&inbox->mailbox);
}

void router_fini(struct router *router)
{
	copies_fini(&router->copies);
	buffer_free(&router->replies);
	buffer_pool_fini(&router->pool);
}

void router_tick(struct router *router)
{
	copies_tick(&router->copies);
	buffer_free(&router->replies);
	free_returned(&router->inboxes[router->shard].buffers, &router->pool);
	router->last_len = 0;
	router->pool.limit = POOL_BYTES;
	buffer_pool_trim(&router->pool);
}

void router_send(struct router *router, struct parcel *parcel)
{
	router->peers[parcel->owner].parcels++;
	router->executor->net->shard_crossings += parcel->count;
	mailbox_send(&router->inboxes[parcel->owner].mailbox, &parcel->message);
}

void router_run(struct router *router, struct jobs *jobs, struct parcel *parcel)
{
	struct buffer *replies = &router->replies;

	if (!replies->data) {
		free_returned(&router->inboxes[router->shard].buffers, &router->pool);
		replies->pool = &router->pool;
		/* Growing step by step would copy long replies again and again. */
		buffer_reserve(replies, MIN(router->last_len, POOL_BYTES / PIPELINE_BATCHES));
	}
	buffer_clear(replies);
	jobs_run(jobs, parcel, router->executor, replies);
	router->last_len = replies->len;
	if (parcel->origin == router->shard ||
	    replies->len > (size_t)parcel->count * PARCEL_INLINE_REPLY) {
		parcel->replies = *replies;
		*replies = (struct buffer){0};
		return;
	}
	parcel->replies = (struct buffer){parcel_inline_replies(parcel), replies->len,
					  .failed = replies->failed};
	if (replies->len)
		memcpy(parcel->replies.data, replies->data, replies->len);
}

void router_release(struct router *router, struct parcel *parcel)
{
	struct buffer_message *returned = (struct buffer_message *)parcel->replies.data;

	if (!parcel->replies.capacity)
		return;
	if (parcel->owner == router->shard) {
		buffer_free(&parcel->replies);
		return;
	}
	returned->capacity = parcel->replies.capacity;
	mailbox_send(&router->inboxes[parcel->owner].buffers, &returned->message);
}

void router_note_stall(struct router *router, unsigned shard)
{
	router->stalled_count += !router->peers[shard].stalled;
	router->peers[shard].stalled = true;
}

static void come_home(struct router *router, struct parcel *parcel)
{
	struct peer *peer = &router->peers[parcel->owner];

	parcel_prefetch_replies(parcel);
	batch_come_home(parcel->batch, parcel->owner);
	if (--peer->parcels || !peer->stalled)
		return;
	peer->stalled = false;
	router->stalled_count--;
	router->recoveries++;
}

static void serve(struct router *router, struct parcel *const parcels[], unsigned count)
{
	struct request spares[JOBS];
	struct jobs jobs;

	jobs.count = 0;
	for (unsigned i = 0; i < count; i++) {
		const char *at = parcels[i]->entries, *end = at + parcels[i]->entry_bytes;

		while (at < end) {
			const struct request *request;
			struct parcel_entry entry;

			at = parcel_unpack(at, &entry, &request, &spares[jobs.count]);

			struct job *job = jobs_add(&jobs, request, entry);

			if (entry.copy)
				job->copy = &parcels[i]->copies[entry.copy - 1];
		}
	}
	jobs_prepare(&jobs, router->executor->cache);
	for (unsigned i = 0; i < count; i++) {
		router_run(router, &jobs, parcels[i]);
		mailbox_send(&router->inboxes[parcels[i]->origin].mailbox, &parcels[i]->message);
	}
}

struct message *router_receive(struct router *router, struct message *first)
{
	struct parcel *parcels[JOBS];
	unsigned count = 0, requests = 0;

	for (; first && first->kind == MESSAGE_PARCEL; first = first->next) {
		struct parcel *parcel = (struct parcel *)first;

		if (parcel->origin == router->shard) {
			come_home(router, parcel);
			continue;
		}
		requests += parcel->count;
		if (requests > JOBS)
			break;
		parcel_prefetch_requests(parcel);
		parcels[count++] = parcel;
	}
	if (count)
		serve(router, parcels, count);
	return first;
}

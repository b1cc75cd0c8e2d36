#include "dataplane/shard/datagrams.h"

#include "dataplane/proto/quick.h"

enum {
	KEEP_REPLY = 64 << 10
};

_Static_assert((int)DATAGRAM_BURSTS == PIPELINE_BATCHES, "a burst for each batch");

bool datagrams_init(struct datagrams *datagrams, struct datagram_transport *transport,
		    struct udp_guard *guard, const struct router *router)
{
	datagrams->transport = transport;
	datagrams->guard = guard;
	datagrams->executor = router->executor;
	return pipeline_init(&datagrams->pipeline, router);
}

void datagrams_fini(struct datagrams *datagrams)
{
	pipeline_fini(&datagrams->pipeline);
	buffer_free(&datagrams->reply);
}

void datagrams_trim(struct datagrams *datagrams)
{
	pipeline_trim(&datagrams->pipeline);
	buffer_trim(&datagrams->reply, KEEP_REPLY);
}

/* Receives only when the last burst is parsed, so a batch's slots are free when the batch is. */
static void receive(struct datagrams *datagrams)
{
	struct pipeline *pipeline = &datagrams->pipeline;
	unsigned burst =
		pipeline->head == pipeline->tail ? 0 : (datagrams->burst + 1) % DATAGRAM_BURSTS;
	unsigned count =
		datagrams->transport->receive(datagrams->transport, datagrams->slots[burst], burst);

	if (!count)
		return;
	datagrams->burst = burst;
	datagrams->next = datagrams->slots[burst];
	datagrams->end = datagrams->next + count;
}

/* Any other reply, sent as a request, draws one of these: two servers stop after one exchange. */
static bool is_an_error_reply(const struct datagram *datagram)
{
	static const char *const errors[] = {"ERROR", "CLIENT_ERROR", "SERVER_ERROR"};

	for (size_t i = 0; i < sizeof(errors) / sizeof(*errors); i++)
		if (datagram->len >= strlen(errors[i]) &&
		    !memcmp(datagram->data, errors[i], strlen(errors[i])))
			return true;
	return false;
}

/* Returns whether the datagram is parsed to its end. */
static inline bool parse(struct datagrams *datagrams, struct datagram *datagram,
			 struct batch *batch)
{
	if (!datagrams->parsing) {
		size_t key_len = quick_lone_get_key_len(datagram->data, datagram->len);

		if (key_len) {
			batch_add_get(batch, datagram->data + QUICK_NAME_LEN, key_len);
			return true;
		}
		if (datagram->len && *datagram->data < 'a' && is_an_error_reply(datagram)) {
			datagrams->executor->net->drop_bad_source++;
			return true;
		}
		parser_init(&datagrams->parser, &datagrams->executor->service.limits, true);
	}
	if (datagrams->ordering) {
		*batch_next(batch) = datagrams->order;
		batch_add(batch);
		datagrams->ordering = false;
	}
	while (datagram->len) {
		struct request *request = batch_next(batch);
		size_t used;

		if (!request)
			return false;
		if (!parser_next(&datagrams->parser, datagram->data, datagram->len, request, &used))
			break;
		datagram->data += used;
		datagram->len -= used;
		if (request->route == ROUTE_CONTROL) {
			datagrams->order = *request;
			datagrams->wait = (struct order_wait){0};
			datagrams->ordering = true;
			return false;
		}
		if (datagrams->refused != datagram || parcel_drop_reply(request))
			batch_add(batch);
	}
	return true;
}

static bool start_batch(struct datagrams *datagrams, uint64_t now_ns)
{
	struct batch *batch = pipeline_begin(&datagrams->pipeline);

	if (!batch || (datagrams->ordering &&
		       !exec_order(datagrams->executor, &datagrams->order, &datagrams->wait)))
		return false;
	if (datagrams->next == datagrams->end)
		receive(datagrams);
	if (datagrams->next == datagrams->end)
		return false;
	while (datagrams->next != datagrams->end && batch_takes_span(batch)) {
		struct datagram *datagram = datagrams->next;
		struct span *span = batch_open_span(batch, datagram);

		span->last = parse(datagrams, datagram, batch);
		datagrams->parsing = !span->last;
		if (!span->last)
			break;
		datagrams->next++;
	}
	pipeline_launch(&datagrams->pipeline,
			(struct reply_budget){.per_datagram = datagrams->guard->max_reply}, now_ns);
	return true;
}

static inline void answer(struct datagrams *datagrams, struct datagram *datagram, const char *reply,
			  size_t len, uint64_t now_ns)
{
	if (datagrams->guard->policy.source_rate && len &&
	    !guard_charge(datagrams->guard, &datagram->source, len, now_ns)) {
		datagrams->executor->net->drop_rate_limited++;
		len = 0;
	}
	datagrams->transport->answer(datagrams->transport, datagram, reply, len);
}

/* The usual datagram holds one command, and its reply goes out from where the owner wrote it. */
static inline bool answer_directly(struct datagrams *datagrams, const struct batch *batch,
				   const struct span *span, uint64_t now_ns)
{
	if (span->count != 1 || !span->last || datagrams->reply.len || datagrams->reply.failed)
		return false;

	const struct parcel *parcel = batch_parcel(batch, span->first);
	unsigned index = batch->places[span->first].index;
	struct exec_part reply = parcel_reply(parcel, index);

	if (parcel->requests[index].route == ROUTE_ALL || parcel->outcomes[index] != OUTCOME_DONE ||
	    parcel->replies.failed || reply.len > datagrams->guard->max_reply)
		return false;
	answer(datagrams, span->flow, reply.data, reply.len, now_ns);
	return true;
}

static void assemble(struct datagrams *datagrams, const struct batch *batch,
		     const struct span *span)
{
	struct buffer *reply = &datagrams->reply;

	for (unsigned at = span->first; at < span->first + span->count && !datagrams->refused;
	     at++) {
		batch_append_reply(batch, at, reply);
		if (batch_outcome(batch, at) == OUTCOME_DONE &&
		    reply->len <= datagrams->guard->max_reply)
			continue;
		buffer_clear(reply);
		parser_refuse_reply(batch_request(batch, at), reply);
		datagrams->refused = span->flow;
		datagrams->executor->net->udp_replies_refused++;
	}
}

static void answer_assembled(struct datagrams *datagrams, const struct span *span, uint64_t now_ns)
{
	struct buffer *reply = &datagrams->reply;

	datagrams->executor->net->drop_no_buffer += reply->failed;
	answer(datagrams, span->flow, reply->data, reply->failed ? 0 : reply->len, now_ns);
	if (reply->len && datagrams->transport->borrows)
		datagrams->transport->flush(datagrams->transport);
	buffer_clear(reply);
	datagrams->refused = NULL;
}

static void end_batch(struct datagrams *datagrams, const struct batch *batch, uint64_t now_ns)
{
	for (const struct span *span = batch->spans; span < batch->spans + batch->span_count;
	     span++) {
		if (answer_directly(datagrams, batch, span, now_ns))
			continue;
		assemble(datagrams, batch, span);
		if (span->last)
			answer_assembled(datagrams, span, now_ns);
	}
	datagrams->transport->flush(datagrams->transport);
	pipeline_end(&datagrams->pipeline);
}

bool datagrams_serve(struct datagrams *datagrams, uint64_t now_ns)
{
	bool worked = start_batch(datagrams, now_ns);

	for (const struct batch *batch; (batch = pipeline_ripe(&datagrams->pipeline));
	     worked = true)
		end_batch(datagrams, batch, now_ns);
	return worked;
}

#include "dataplane/shard/datagrams.h"

#include "dataplane/exec/rights.h"
#include "dataplane/proto/quick.h"

/* Datagrams that were received together. It lasts until they are all answered. */
struct burst {
	LIST_ENTRY(burst) link;
	struct burst *next_spare;
	struct region memory;
	unsigned users; /* batches, and the parser */
	uint64_t began_ns;
	struct parked_list copies;
	struct datagram datagrams[DATAGRAM_BURST];
	struct buffer replies[DATAGRAM_BURST]; /* while those of several commands are joined */
	alignas(CACHE_LINE) uint8_t room[];    /* the transport's */
};

/* On small pages, since most of the room is never touched. */
static bool add_burst(struct datagrams *datagrams)
{
	struct region memory;

	if (!region_map(&memory, sizeof(struct burst) + datagrams->transport->room_size, -1))
		return false;

	struct burst *burst = (struct burst *)memory.base;

	burst->memory = memory;
	STAILQ_INIT(&burst->copies);
	LIST_INSERT_HEAD(&datagrams->bursts, burst, link);
	burst->next_spare = datagrams->spare;
	datagrams->spare = burst;
	return true;
}

static void leave_burst(struct datagrams *datagrams, struct burst *burst)
{
	if (--burst->users)
		return;
	parking_free(&burst->copies);
	burst->next_spare = datagrams->spare;
	datagrams->spare = burst;
}

bool datagrams_init(struct datagrams *datagrams, struct datagram_transport *transport,
		    struct udp_guard *guard, struct router *router)
{
	datagrams->transport = transport;
	datagrams->guard = guard;
	datagrams->executor = router->executor;
	parking_init(&datagrams->parking, transport, router);
	return pipeline_init(&datagrams->pipeline, router) && add_burst(datagrams);
}

void datagrams_fini(struct datagrams *datagrams)
{
	pipeline_fini(&datagrams->pipeline);
	parking_fini(&datagrams->parking);
	for (struct burst *burst = LIST_FIRST(&datagrams->bursts), *next; burst; burst = next) {
		struct region memory = burst->memory;

		next = LIST_NEXT(burst, link);
		parking_free(&burst->copies);
		for (unsigned i = 0; i < DATAGRAM_BURST; i++)
			buffer_free(&burst->replies[i]);
		region_unmap(&memory);
	}
}

static void receive(struct datagrams *datagrams, uint64_t now_ns)
{
	if (!datagrams->spare && !add_burst(datagrams))
		return;

	struct burst *burst = datagrams->spare;
	unsigned count =
		parking_take(&datagrams->parking, burst->datagrams, &burst->copies, &now_ns);

	if (!count && !datagrams->closed) {
		count = datagrams->transport->receive(datagrams->transport, burst->datagrams,
						      burst->room);
		if (datagrams->pipeline.router->stalled_count)
			count = parking_sift(&datagrams->parking, burst->datagrams, count, now_ns);
	}
	if (!count)
		return;
	datagrams->spare = burst->next_spare;
	burst->users = 1;
	burst->began_ns = now_ns;
	datagrams->burst = burst;
	datagrams->next = burst->datagrams;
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

/* Returns whether the datagram is parsed to its end. `user` is NULL where none is needed. */
static inline bool parse(struct datagrams *datagrams, struct datagram *datagram,
			 const struct access_user *user, struct batch *batch)
{
	if (!datagrams->parsing) {
		size_t key_len = quick_lone_get_key_len(datagram->data, datagram->len);

		datagram->split = datagram->refused = false;
		if (key_len) {
			quick_write_get(&batch->requests[batch->count],
					datagram->data + QUICK_NAME_LEN, key_len);
			if (user)
				rights_enforce(datagrams->executor, user,
					       &batch->requests[batch->count]);
			batch_add(batch);
			return true;
		}
		if (datagram->len && *datagram->data < 'a' && is_an_error_reply(datagram)) {
			datagrams->executor->net->drop_bad_source++;
			return true;
		}
		parser_init(&datagrams->parser, &datagrams->executor->service.limits, true);
	}
	if (datagrams->awaits_control) {
		*batch_next(batch) = datagrams->admin;
		batch_add(batch);
		datagrams->awaits_control = false;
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
		if (user)
			rights_enforce(datagrams->executor, user, request);
		if (request->route == ROUTE_CONTROL) {
			datagrams->admin = *request;
			datagrams->wait = (struct control_wait){0};
			datagrams->awaits_control = true;
			return false;
		}
		if (!datagram->refused || job_drop_reply(request))
			batch_add(batch);
	}
	return true;
}

/* A source that has no user gets no reply, unless its datagram was begun under another table. */
static __attribute__((noinline)) bool parse_for_user(struct datagrams *datagrams,
						     struct datagram *datagram, struct batch *batch)
{
	const struct access_user *user =
		access_find_source(datagrams->executor->access, &datagram->source);

	if (!user && !datagrams->parsing) {
		datagrams->executor->net->drop_no_user += datagram->len > 0;
		datagram->len = 0;
	}
	return parse(datagrams, datagram, user ?: &access_nobody, batch);
}

static bool start_batch(struct datagrams *datagrams, uint64_t now_ns)
{
	struct batch *batch = pipeline_begin(&datagrams->pipeline);
	const struct access *access = datagrams->executor->access;
	bool needs_user = access && access->restricts_udp;

	if (!batch || (datagrams->awaits_control &&
		       !exec_ask_control(datagrams->executor, &datagrams->admin, &datagrams->wait)))
		return false;
	if (datagrams->next == datagrams->end)
		receive(datagrams, now_ns);
	if (datagrams->next == datagrams->end)
		return false;
	while (datagrams->next != datagrams->end && batch_takes_span(batch)) {
		struct datagram *datagram = datagrams->next;
		struct span *span = batch_open_span(batch, datagram);

		span->last = needs_user ? parse_for_user(datagrams, datagram, batch)
					: parse(datagrams, datagram, NULL, batch);
		datagrams->parsing = !span->last;
		if (!span->last) {
			datagram->split = true;
			break;
		}
		datagrams->next++;
	}
	batch->input = datagrams->burst;
	datagrams->burst->users +=
		datagrams->next != datagrams->end; /* or it takes the parser's place */
	pipeline_launch(&datagrams->pipeline,
			(struct reply_budget){.per_datagram = datagrams->guard->max_reply},
			datagrams->burst->began_ns);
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
	if (span->count != 1 || ((struct datagram *)span->flow)->split)
		return false;

	const struct parcel *parcel = batch_parcel(batch, span->first);
	unsigned index = batch->indexes[span->first];
	struct exec_part reply = parcel_reply(parcel, index);

	if (batch->scatters || parcel->results[index].outcome != OUTCOME_DONE ||
	    parcel->replies.failed || reply.len > datagrams->guard->max_reply)
		return false;
	answer(datagrams, span->flow, reply.data, reply.len, now_ns);
	return true;
}

static void assemble(struct datagrams *datagrams, const struct batch *batch,
		     const struct span *span, uint64_t now_ns)
{
	struct burst *burst = batch->input;
	struct datagram *datagram = span->flow;
	struct buffer *reply = &burst->replies[datagram - burst->datagrams];

	reply->pool = &batch->router->pool;
	for (unsigned at = span->first; at < span->first + span->count && !datagram->refused;
	     at++) {
		batch_append_reply(batch, at, reply);
		if (batch_outcome(batch, at) == OUTCOME_DONE &&
		    reply->len <= datagrams->guard->max_reply)
			continue;
		buffer_clear(reply);
		parser_refuse_reply(batch_request(batch, at), reply);
		datagram->refused = true;
		datagrams->executor->net->udp_replies_refused++;
	}
	if (!span->last)
		return;
	datagrams->executor->net->drop_no_buffer += reply->failed;
	answer(datagrams, datagram, reply->data, reply->failed ? 0 : reply->len, now_ns);
	if (reply->len && datagrams->transport->borrows)
		datagrams->transport->flush(datagrams->transport);
	buffer_free(reply);
}

static void end_batch(struct datagrams *datagrams, struct batch *batch, uint64_t now_ns)
{
	struct burst *burst = batch->input;

	for (struct span *span = batch->spans; span < batch->spans + batch->span_count; span++) {
		if (span->ended)
			continue;
		if (!batch_span_is_due(batch, span) ||
		    parking_holds_flow(&datagrams->parking, span->flow)) {
			parking_hold_flow(&datagrams->parking, span->flow);
			continue;
		}
		if (!answer_directly(datagrams, batch, span, now_ns))
			assemble(datagrams, batch, span, now_ns);
		pipeline_end_span(batch, span);
	}
	datagrams->transport->flush(datagrams->transport);
	if (pipeline_end(&datagrams->pipeline))
		leave_burst(datagrams, burst);
}

static bool end_batches(struct datagrams *datagrams, uint64_t now_ns)
{
	bool worked = false;

	for (struct batch *batch; (batch = pipeline_ripe(&datagrams->pipeline)); worked = true)
		end_batch(datagrams, batch, now_ns);
	return worked;
}

bool datagrams_serve(struct datagrams *datagrams, uint64_t now_ns)
{
	bool worked = pipeline_recover(&datagrams->pipeline);

	if (worked) {
		parking_release(&datagrams->parking);
		end_batches(datagrams,
			    now_ns); /* so that it is known again which flows they hold up */
	}
	worked |= start_batch(datagrams, now_ns);
	return end_batches(datagrams, now_ns) || worked;
}

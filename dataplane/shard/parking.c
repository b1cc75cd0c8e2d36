#include "dataplane/shard/parking.h"

#include <stdlib.h>

#include "dataplane/proto/quick.h"

/* Where a flow's earliest unanswered datagram is. */
enum {
	FLOW_PARKED = 1 << 0,
	FLOW_IN_BATCH = 1 << 1,
};

static unsigned flow_of(const struct datagram *datagram)
{
	return (address_hash(&datagram->source) + datagram->port) % PARKING_FLOWS;
}

static void mark_flow(struct parking *parking, const struct datagram *datagram, unsigned mark)
{
	parking->flows[flow_of(datagram)] |= mark;
	parking->any_flow = true;
}

void parking_hold_flow(struct parking *parking, const struct datagram *datagram)
{
	mark_flow(parking, datagram, FLOW_IN_BATCH);
}

bool parking_holds_flow(const struct parking *parking, const struct datagram *datagram)
{
	return parking->any_flow && parking->flows[flow_of(datagram)] & FLOW_IN_BATCH;
}

void parking_init(struct parking *parking, struct datagram_transport *transport,
		  const struct router *router)
{
	parking->transport = transport;
	parking->router = router;
	STAILQ_INIT(&parking->waiting);
	STAILQ_INIT(&parking->released);
}

void parking_free(struct parked_list *copies)
{
	for (struct parked *parked = STAILQ_FIRST(copies), *next; parked; parked = next) {
		next = STAILQ_NEXT(parked, link);
		free(parked);
	}
	STAILQ_INIT(copies);
}

void parking_fini(struct parking *parking)
{
	parking_free(&parking->waiting);
	parking_free(&parking->released);
	buffer_free(&parking->scratch);
}

static bool is_stalled_key(const struct router *router, const char *key, size_t len)
{
	return router->peers[cache_shard_of(cache_digest(router->secret, key, len), router->shards)]
		.stalled;
}

/* The parser may rewrite its input, so it is given a copy. */
static bool needs_stalled_shard(struct parking *parking, const struct datagram *datagram)
{
	const struct router *router = parking->router;
	size_t key_len = quick_lone_get_key_len(datagram->data, datagram->len), used;
	struct request request;
	struct parser parser;

	if (key_len)
		return is_stalled_key(router, datagram->data + QUICK_NAME_LEN, key_len);
	buffer_clear(&parking->scratch);
	buffer_append(&parking->scratch, datagram->data, datagram->len);
	parser_init(&parser, &router->executor->service.limits, true);
	for (size_t at = 0;
	     at < parking->scratch.len && parser_next(&parser, parking->scratch.data + at,
						      parking->scratch.len - at, &request, &used);
	     at += used)
		if (request.route == ROUTE_KEY
			    ? is_stalled_key(router, request.key, request.key_len)
			    : request.route != ROUTE_HERE)
			return true;
	return false;
}

static bool must_wait(struct parking *parking, const struct datagram *datagram)
{
	return datagram->len && parking->router->stalled_count &&
	       (parking->flows[flow_of(datagram)] || needs_stalled_shard(parking, datagram));
}

static void park(struct parking *parking, struct parked *parked)
{
	STAILQ_INSERT_TAIL(&parking->waiting, parked, link);
	mark_flow(parking, &parked->datagram, FLOW_PARKED);
}

static void park_copy(struct parking *parking, struct datagram *datagram, uint64_t now_ns)
{
	size_t size = sizeof(struct parked) + datagram->len + BUFFER_SLACK;
	bool fits = parking->count < parking->transport->most_parked &&
		    parking->bytes + size <= PARKING_BYTES;
	struct parked *parked = fits ? calloc(1, size) : NULL;

	if (!parked) {
		parking->router->executor->net->drop_shard_stalled++;
		parking->transport->answer(parking->transport, datagram, NULL, 0);
		return;
	}
	*parked = (struct parked){.since_ns = now_ns, .size = size, .datagram = *datagram};
	parked->datagram.data = memcpy(parked->commands, datagram->data, datagram->len);
	parking->count++;
	parking->bytes += size;
	park(parking, parked);
}

unsigned parking_sift(struct parking *parking, struct datagram *datagrams, unsigned count,
		      uint64_t now_ns)
{
	unsigned kept = 0;

	for (unsigned i = 0; i < count; i++) {
		if (must_wait(parking, &datagrams[i]))
			park_copy(parking, &datagrams[i], now_ns);
		else if (kept++ != i)
			datagrams[kept - 1] = datagrams[i];
	}
	return kept;
}

void parking_release(struct parking *parking)
{
	STAILQ_CONCAT(&parking->waiting, &parking->released);
	STAILQ_CONCAT(&parking->released, &parking->waiting);
	if (parking->any_flow)
		memset(parking->flows, 0, sizeof(parking->flows));
	parking->any_flow = false;
}

unsigned parking_take(struct parking *parking, struct datagram *datagrams,
		      struct parked_list *copies, uint64_t *since_ns)
{
	unsigned count = 0;

	for (struct parked *parked;
	     count < DATAGRAM_BURST && (parked = STAILQ_FIRST(&parking->released));) {
		STAILQ_REMOVE_HEAD(&parking->released, link);
		if (must_wait(parking, &parked->datagram)) {
			park(parking, parked);
			continue;
		}
		if (!count)
			*since_ns = parked->since_ns;
		datagrams[count++] = parked->datagram;
		parking->count--;
		parking->bytes -= parked->size;
		STAILQ_INSERT_TAIL(copies, parked, link);
	}
	return count;
}

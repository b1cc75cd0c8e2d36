/* Serves a UDP transport: parses its datagrams into batches, and answers them in order. */
#pragma once

#include "dataplane/net/datagram.h"
#include "dataplane/net/guard.h"
#include "dataplane/shard/parking.h"
#include "dataplane/shard/pipeline.h"

struct datagrams {
	struct datagram_transport *transport;
	struct udp_guard *guard;
	struct executor *executor;
	bool closed; /* it takes no more from the transport */

	LIST_HEAD(, burst) bursts;
	struct burst *spare;   /* a list of those that no batch has */
	struct burst *burst;   /* the latest */
	struct datagram *next; /* what is left to parse of it */
	struct datagram *end;

	/* A datagram with many commands takes several batches, to parse and to answer. */
	struct parser parser;
	bool parsing;
	struct request admin; /* while `awaits_control`, no datagram is parsed */
	struct control_wait wait;
	bool awaits_control;

	struct pipeline pipeline;
	struct parking parking;
};

bool datagrams_init(struct datagrams *datagrams, struct datagram_transport *transport,
		    struct udp_guard *guard, struct router *router);
void datagrams_fini(struct datagrams *datagrams);

/* Starts at most one batch and ends those that are ripe. Returns whether there was work. */
bool datagrams_serve(struct datagrams *datagrams, uint64_t now_ns);

/* Whether it has answered all that it took. */
static inline bool datagrams_are_done(const struct datagrams *datagrams)
{
	return datagrams->next == datagrams->end && !datagrams->pipeline.flying_count &&
	       !datagrams->pipeline.aside_count;
}

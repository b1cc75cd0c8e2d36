/* Serves a UDP transport: parses its datagrams into batches, and answers them in order. */
#pragma once

#include "dataplane/net/datagram.h"
#include "dataplane/net/guard.h"
#include "dataplane/shard/batch.h"

struct datagrams {
	struct datagram_transport *transport;
	struct udp_guard *guard;
	struct executor *executor;

	unsigned burst;	       /* the latest */
	struct datagram *next; /* what is left to parse of it */
	struct datagram *end;

	/* A datagram with many commands takes several batches, to parse and to answer. */
	struct parser parser;
	bool parsing;
	struct request order; /* while `ordering`: no datagram is parsed before its verdict */
	struct order_wait wait;
	bool ordering;
	struct buffer reply;
	const struct datagram *refused; /* set when `reply` is an error in place of its replies */

	struct pipeline pipeline;
	struct datagram slots[DATAGRAM_BURSTS][DATAGRAM_BURST];
};

bool datagrams_init(struct datagrams *datagrams, struct datagram_transport *transport,
		    struct udp_guard *guard, const struct router *router);
void datagrams_fini(struct datagrams *datagrams);

/* Starts at most one batch and ends those that are ripe. Returns whether there was work. */
bool datagrams_serve(struct datagrams *datagrams, uint64_t now_ns);

void datagrams_trim(struct datagrams *datagrams);

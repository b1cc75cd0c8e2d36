/*
 * Datagrams that wait for a stalled shard, before any of their commands is carried out. A flow's
 * replies keep their order, so its later datagrams wait too. Flows that share a hash wait together.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/net/datagram.h"
#include "dataplane/shard/router.h"

enum {
	PARKING_FLOWS =
		1 << 16, /* so that a thousand waiting flows hold up under 2% of the others */
	PARKING_BYTES = 4 << 20,
};

/* A datagram with a copy of its commands. */
struct parked {
	STAILQ_ENTRY(parked) link;
	uint64_t since_ns;
	size_t size;
	struct datagram datagram;
	char commands[];
};

STAILQ_HEAD(parked_list, parked);

struct parking {
	struct datagram_transport *transport;
	const struct router *router;
	struct parked_list waiting;
	struct parked_list released; /* to be served before any that are new */
	unsigned count;
	size_t bytes;
	bool any_flow;
	struct buffer scratch;
	uint8_t flows[PARKING_FLOWS];
};

void parking_init(struct parking *parking, struct datagram_transport *transport,
		  const struct router *router);
void parking_fini(struct parking *parking);

/* Takes those of the datagrams that must wait, or drops them if it is full. Returns what is left.
 */
unsigned parking_sift(struct parking *parking, struct datagram *datagrams, unsigned count,
		      uint64_t now_ns);

/* After a stalled shard has caught up: no flow waits any more, until it is found to again. */
void parking_release(struct parking *parking);

/*
 * Fills a burst from the released datagrams, and returns their number. The caller frees `copies`
 * with parking_free once they are answered. `since_ns` becomes the time when the first arrived.
 */
unsigned parking_take(struct parking *parking, struct datagram *datagrams,
		      struct parked_list *copies, uint64_t *since_ns);
void parking_free(struct parked_list *copies);

/* For a datagram that has been sent to a stalled shard: its flow's later replies must wait for it.
 */
void parking_hold_flow(struct parking *parking, const struct datagram *datagram);
bool parking_holds_flow(const struct parking *parking, const struct datagram *datagram);

/* The stand-in's hardware: rings, filters, RSS and checksums, with a tap device for its cable. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "tests/stand_in/profiles.h"

enum {
	WIRE_MAX_QUEUES = 128,
	WIRE_MAX_GROUPS = 16
};

/* Like a real ring, it keeps an mbuf in each descriptor: an empty one, or one that was sent. */
struct ring {
	struct rte_mempool *pool;
	struct rte_mbuf **mbufs;
	unsigned size;
	unsigned taken; /* these two only count up */
	unsigned filled;
};

/* All that a reset makes the device forget. */
struct registers {
	struct rte_eth_conf conf;
	unsigned queues;
	unsigned mtu;
	uint16_t vlan;
	bool all_multicast;
	unsigned group_count;
	struct rte_ether_addr groups[WIRE_MAX_GROUPS];
	struct ring rx[WIRE_MAX_QUEUES];
	struct ring tx[WIRE_MAX_QUEUES];
	struct rte_eth_stats stats;
};

struct wire {
	pthread_mutex_t lock; /* the bursts take it, and so does whoever changes a running device */
	const struct profile *profile;
	int tap;
	struct rte_ether_addr mac;
	atomic_bool running;
	atomic_bool broken; /* it passes no frame */
	struct registers registers;
};

extern struct wire wire;

/* Ends the process, for a use that would harm or stop a real device. */
void wire_require(bool condition, const char *rule);

void wire_plug_in(const char *interface);

/* Takes over the port's bursts. After wire_stop, any burst is a fault. */
void wire_start(uint16_t port);
void wire_stop(uint16_t port);

/*
 * The MAC address that each routed client's packets last came from. The kernel's replies go back
 * there, as the fast path's do, so the service needs no gateway setting. Clients that share an
 * entry nearly always share a router too; those on the link must stay out of it.
 */
#pragma once

#include <net/ethernet.h>
#include <stdatomic.h>

#include "dataplane/address.h"

enum {
	LAST_HOP_ENTRIES = 4096
};

/* Any shard with a port queue reads and writes it, off the fast path. */
struct last_hops {
	_Atomic uint64_t macs[LAST_HOP_ENTRIES];
};

static inline void last_hop_learn(struct last_hops *hops, const struct address *client,
				  const uint8_t mac[ETH_ALEN])
{
	_Atomic uint64_t *entry = &hops->macs[address_hash(client) % LAST_HOP_ENTRIES];
	uint64_t value = 0;

	memcpy(&value, mac, ETH_ALEN);
	if (atomic_load_explicit(entry, memory_order_relaxed) != value)
		atomic_store_explicit(entry, value, memory_order_relaxed);
}

static inline bool last_hop_find(struct last_hops *hops, const struct address *client,
				 uint8_t mac[ETH_ALEN])
{
	uint64_t value = atomic_load_explicit(&hops->macs[address_hash(client) % LAST_HOP_ENTRIES],
					      memory_order_relaxed);

	memcpy(mac, &value, ETH_ALEN);
	return value;
}

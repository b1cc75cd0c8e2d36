/*
 * Which items are too new to evict. docs/allocation.md states the promise; in short, until the
 * shard has stored its whole memory after it, an item is kept
 *
 * - if it is no fill, and is among the writes that last took `write_bytes`, or
 * - if it is among the last `fair_bytes` that its own queue stored.
 *
 * Bytes are charged bytes. What was since replaced, deleted or has expired does not count.
 */
#pragma once

#include "alloc/items/account.h"
#include "alloc/items/queue.h"

struct protection {
	uint64_t memory;
	uint64_t write_bytes;
	uint64_t shared_bytes; /* what all queues' fair parts add up to */
	uint64_t fair_bytes;
	uint64_t first_cas; /* that can be protected */
	struct window stores;
	struct window writes;

	/* A review goes over all queues, and sets `fair_bytes` by their demands. */
	uint64_t unreviewed; /* bytes stored since the last one began */
	struct review {
		double keep; /* of each demand */
		uint64_t modest_bytes;
		uint32_t modest; /* queues that ask for less than `fair_bytes` */
		uint32_t greedy;
	} review;
};

/* An item, as far as its protection goes. */
struct tenure {
	struct queue *queue;
	struct account *account;
	uint64_t cas;
	uint64_t charge;
	bool written;
};

void protection_configure(struct protection *protection, uint64_t memory, double share);

/* For an empty shard: no item with a lower CAS is new. */
void protection_start_at(struct protection *protection, uint64_t cas);

void protection_add(struct protection *protection, const struct tenure *item);

/* For an item that goes for any reason but eviction. */
void protection_remove(struct protection *protection, const struct tenure *item);

bool protection_covers(const struct protection *protection, const struct tenure *item);

/* Whether the shard has stored less than half its memory since. LRU would seldom evict that. */
bool protection_is_young(const struct protection *protection, uint64_t cas);

/* Returns false if no review is due. If one is, each queue must be passed in before its end. */
bool protection_begin_review(struct protection *protection);
void protection_review(struct protection *protection, struct queue *queue);
void protection_end_review(struct protection *protection);

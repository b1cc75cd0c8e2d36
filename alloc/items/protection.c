#include "alloc/items/protection.h"

#include <math.h>

enum {
	/* Fills can be made again, so all queues together get this much less than writes do. */
	WRITES_PER_SHARED = 3,

	/* Keys fall unevenly on shards, so a window should hold a few values of any size. */
	LEAST_WRITES = 8,

	/* A new flood takes at most this part of the memory before it is held to its share. */
	REVIEWS_PER_TURNOVER = 64,
};

/* No one queue gets more than half, which leaves room for a newcomer. */
static uint64_t most_fair_bytes(const struct protection *protection)
{
	return protection->shared_bytes / 2;
}

void protection_configure(struct protection *protection, uint64_t memory, double share)
{
	protection->memory = memory;
	protection->write_bytes = (uint64_t)((double)memory * share);
	protection->shared_bytes = protection->write_bytes / WRITES_PER_SHARED;
	protection->fair_bytes = most_fair_bytes(protection);
}

void protection_start_at(struct protection *protection, uint64_t cas)
{
	protection->first_cas = cas;
	protection->stores = (struct window){0};
	for (unsigned at = 0; at < WINDOW_GENERATIONS; at++)
		protection->stores.first_cas[at] = cas;
}

static bool is_limited(const struct protection *protection, const struct account *account)
{
	return account->limit && account->limit < protection->memory;
}

/* A tenant's limit is to it what the memory is to the shard. */
static uint64_t within_limit(const struct protection *protection, const struct account *account,
			     uint64_t bytes)
{
	if (!is_limited(protection, account))
		return bytes;
	return (uint64_t)((double)bytes * (double)account->limit / (double)protection->memory);
}

/*
 * A queue that stores many times its fair part would keep each item only for moments, which helps
 * nobody. So from twice that on, the more it stores the less it keeps.
 */
static uint64_t queue_window(const struct protection *protection, const struct tenure *item)
{
	uint64_t fair = protection->fair_bytes;

	if (item->queue->demand > (int64_t)(2 * fair))
		fair = (uint64_t)((double)fair * (double)(2 * fair) / (double)item->queue->demand);
	return within_limit(protection, item->account, fair);
}

void protection_add(struct protection *protection, const struct tenure *item)
{
	window_add(&protection->stores, item->cas, item->charge, protection->memory);
	window_add(&item->queue->stores, item->cas, item->charge, queue_window(protection, item));
	item->queue->demand += (int64_t)item->charge;
	protection->unreviewed += item->charge;
	if (!item->written)
		return;
	window_add(&protection->writes, item->cas, item->charge, protection->write_bytes);
	if (is_limited(protection, item->account))
		window_add(&item->account->writes, item->cas, item->charge,
			   within_limit(protection, item->account, protection->write_bytes));
}

void protection_remove(struct protection *protection, const struct tenure *item)
{
	if (!window_remove(&protection->stores, item->cas, item->charge))
		return;
	if (window_remove(&item->queue->stores, item->cas, item->charge))
		item->queue->demand -= (int64_t)item->charge;
	if (!item->written)
		return;
	window_remove(&protection->writes, item->cas, item->charge);
	if (is_limited(protection, item->account))
		window_remove(&item->account->writes, item->cas, item->charge);
}

static bool is_recent_write(const struct window *writes, const struct tenure *item, uint64_t size)
{
	return window_holds(writes, item->cas,
			    MAX(size, MIN(LEAST_WRITES * item->charge, 2 * size)));
}

bool protection_covers(const struct protection *protection, const struct tenure *item)
{
	const struct account *account = item->account;
	uint64_t fair = queue_window(protection, item);

	if (!window_holds(&protection->stores, item->cas, protection->memory))
		return false;
	if (item->charge <= fair && window_holds(&item->queue->stores, item->cas, fair))
		return true;
	return item->written &&
	       is_recent_write(&protection->writes, item, protection->write_bytes) &&
	       (!is_limited(protection, account) ||
		is_recent_write(&account->writes, item,
				within_limit(protection, account, protection->write_bytes)));
}

bool protection_is_young(const struct protection *protection, uint64_t cas)
{
	return window_holds(&protection->stores, cas, protection->memory / 2);
}

bool protection_begin_review(struct protection *protection)
{
	if (protection->unreviewed * REVIEWS_PER_TURNOVER < protection->memory)
		return false;
	protection->review = (struct review){
		.keep = exp(-(double)protection->unreviewed / (double)protection->memory)};
	protection->unreviewed = 0;
	return true;
}

void protection_review(struct protection *protection, struct queue *queue)
{
	struct review *review = &protection->review;

	queue->demand = (int64_t)((double)MAX(queue->demand, 0) * review->keep);
	if ((uint64_t)queue->demand >= protection->fair_bytes) {
		review->greedy++;
	} else if (queue->demand) {
		review->modest++;
		review->modest_bytes += (uint64_t)queue->demand;
	}
}

/* Max-min fairness: the greedy divide what the modest leave. A few reviews settle on the level. */
void protection_end_review(struct protection *protection)
{
	const struct review *review = &protection->review;
	uint64_t shared = protection->shared_bytes;
	uint64_t left = shared - MIN(review->modest_bytes, shared);
	uint64_t fair = review->greedy ? left / review->greedy : protection->fair_bytes + left;

	fair = MAX(left ? fair : 0, shared / MAX(review->modest + review->greedy, 1));
	protection->fair_bytes = MIN(fair, most_fair_bytes(protection));
}

/* What one tenant holds in one shard, and what it may. */
#pragma once

#include <sys/param.h>

#include "alloc/exchange.h"
#include "alloc/items/window.h"

enum {
	ACCOUNT_PERIODS = 8
};

struct account {
	uint64_t bytes; /* of chunks */
	uint64_t items;
	uint64_t reserve; /* in force: the full one, less the idle tax */
	uint64_t limit;	  /* 0 for none */
	struct tenant_counts counts;
	uint64_t full_reserve;
	uint32_t serial;
	uint16_t taxed;
	struct window writes; /* while it has a limit */

	/* The charge of the items that were last used in each recent period. */
	uint32_t period;
	uint64_t active[ACCOUNT_PERIODS];
};

/* Idle time, measured in periods of whole seconds. Nothing is measured while `seconds` is 0. */
struct idleness {
	uint32_t seconds;
	uint32_t period_seconds;
	uint32_t since; /* earlier uses were not counted */
};

static inline uint64_t account_charge(const struct account *account)
{
	return alloc_charge(account->bytes, account->items);
}

static inline void account_advance(struct account *account, uint32_t period)
{
	for (unsigned i = 0; account->period + i < period && i < ACCOUNT_PERIODS; i++)
		account->active[(period - i) % ACCOUNT_PERIODS] = 0;
	account->period = MAX(account->period, period);
}

/* Adds or takes away the charge of an item that was last used in second `accessed`. */
static inline void account_note_use(struct account *account, const struct idleness *idleness,
				    uint32_t accessed, int64_t charge)
{
	if (!idleness->seconds || accessed < idleness->since)
		return;

	uint32_t period = accessed / idleness->period_seconds;

	account_advance(account, period);
	if (account->period - period < ACCOUNT_PERIODS)
		account->active[period % ACCOUNT_PERIODS] += (uint64_t)charge;
}

/* The charge of what was used within the idle time. Until that can be known, all counts. */
static inline uint64_t account_active(struct account *account, const struct idleness *idleness,
				      uint32_t now)
{
	uint64_t active = 0;

	if (!idleness->seconds || now < idleness->since + idleness->seconds)
		return account_charge(account);
	account_advance(account, now / idleness->period_seconds);
	for (uint32_t period = (now - idleness->seconds) / idleness->period_seconds;
	     period <= account->period; period++)
		active += account->active[period % ACCOUNT_PERIODS];
	return active;
}

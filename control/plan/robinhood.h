/*
 * RobinHood: divides memory among tenants by the latency of their back ends. It reads no clock and
 * no cache: reports and a snapshot go in, and targets come out.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	ROBINHOOD_FRESH_MS = 30000 /* older reports count for nothing */
};

enum robinhood_rule {
	ROBINHOOD_OFF,	    /* no fresh reports: allocate by hit rate */
	ROBINHOOD_P99,	    /* 1% goes from the lowest P99 to the highest */
	ROBINHOOD_BLOCKING, /* all pay 1%, shared by how often each blocked a slow request */
};

/* A slot without a tenant is all zeros. */
struct robinhood_tenant {
	bool present;
	uint64_t reserve;
	uint64_t limit; /* 0 for none */
	uint64_t used;
	uint64_t target; /* out; in as well, on the step that takes over from hit rate */
};

/* What a step did. Nothing moved when `bytes` is 0; else `to` gained most and `from` lost most. */
struct robinhood_decision {
	enum robinhood_rule rule;
	unsigned from, to;
	uint64_t bytes;
	double from_p99_us, to_p99_us; /* under ROBINHOOD_P99 */
	double blocked_share;	       /* under ROBINHOOD_BLOCKING: of the slow requests, by `to` */
};

struct robinhood;

/* Tenants are numbered below `slots`. */
struct robinhood *robinhood_create(unsigned slots);
void robinhood_destroy(struct robinhood *robinhood);

/*
 * The latency of one query to a tenant's back end or, if `blocked`, of a whole request in which
 * that back end was the slowest part. Fresh reports of the second kind choose the blocking rule.
 */
void robinhood_report(struct robinhood *robinhood, unsigned tenant, uint64_t microseconds,
		      bool blocked, uint64_t now_ms);

/* Call when a slot's tenant is removed. */
void robinhood_forget(struct robinhood *robinhood, unsigned tenant);

/*
 * One interval, to be run with each plan. Unless the rule is ROBINHOOD_OFF, it sets the target of
 * each of the `slots` tenants: within its reserve and limit, and at most `memory` together.
 */
struct robinhood_decision robinhood_step(struct robinhood *robinhood,
					 struct robinhood_tenant *tenants, uint64_t memory,
					 uint64_t now_ms);

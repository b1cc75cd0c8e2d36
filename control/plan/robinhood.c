#include "control/plan/robinhood.h"

#include <stdlib.h>
#include <sys/param.h>

#include "control/plan/latencies.h"

#define TAX 0.01		/* the paper's */
#define MAX_TARGET_OVER_USE 1.3 /* likewise: more would lie unused */
#define MIN_P99_RATIO 1.1	/* closer than this, the difference is noise */
#define FADE 0.5		/* a step: it then acts mostly on what followed the last two */
#define MIN_REPORTS 200		/* fading stops here, so that a quiet back end keeps a P99 */

struct reports {
	struct latencies latencies;
	uint64_t last_ms;
};

struct account {
	struct reports queries, blocked;
	bool has_target;
	uint64_t target;
	uint64_t before; /* the target at the start of this step */
	double score;	 /* the P99, or how many slow requests it blocked */
};

struct robinhood {
	unsigned slots;
	bool has_news; /* each report moves memory once, however often steps come */
	struct account accounts[];
};

struct robinhood *robinhood_create(unsigned slots)
{
	struct robinhood *robinhood =
		calloc(1, sizeof(*robinhood) + slots * sizeof(struct account));

	if (robinhood)
		robinhood->slots = slots;
	return robinhood;
}

void robinhood_destroy(struct robinhood *robinhood)
{
	free(robinhood);
}

/* Drops the reports if they are stale, and returns whether any are left. */
static bool keep_fresh(struct reports *reports, uint64_t now_ms)
{
	if (reports->latencies.total && now_ms > reports->last_ms + ROBINHOOD_FRESH_MS)
		*reports = (struct reports){0};
	return reports->latencies.total;
}

void robinhood_report(struct robinhood *robinhood, unsigned tenant, uint64_t microseconds,
		      bool blocked, uint64_t now_ms)
{
	if (tenant >= robinhood->slots)
		return;

	struct account *account = &robinhood->accounts[tenant];
	struct reports *reports = blocked ? &account->blocked : &account->queries;

	keep_fresh(reports, now_ms);
	latencies_add(&reports->latencies, microseconds);
	reports->last_ms = now_ms;
	robinhood->has_news = true;
}

void robinhood_forget(struct robinhood *robinhood, unsigned tenant)
{
	if (tenant < robinhood->slots)
		robinhood->accounts[tenant] = (struct account){0};
}

/* What one step works on. */
struct step {
	struct account *accounts;
	struct robinhood_tenant *tenants;
	unsigned slots;
	uint64_t memory;
};

/* The first tenant from slot `i` on. */
static unsigned next(const struct step *step, unsigned i)
{
	while (i < step->slots && !step->tenants[i].present)
		i++;
	return i;
}

#define EACH_TENANT(i, step)        \
	unsigned i = next(step, 0); \
	(i) < (step)->slots;        \
	(i) = next(step, (i) + 1)

static enum robinhood_rule choose_rule(const struct step *step, uint64_t now_ms)
{
	bool queries = false, blocked = false;

	for (EACH_TENANT(i, step)) {
		queries |= keep_fresh(&step->accounts[i].queries, now_ms);
		blocked |= keep_fresh(&step->accounts[i].blocked, now_ms);
	}
	return blocked ? ROBINHOOD_BLOCKING : queries ? ROBINHOOD_P99 : ROBINHOOD_OFF;
}

static uint64_t ceiling(const struct step *step, unsigned i)
{
	return MAX(step->tenants[i].limit ? step->tenants[i].limit : step->memory,
		   step->tenants[i].reserve);
}

static uint64_t spare(const struct step *step, unsigned i)
{
	return step->accounts[i].target - step->tenants[i].reserve;
}

/* How much more a tenant may have: nothing, until it uses most of what it has. */
static uint64_t room(const struct step *step, unsigned i)
{
	uint64_t target = step->accounts[i].target;

	if (target > MAX_TARGET_OVER_USE * step->tenants[i].used && target > TAX * step->memory)
		return 0;
	return ceiling(step, i) - target;
}

/* Shares `bytes` by score, or evenly among those with a score. Returns what none had room for. */
static uint64_t share_out(const struct step *step, uint64_t bytes, bool evenly)
{
	double weights = 0;
	uint64_t left = bytes;

	for (EACH_TENANT(i, step)) {
		if (room(step, i) && step->accounts[i].score)
			weights += evenly ? 1 : step->accounts[i].score;
	}
	for (EACH_TENANT(i, step)) {
		if (!room(step, i) || !step->accounts[i].score)
			continue;

		uint64_t part =
			(uint64_t)(bytes * (evenly ? 1 : step->accounts[i].score) / weights);

		part = MIN(MIN(part, left), room(step, i));
		step->accounts[i].target += part;
		left -= part;
	}
	return left;
}

/* Follows changes of tenants, reserves, limits and memory. Returns what is left unassigned. */
static uint64_t fit_targets(const struct step *step)
{
	uint64_t reserved = 0, pooled = 0, assigned = 0;

	for (EACH_TENANT(i, step)) {
		struct account *account = &step->accounts[i];
		uint64_t wanted = account->has_target ? account->target : step->tenants[i].target;

		account->has_target = true;
		account->target = MIN(MAX(wanted, step->tenants[i].reserve), ceiling(step, i));
		reserved += step->tenants[i].reserve;
		pooled += spare(step, i);
	}

	uint64_t pool = step->memory - MIN(reserved, step->memory);

	for (EACH_TENANT(i, step)) {
		if (pooled > pool)
			step->accounts[i].target =
				step->tenants[i].reserve +
				(uint64_t)((unsigned __int128)spare(step, i) * pool / pooled);
		assigned += step->accounts[i].target;
	}
	return step->memory - MIN(assigned, step->memory);
}

static void score_p99(const struct step *step)
{
	for (EACH_TENANT(i, step))
		step->accounts[i].score =
			latencies_quantile(&step->accounts[i].queries.latencies, 0.99);
}

/* Counts the requests between P98.5 and P99.5 of all. Returns how many there are. */
static double score_blocking(const struct step *step)
{
	struct latencies all = {0};
	double slow = 0;

	for (EACH_TENANT(i, step))
		latencies_merge(&all, &step->accounts[i].blocked.latencies);

	unsigned first = latency_bucket((uint64_t)latencies_quantile(&all, 0.985));
	unsigned last = latency_bucket((uint64_t)latencies_quantile(&all, 0.995));

	for (EACH_TENANT(i, step)) {
		step->accounts[i].score = 0;
		for (unsigned bucket = first; bucket <= last; bucket++)
			step->accounts[i].score +=
				step->accounts[i].blocked.latencies.counts[bucket];
		slow += step->accounts[i].score;
	}
	return slow;
}

/* A tenant without reports scores 0, and so is the first to give. */
static void move_to_slowest(const struct step *step)
{
	struct account *accounts = step->accounts;
	int to = -1;

	for (EACH_TENANT(i, step)) {
		if (room(step, i) && (to < 0 || accounts[i].score > accounts[to].score))
			to = (int)i;
	}
	for (uint64_t due = to < 0 ? 0 : MIN((uint64_t)(TAX * step->memory), room(step, to));
	     due;) {
		int from = -1;

		for (EACH_TENANT(i, step)) {
			if (spare(step, i) &&
			    (from < 0 || accounts[i].score < accounts[from].score))
				from = (int)i;
		}
		if (from < 0 || accounts[from].score * MIN_P99_RATIO >= accounts[to].score)
			return;

		uint64_t bytes = MIN(due, spare(step, from));

		accounts[from].target -= bytes;
		accounts[to].target += bytes;
		due -= bytes;
	}
}

static void tax_all(const struct step *step)
{
	uint64_t collected = 0;
	bool wanted = false;

	for (EACH_TENANT(i, step))
		wanted |= room(step, i) && step->accounts[i].score;
	if (!wanted)
		return;
	for (EACH_TENANT(i, step)) {
		uint64_t tax = MIN((uint64_t)(TAX * step->accounts[i].target), spare(step, i));

		step->accounts[i].target -= tax;
		collected += tax;
	}
	share_out(step, collected, false);
}

static void describe(const struct step *step, double slow, struct robinhood_decision *decision)
{
	int64_t most_lost = 0, most_gained = 0;

	for (EACH_TENANT(i, step)) {
		int64_t change = (int64_t)(step->accounts[i].target - step->accounts[i].before);

		decision->from = change < most_lost ? i : decision->from;
		decision->to = change > most_gained ? i : decision->to;
		most_lost = MIN(most_lost, change);
		most_gained = MAX(most_gained, change);
	}
	decision->bytes = most_lost ? most_gained : 0;
	if (decision->rule == ROBINHOOD_P99) {
		decision->from_p99_us = step->accounts[decision->from].score;
		decision->to_p99_us = step->accounts[decision->to].score;
	} else if (slow) {
		decision->blocked_share = step->accounts[decision->to].score / slow;
	}
}

/* Blocking counts are compared across tenants, so they must all fade alike. */
static void fade_reports(const struct step *step)
{
	double blocked = 0;

	for (EACH_TENANT(i, step))
		blocked += step->accounts[i].blocked.latencies.total;
	for (EACH_TENANT(i, step)) {
		struct account *account = &step->accounts[i];

		if (account->queries.latencies.total > MIN_REPORTS)
			latencies_fade(&account->queries.latencies, FADE);
		if (blocked > MIN_REPORTS)
			latencies_fade(&account->blocked.latencies, FADE);
	}
}

static void apply_rule(const struct step *step, uint64_t unassigned,
		       struct robinhood_decision *decision)
{
	double slow = 0;

	if (decision->rule == ROBINHOOD_BLOCKING)
		slow = score_blocking(step);
	else
		score_p99(step);
	share_out(step, unassigned, true);
	for (EACH_TENANT(i, step))
		step->accounts[i].before = step->accounts[i].target;
	if (decision->rule == ROBINHOOD_BLOCKING)
		tax_all(step);
	else
		move_to_slowest(step);
	describe(step, slow, decision);
	fade_reports(step);
}

struct robinhood_decision robinhood_step(struct robinhood *robinhood,
					 struct robinhood_tenant *tenants, uint64_t memory,
					 uint64_t now_ms)
{
	const struct step step = {robinhood->accounts, tenants, robinhood->slots, memory};
	struct robinhood_decision decision = {.rule = choose_rule(&step, now_ms)};

	if (decision.rule == ROBINHOOD_OFF) {
		for (EACH_TENANT(i, &step))
			step.accounts[i].has_target = false;
		return decision;
	}

	uint64_t unassigned = fit_targets(&step);

	if (robinhood->has_news)
		apply_rule(&step, unassigned, &decision);
	robinhood->has_news = false;
	for (EACH_TENANT(i, &step))
		tenants[i].target = step.accounts[i].target;
	return decision;
}

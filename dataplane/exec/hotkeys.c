#include "dataplane/exec/hotkeys.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
	SETS = 64,
	WAYS = 4,
	SLOTS = SETS * WAYS,
	/* In one tick. Many shards divide a fixed number, since each has only its part of the keys.
	 */
	MANY_SAMPLES = 512,
	SHARDS_SAMPLES = 4 * MANY_SAMPLES,
	LEAST_MANY_SAMPLES = 64,
	HALF_LIFE_TICKS = HOTKEYS_HALF_LIFE * CACHE_TICKS_PER_SECOND,

	/*
	 * Standard errors by which a count must exceed 0, which takes ten samples of equal weight.
	 * Of many idle keys, some are always sampled a few times by luck.
	 */
	STANDS_OUT = 3,
};

enum measure {
	BY_REQUESTS,
	BY_BYTES,
	MEASURES,
};

/*
 * Misra and Gries's summary within each set: a key without a slot wears down the weakest one, and
 * takes it when nothing is left. A key's own counts start when it gets its slot.
 */
struct table {
	struct {
		uint64_t digest;
		uint64_t strength; /* 0 for a free slot */
	} slots[SLOTS];
	struct hotkey keys[SLOTS];
	double variances[SLOTS][MEASURES]; /* of the keys' counts, from sampling */
};

struct hotkeys_sample {
	uint64_t interval; /* the mean cost between samples */
	uint64_t random;
	uint32_t tick;
	uint32_t samples; /* in that tick */
	uint32_t age;	  /* half-lives that have been applied */
	uint16_t shards;
	struct table tables[MEASURES];
};

bool hotkeys_init(struct hotkeys *hotkeys, unsigned shards)
{
	*hotkeys = (struct hotkeys){.sample = calloc(1, sizeof(*hotkeys->sample))};
	if (!hotkeys->sample)
		return false;
	hotkeys->sample->interval = 1;
	hotkeys->sample->shards = shards;
	return true;
}

void hotkeys_fini(struct hotkeys *hotkeys)
{
	free(hotkeys->sample);
	hotkeys->sample = NULL;
}

static uint64_t halve(uint64_t value, uint32_t times)
{
	return times < 64 ? value >> times : 0;
}

static uint64_t measure_of(const struct hotkey *key, enum measure measure)
{
	return measure == BY_REQUESTS ? key->requests : key->bytes;
}

static void decay(struct hotkeys_sample *sample, uint32_t now)
{
	uint32_t times = now / HALF_LIFE_TICKS - sample->age;

	if (!times)
		return;

	double kept = exp2(-(double)times);

	sample->age += times;
	for (struct table *table = sample->tables; table < sample->tables + MEASURES; table++) {
		for (unsigned i = 0; i < SLOTS; i++) {
			table->slots[i].strength = halve(table->slots[i].strength, times);
			table->keys[i].requests = halve(table->keys[i].requests, times);
			table->keys[i].bytes = halve(table->keys[i].bytes, times);
			for (enum measure measure = 0; measure < MEASURES; measure++)
				table->variances[i][measure] *= kept * kept;
		}
	}
}

/* Returns the key's entry, or NULL if it has not earned one. */
static struct hotkey *admit(struct table *table, const struct cache_key *key, uint64_t weight)
{
	unsigned first = key->digest % SETS * WAYS;
	unsigned weakest = first;

	for (unsigned i = first; i < first + WAYS; i++) {
		if (table->slots[i].digest == key->digest && table->keys[i].requests) {
			table->slots[i].strength += weight;
			return &table->keys[i];
		}
		if (table->slots[i].strength < table->slots[weakest].strength)
			weakest = i;
	}
	if (table->slots[weakest].strength >= weight) {
		table->slots[weakest].strength -= weight;
		return NULL;
	}
	table->slots[weakest].digest = key->digest;
	table->slots[weakest].strength = weight - table->slots[weakest].strength;
	table->keys[weakest] = (struct hotkey){.len = key->len};
	memset(table->variances[weakest], 0, sizeof(table->variances[weakest]));
	memcpy(table->keys[weakest].text, key->text, key->len);
	return &table->keys[weakest];
}

static void follow_load(struct hotkeys_sample *sample, uint32_t now)
{
	uint32_t many = MAX(MIN(SHARDS_SAMPLES / sample->shards, MANY_SAMPLES), LEAST_MANY_SAMPLES);
	uint32_t few = many / 4;

	if (now != sample->tick) {
		if (sample->samples < few)
			sample->interval = halve(sample->interval, now - sample->tick) | 1;
		sample->tick = now;
		sample->samples = 0;
	} else if (++sample->samples == many) {
		sample->interval = 2 * sample->interval + HOTKEYS_REQUEST_COST;
		sample->samples = few;
	}
}

/* Gaps vary, or a client that cycles through its keys could fall into step with them. */
static uint64_t next_gap(struct hotkeys_sample *sample)
{
	sample->random = sample->random * 6364136223846793005U + 1442695040888963407U;
	return sample->interval / 2 + (sample->random >> 24) % sample->interval;
}

void hotkeys_sample(struct hotkeys *hotkeys, const struct cache_key *key, uint32_t bytes,
		    uint32_t now)
{
	struct hotkeys_sample *sample = hotkeys->sample;
	uint64_t cost = (uint64_t)bytes + HOTKEYS_REQUEST_COST;
	uint64_t requests = (sample->interval + cost) / cost;
	double variance = (double)requests * (double)(requests - 1);

	decay(sample, now);
	for (enum measure measure = 0; measure < MEASURES; measure++) {
		uint64_t weight = measure == BY_REQUESTS ? requests : requests * bytes;
		struct table *table = &sample->tables[measure];
		struct hotkey *entry = admit(table, key, weight);

		if (entry) {
			double *variances = table->variances[entry - table->keys];

			variances[BY_REQUESTS] += variance;
			variances[BY_BYTES] += variance * bytes * bytes;
			entry->requests += requests;
			entry->bytes += requests * bytes;
			entry->shard = cache_shard_of(key->digest, sample->shards);
		}
	}
	follow_load(sample, now);
	hotkeys->countdown = (int64_t)next_gap(sample);
}

static uint64_t less_errors(const struct table *table, unsigned slot, enum measure measure,
			    unsigned errors)
{
	uint64_t count = measure_of(&table->keys[slot], measure);
	uint64_t error = (uint64_t)ceil(errors * sqrt(table->variances[slot][measure]));

	return count > error ? count - error : 0;
}

static void rank(const struct table *table, enum measure measure, struct hotkey_list *list)
{
	uint64_t counts[SLOTS];
	unsigned sorted[SLOTS], count = 0;

	for (unsigned slot = 0; slot < SLOTS; slot++) {
		if (!less_errors(table, slot, measure, STANDS_OUT))
			continue;
		unsigned at = count++;

		counts[slot] = less_errors(table, slot, measure, 1);
		for (; at && counts[sorted[at - 1]] < counts[slot]; at--)
			sorted[at] = sorted[at - 1];
		sorted[at] = slot;
	}
	list->count = count < HOTKEYS_TOP ? count : HOTKEYS_TOP;
	for (unsigned i = 0; i < list->count; i++) {
		list->keys[i] = table->keys[sorted[i]];
		list->keys[i].requests = less_errors(table, sorted[i], BY_REQUESTS, 1);
		list->keys[i].bytes = less_errors(table, sorted[i], BY_BYTES, 1);
	}
}

void hotkeys_snapshot(struct hotkeys *hotkeys, uint32_t now, struct hotkeys_snapshot *snapshot)
{
	decay(hotkeys->sample, now);
	rank(&hotkeys->sample->tables[BY_REQUESTS], BY_REQUESTS, &snapshot->by_requests);
	rank(&hotkeys->sample->tables[BY_BYTES], BY_BYTES, &snapshot->by_bytes);
}

/* A key is in both lists if a shard serves a copy of it. */
static void add(struct hotkey_list *list, struct hotkey key, enum measure measure)
{
	unsigned at = 0;

	while (at < list->count &&
	       (list->keys[at].len != key.len || memcmp(list->keys[at].text, key.text, key.len)))
		at++;
	if (at < list->count) {
		key.requests += list->keys[at].requests;
		key.bytes += list->keys[at].bytes;
	} else if (list->count < HOTKEYS_TOP) {
		list->count++;
	} else if (measure_of(&list->keys[--at], measure) >= measure_of(&key, measure)) {
		return;
	}
	for (; at && measure_of(&list->keys[at - 1], measure) < measure_of(&key, measure); at--)
		list->keys[at] = list->keys[at - 1];
	list->keys[at] = key;
}

static void merge(struct hotkey_list *sum, const struct hotkey_list *part, enum measure measure)
{
	for (unsigned i = 0; i < part->count; i++)
		add(sum, part->keys[i], measure);
}

void hotkeys_merge(struct hotkeys_snapshot *sum, const struct hotkeys_snapshot *part)
{
	merge(&sum->by_requests, &part->by_requests, BY_REQUESTS);
	merge(&sum->by_bytes, &part->by_bytes, BY_BYTES);
}

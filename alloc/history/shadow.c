#include "alloc/history/shadow.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

enum {
	REACH = 4, /* times the memory */
	UNITS_PER_ENTRY = 64,
	ALL_KEYS = 1 << 16,
	PURGE_SLICE = 128,
	LEAST_ALLOWANCE = 16 * UNITS_PER_ENTRY,

	/*
	 * A sample's error depends on its count of keys, not on its share of them. So the table
	 * grows quickly to a count that is enough for one tenant, and slowly from there.
	 */
	MIN_SETS = 64,
	BYTES_PER_SET = 32 << 10,
	ENOUGH_SETS = 2048,
	BYTES_PER_FURTHER_SET = 128 << 10,
	MAX_SETS = (1 << MINIATURE_KEY_BITS) / SHADOW_WAYS,

	SET_SIZE = SHADOW_WAYS *
		   (sizeof(uint16_t) + sizeof(struct shadow_entry) + sizeof(struct miniature_key)),
};

bool shadow_init(struct shadow *shadow, size_t memory, struct region *pinned, int node)
{
	size_t sets = MAX(MIN(memory / BYTES_PER_SET, ENOUGH_SETS), memory / BYTES_PER_FURTHER_SET);

	sets = MIN(MAX(sets, MIN_SETS), MAX_SETS);
	if (!region_cut(&shadow->table, sets * SET_SIZE, pinned) &&
	    !region_map_huge(&shadow->table, sets * SET_SIZE, sets * SET_SIZE, node))
		return false;
	shadow->sets = (uint32_t)sets;
	shadow->tags = (void *)shadow->table.base;
	shadow->entries = (void *)(shadow->tags + sets * SHADOW_WAYS);
	shadow->keys = (void *)(shadow->entries + sets * SHADOW_WAYS);
	return true;
}

void shadow_fini(struct shadow *shadow)
{
	region_unmap(&shadow->table);
}

void shadow_forget_shares(struct shadow *shadow, unsigned first, unsigned count)
{
	for (unsigned share = first; share < first + count; share++)
		if (shadow->shares[share].stack.count)
			shadow->shares[share] = (struct shadow_share){0};
}

void shadow_scale(struct shadow *shadow, const struct classes *classes, size_t memory)
{
	float per_entry = (float)memory * REACH / ((float)shadow->sets * SHADOW_WAYS);
	float unit = per_entry / UNITS_PER_ENTRY;

	/* New rates cost the history, so the old ones stay while they reach far enough. */
	if (unit <= shadow->unit * 1.5F && unit * 4 > shadow->unit)
		return;
	shadow_forget_shares(shadow, 0, ALLOC_MAX_SHARES);
	shadow->unit = unit;
	shadow->widest = 0;
	for (unsigned class_id = 0; class_id < classes->count; class_id++) {
		uint32_t size = classes->size[class_id < classes->plain ? class_id : class_id - 1];
		float share = memory ? (float)alloc_charge(size, 1) / per_entry : 0;

		shadow->thresholds[class_id] = (uint32_t)ceilf(fminf(share, 1) * ALL_KEYS);
	}
}

void shadow_resize_share(struct shadow *shadow, unsigned number, float size, float claim)
{
	struct shadow_share *share = &shadow->shares[number];

	if (shadow->unit <= 0)
		return;
	share->size = size;
	share->allowance = (share->allowance + claim / shadow->unit) / 2;
	for (unsigned i = 0; i < ALLOC_MINIATURES; i++) {
		float depth = alloc_miniature_size(size, i) / shadow->unit;

		share->lru_tails[i] =
			MAX(share->lru_tails[i], stack_stamp_below(&share->stack, depth));
	}
}

static struct stack_entry on_stack(const struct shadow_entry *entry)
{
	return (struct stack_entry){entry->stamp, entry->weight};
}

static uint32_t key_of(const struct shadow *shadow, const struct shadow_entry *entry)
{
	return (uint32_t)(entry - shadow->entries);
}

static struct miniature_run run_of(struct shadow *shadow, struct shadow_entry *entry,
				   unsigned number)
{
	return (struct miniature_run){&shadow->shares[entry->share].miniatures[number],
				      shadow->keys, number};
}

static void drop(struct shadow *shadow, struct shadow_entry *entry)
{
	struct stack *stack = &shadow->shares[entry->share].stack;

	if (stack_holds(stack, entry->stamp)) {
		stack_remove(stack, on_stack(entry));
		for (unsigned i = 0; i < ALLOC_MINIATURES; i++)
			miniature_remove(run_of(shadow, entry, i), key_of(shadow, entry));
	}
	shadow->tags[key_of(shadow, entry)] = 0;
}

/* Empties the entry if its key has expired or been forgotten. */
static bool is_live(struct shadow *shadow, struct shadow_entry *entry)
{
	if (!shadow->tags[key_of(shadow, entry)])
		return false;
	if (stack_holds(&shadow->shares[entry->share].stack, entry->stamp) &&
	    (!entry->expires || entry->expires > shadow->now))
		return true;
	drop(shadow, entry);
	return false;
}

static struct shadow_entry *find(struct shadow *shadow, uint64_t digest)
{
	uint32_t first = shadow_set_of(shadow, digest);

	for (uint32_t key = first; shadow_may_hold(shadow, digest) && key < first + SHADOW_WAYS;
	     key++)
		if (shadow->tags[key] == cache_tag_of(digest) &&
		    is_live(shadow, &shadow->entries[key]))
			return &shadow->entries[key];
	return NULL;
}

/* The oldest entry goes, but age counts for more in a stack that is deep for its allowance. */
static struct shadow_entry *claim(struct shadow *shadow, uint64_t digest)
{
	struct shadow_entry *first = &shadow->entries[shadow_set_of(shadow, digest)],
			    *worst = first;
	float most = -1;

	for (struct shadow_entry *entry = first; entry < first + SHADOW_WAYS; entry++) {
		if (!is_live(shadow, entry))
			return entry;

		const struct shadow_share *share = &shadow->shares[entry->share];
		float pressure = (float)share->stack.total / (share->allowance + LEAST_ALLOWANCE);
		float score = (float)(shadow->clock - entry->stamp) * pressure * pressure;

		if (score > most) {
			most = score;
			worst = entry;
		}
	}
	drop(shadow, worst);
	return worst;
}

static float reads_per_sample(const struct shadow *shadow, unsigned class_id)
{
	return (float)ALL_KEYS / (float)shadow->thresholds[class_id];
}

/* Puts a key that is on no stack on top of its own. Returns a bit for each simulation that hit. */
static uint8_t push(struct shadow *shadow, struct shadow_entry *entry, enum miniature_use use)
{
	struct shadow_share *share = &shadow->shares[entry->share];
	uint8_t hits = 0;

	entry->stamp = ++shadow->clock;
	stack_push(&share->stack, on_stack(entry), shadow->ageing);

	float keys = share->size / shadow->unit * (float)share->stack.entries /
		     (float)MAX(share->stack.total, 1);

	for (unsigned i = 0; i < ALLOC_MINIATURES; i++)
		hits |= miniature_use(run_of(shadow, entry, i), key_of(shadow, entry), use,
				      (uint32_t)alloc_miniature_size(keys, i))
			<< i;
	if (shadow->clock == (1ULL << SHADOW_STAMP_BITS) - 1) {
		shadow_forget_shares(shadow, 0, ALLOC_MAX_SHARES);
		memset(shadow->tags, 0, sizeof(*shadow->tags) * shadow->sets * SHADOW_WAYS);
		shadow->clock = 0;
	}
	return hits;
}

static void earn(struct shadow *shadow, struct shadow_entry *entry, bool hit)
{
	struct shadow_share *share = &shadow->shares[entry->share];
	struct credit credit = {
		.reads = reads_per_sample(shadow, entry->class_id),
		.depth = stack_hit(&share->stack, on_stack(entry), shadow->clock, shadow->ageing) *
			 shadow->unit,
		.share = entry->share,
		.hit = hit,
	};

	for (unsigned i = 0; i < ALLOC_MINIATURES; i++)
		credit.lru_hits |= (entry->stamp >= share->lru_tails[i] &&
				    credit.depth <= alloc_miniature_size(share->size, i))
				   << i;
	if (!hit)
		shadow->class_credits[entry->class_id] += (uint64_t)(credit.reads + 0.5F);
	stack_remove(&share->stack, on_stack(entry));
	credit.s3fifo_hits = push(shadow, entry, MINIATURE_READ);
	if (shadow->credit_count < ALLOC_MAX_CREDITS)
		shadow->credits[shadow->credit_count++] = credit;
	else
		shadow->credits_lost++;
}

void shadow_use(struct shadow *shadow, uint64_t digest, struct shadow_entry item, uint64_t charge,
		enum miniature_use use)
{
	struct shadow_entry *entry = find(shadow, digest);
	float weight = (float)charge * reads_per_sample(shadow, item.class_id) / shadow->unit;

	if (entry && entry->share != item.share) {
		drop(shadow, entry);
		entry = NULL;
	}
	if (entry && use == MINIATURE_READ) {
		earn(shadow, entry, true);
		return;
	}
	if (entry) {
		stack_remove(&shadow->shares[item.share].stack, on_stack(entry));
	} else {
		entry = claim(shadow, digest);
		shadow->tags[key_of(shadow, entry)] = cache_tag_of(digest);
		shadow->keys[key_of(shadow, entry)] = (struct miniature_key){0};
	}
	*entry = item;
	entry->weight = (uint32_t)fminf(weight + 0.5F, (1 << SHADOW_WEIGHT_BITS) - 1);
	shadow->widest = MAX(shadow->widest, shadow->thresholds[item.class_id]);
	shadow->expiring |= item.expires != 0;
	push(shadow, entry, use);
}

void shadow_miss(struct shadow *shadow, uint64_t digest)
{
	struct shadow_entry *entry = find(shadow, digest);

	if (entry && shadow_samples(shadow, entry->class_id, digest))
		earn(shadow, entry, false);
}

void shadow_forget(struct shadow *shadow, uint64_t digest)
{
	struct shadow_entry *entry = find(shadow, digest);

	if (entry)
		drop(shadow, entry);
}

bool shadow_purge(struct shadow *shadow, uint32_t rest_ticks)
{
	if (!shadow->purge_left) {
		if (!shadow->expiring || shadow->now < shadow->purge_due)
			return false;
		shadow->expiring = false;
		shadow->purge_left = shadow->sets * SHADOW_WAYS;
		shadow->purge_due = shadow->now + rest_ticks;
	}
	for (unsigned i = 0; i < PURGE_SLICE && shadow->purge_left; i++) {
		struct shadow_entry *entry = &shadow->entries[--shadow->purge_left];

		shadow->expiring |= entry->expires && is_live(shadow, entry);
	}
	return shadow->purge_left;
}

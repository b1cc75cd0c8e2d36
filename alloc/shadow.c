#include "alloc/shadow.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

enum {
	REACH = 4, /* times the memory */
	UNITS_PER_ENTRY = 64,
	MIN_SETS = 128,
	MAX_SETS = 1 << 15,
	ALL_KEYS = 1 << 16,
	PURGE_SLICE = 16,
	ALLOWANCE_SMOOTHING = 2,
	LEAST_ALLOWANCE = 16 * UNITS_PER_ENTRY,
};

/* A way of a set. `entry` is NULL for none. */
struct slot {
	uint16_t *tag;
	struct shadow_entry *entry;
};

enum {
	SET_SIZE = SHADOW_WAYS * (sizeof(uint16_t) + sizeof(struct shadow_entry))
};

bool shadow_init(struct shadow *shadow, size_t memory, int node)
{
	size_t sets = MIN_SETS;

	while (sets < MAX_SETS && sets * SET_SIZE * 3 / 2 <= memory / ALLOC_SHADOW_RATIO)
		sets *= 2;
	if (!region_map_huge(&shadow->table, sets * SET_SIZE, sets * SET_SIZE, node))
		return false;
	shadow->set_mask = (uint32_t)sets - 1;
	shadow->tags = (void *)shadow->table.base;
	shadow->entries = (void *)(shadow->tags + sets);
	return true;
}

void shadow_fini(struct shadow *shadow)
{
	region_unmap(&shadow->table);
}

void shadow_forget_shares(struct shadow *shadow, unsigned first, unsigned count)
{
	for (unsigned share = first; share < first + count; share++)
		if (shadow->stacks[share].count)
			stack_clear(&shadow->stacks[share]);
}

void shadow_scale(struct shadow *shadow, const struct classes *classes, size_t memory)
{
	float per_entry = (float)memory * REACH / ((float)(shadow->set_mask + 1) * SHADOW_WAYS);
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

void shadow_allow(struct shadow *shadow, unsigned share, float bytes)
{
	float *allowance = &shadow->stacks[share].allowance;

	if (shadow->unit > 0)
		*allowance += (bytes / shadow->unit - *allowance) / ALLOWANCE_SMOOTHING;
}

static uint16_t tag_of(uint64_t digest)
{
	return (uint16_t)(digest >> 16) ?: 1;
}

static struct slot slot_at(const struct shadow *shadow, uint32_t set, unsigned way)
{
	return (struct slot){&shadow->tags[set][way], &shadow->entries[set][way]};
}

static struct stack_entry on_stack(const struct shadow_entry *entry)
{
	return (struct stack_entry){entry->stamp, entry->weight, entry->proven};
}

static void drop(struct shadow *shadow, struct slot slot)
{
	struct stack *stack = &shadow->stacks[slot.entry->share];

	if (stack_holds(stack, slot.entry->stamp))
		stack_remove(stack, on_stack(slot.entry));
	*slot.tag = 0;
}

/* Empties the slot if its key has expired or been forgotten. */
static bool is_live(struct shadow *shadow, struct slot slot)
{
	if (!*slot.tag)
		return false;
	if (stack_holds(&shadow->stacks[slot.entry->share], slot.entry->stamp) &&
	    (!slot.entry->expires || slot.entry->expires > shadow->now))
		return true;
	drop(shadow, slot);
	return false;
}

static struct slot find(struct shadow *shadow, uint64_t digest)
{
	uint32_t set = digest & shadow->set_mask;
	uint16_t tag = tag_of(digest);

	for (unsigned way = 0; way < SHADOW_WAYS; way++)
		if (shadow->tags[set][way] == tag && is_live(shadow, slot_at(shadow, set, way)))
			return slot_at(shadow, set, way);
	return (struct slot){0};
}

/* The oldest entry goes, but age counts for more in a stack that is deep for its allowance. */
static struct slot claim(struct shadow *shadow, uint64_t digest)
{
	struct slot worst = slot_at(shadow, digest & shadow->set_mask, 0);
	float most = -1;

	for (unsigned way = 0; way < SHADOW_WAYS; way++) {
		struct slot slot = slot_at(shadow, digest & shadow->set_mask, way);

		if (!is_live(shadow, slot))
			return slot;

		const struct stack *stack = &shadow->stacks[slot.entry->share];
		float pressure = (float)stack->total / (stack->allowance + LEAST_ALLOWANCE);
		float score = (float)(shadow->clock - slot.entry->stamp) * pressure * pressure;

		if (score > most) {
			most = score;
			worst = slot;
		}
	}
	drop(shadow, worst);
	return worst;
}

static void push(struct shadow *shadow, struct slot slot, uint64_t digest,
		 struct shadow_entry entry)
{
	if (++shadow->clock >> SHADOW_STAMP_BITS) {
		shadow_forget_shares(shadow, 0, ALLOC_MAX_SHARES);
		memset(shadow->tags, 0, (shadow->set_mask + 1) * sizeof(*shadow->tags));
		shadow->clock = 1;
	}
	entry.stamp = shadow->clock;
	*slot.entry = entry;
	*slot.tag = tag_of(digest);
	stack_push(&shadow->stacks[entry.share], on_stack(&entry), shadow->ageing);
}

static float reads_per_sample(const struct shadow *shadow, unsigned class_id)
{
	return (float)ALL_KEYS / (float)shadow->thresholds[class_id];
}

static void earn(struct shadow *shadow, struct shadow_entry *entry, bool hit)
{
	struct stack_depth depth = stack_hit(&shadow->stacks[entry->share], on_stack(entry),
					     shadow->clock, shadow->ageing);
	float reads = reads_per_sample(shadow, entry->class_id);

	if (!hit)
		shadow->class_credits[entry->class_id] += (uint64_t)(reads + 0.5F);
	if (shadow->credit_count == ALLOC_MAX_CREDITS) {
		shadow->credits_lost++;
		return;
	}
	shadow->credits[shadow->credit_count++] = (struct credit){
		.reads = reads,
		.depth = depth.all * shadow->unit,
		.own_depth = depth.own * shadow->unit,
		.share = entry->share,
		.proven = entry->proven,
		.hit = hit,
	};
}

static void use(struct shadow *shadow, const struct shadow_item *item, bool read)
{
	struct slot slot = find(shadow, item->digest);
	float weight =
		(float)item->charge * reads_per_sample(shadow, item->class_id) / shadow->unit;
	struct shadow_entry entry = {
		.weight = (uint32_t)fminf(weight + 0.5F, (1 << SHADOW_WEIGHT_BITS) - 1),
		.class_id = item->class_id,
		.expires = item->expires,
		.share = item->share,
		.proven = read || (slot.entry && slot.entry->proven),
	};

	if (slot.entry && read)
		earn(shadow, slot.entry, true);
	if (slot.entry)
		drop(shadow, slot);
	else
		slot = claim(shadow, item->digest);
	shadow->widest = MAX(shadow->widest, shadow->thresholds[item->class_id]);
	shadow->expiring |= item->expires != 0;
	push(shadow, slot, item->digest, entry);
}

void shadow_hit(struct shadow *shadow, const struct shadow_item *item)
{
	use(shadow, item, true);
}

void shadow_store(struct shadow *shadow, const struct shadow_item *item)
{
	use(shadow, item, false);
}

void shadow_miss(struct shadow *shadow, uint64_t digest)
{
	struct slot slot = find(shadow, digest);

	if (!slot.entry || !shadow_samples(shadow, slot.entry->class_id, digest))
		return;

	struct shadow_entry entry = *slot.entry;

	earn(shadow, slot.entry, false);
	drop(shadow, slot);
	entry.proven = true;
	push(shadow, slot, digest, entry);
}

void shadow_forget(struct shadow *shadow, uint64_t digest)
{
	struct slot slot = find(shadow, digest);

	if (slot.entry)
		drop(shadow, slot);
}

bool shadow_purge(struct shadow *shadow, uint32_t rest_ticks)
{
	if (!shadow->purge_left) {
		if (!shadow->expiring || shadow->now < shadow->purge_due)
			return false;
		shadow->expiring = false;
		shadow->purge_left = shadow->set_mask + 1;
		shadow->purge_due = shadow->now + rest_ticks;
	}
	for (unsigned i = 0; i < PURGE_SLICE; i++) {
		uint32_t set = --shadow->purge_left;

		for (unsigned way = 0; way < SHADOW_WAYS; way++) {
			struct slot slot = slot_at(shadow, set, way);

			if (*slot.tag && slot.entry->expires && is_live(shadow, slot))
				shadow->expiring = true;
		}
	}
	return shadow->purge_left;
}

#include "tests/unit/alloc/model.h"

#include <stdlib.h>

enum {
	KEYS = 4096,
	MAX_VALUE = 40000,
	PREFIXES = 4,
	MOST_MEMORY = 6 * CACHE_MIN_SHARD_MEMORY,
	STEPS_PER_CHECK = 64,
	BURST = 32,
};

static const char *const prefixes[PREFIXES] = {
	"a:", "a:b:", "c:", "other-keys-have-a-longer-prefix:"};

struct entry {
	char *value; /* NULL when absent */
	uint32_t len;
	uint32_t flags;
	uint32_t expires;
	uint64_t cas;
	uint8_t marks;
};

struct model {
	struct rig rig;
	const uint8_t *script;
	size_t left;
	struct model_coverage *coverage;
	struct region_resize *resize;
	uint32_t flush_at;
	uint32_t stores;
	uint32_t visits;
	uint64_t lost; /* keys that went while they were live */
	uint64_t last_cas;
	struct entry entries[KEYS];
	char scratch[2 * MAX_VALUE];
};

static uint32_t take(struct model *model, uint32_t range)
{
	uint32_t number = 0;

	for (uint32_t reach = 1; reach < range && model->left; reach <<= 8, model->left--)
		number = number << 8 | *model->script++;
	return number % range;
}

static struct cache_key key_of(struct model *model, uint32_t number)
{
	return rig_key(&model->rig, prefixes[number % PREFIXES], number);
}

static unsigned tenant_of(struct model *model, uint32_t number)
{
	struct cache_key key = key_of(model, number);

	return planner_tenant_of(model->rig.planner, key.text, key.len);
}

static void forget(struct entry *entry)
{
	free(entry->value);
	*entry = (struct entry){0};
}

/* Must come before anything that would end the entry's life for another reason. */
static void notice_loss(struct model *model, uint32_t number)
{
	struct entry *entry = &model->entries[number];

	if (entry->value && !rig_holds(&model->rig, prefixes[number % PREFIXES], number)) {
		model->lost++;
		forget(entry);
	}
}

static void forget_if_expired(struct entry *entry, uint32_t now)
{
	if (entry->expires && entry->expires <= now)
		forget(entry);
}

static void compare(struct model *model, const struct entry *entry, const struct cache_item *item)
{
	RIG_REQUIRE(entry->value && item->value_len == entry->len);
	RIG_REQUIRE(item->flags == entry->flags && item->expires == entry->expires);
	RIG_REQUIRE(item->cas == entry->cas && item->marks == entry->marks);
	alloc_read(model->rig.alloc, item, model->scratch);
	RIG_REQUIRE(!memcmp(model->scratch, entry->value, entry->len));
}

static bool find(struct model *model, uint32_t number, const struct cache_key *key,
		 struct cache_item *item)
{
	struct entry *entry = &model->entries[number];

	if (alloc_find(model->rig.alloc, key, item)) {
		compare(model, entry, item);
		return true;
	}
	model->lost += entry->value != NULL;
	forget(entry);
	return false;
}

static void get(struct model *model, uint32_t number, const struct cache_key *key)
{
	struct cache_item item;

	if (!find(model, number, key, &item)) {
		cache_miss(model->rig.cache, key);
		return;
	}
	alloc_hit(model->rig.alloc, key, &item);
	model->entries[number].marks |= CACHE_FETCHED;
	model->coverage->hits++;
}

static void remember(struct model *model, struct entry *entry, const struct cache_write *write,
		     const struct cache_item *item)
{
	bool replaces = write->mode < CACHE_APPEND;
	uint32_t kept = replaces ? 0 : entry->len;
	char *value = malloc(kept + write->value_len + 1);
	bool prepends = write->mode == CACHE_PREPEND;

	RIG_REQUIRE(value && item->cas > model->last_cas);
	if (kept)
		memcpy(value + (prepends ? write->value_len : 0), entry->value, kept);
	memcpy(value + (prepends ? 0 : kept), write->value, write->value_len);
	free(entry->value);
	*entry = (struct entry){
		.value = value,
		.len = kept + write->value_len,
		.flags = replaces ? write->flags : entry->flags,
		.expires = replaces ? write->expires : entry->expires,
		.cas = model->last_cas = item->cas,
		.marks = write->marks,
	};
	compare(model, entry, item);
	forget_if_expired(entry, model->rig.now);
}

/* The tenants other than `payer` that must lose nothing, as bits. */
static uint32_t sheltered(const struct store *store, unsigned payer, uint64_t evictions[])
{
	uint32_t tenants = 0;

	for (unsigned slot = 0; slot < MIN(store->tenant_count, PREFIXES + 1); slot++) {
		const struct account *account = &store->tables->accounts[slot];
		bool safe = slot != payer && account_charge(account) <= account->reserve;

		for (unsigned share = alloc_share_of(slot, 0, store->band_shift);
		     share < alloc_share_of(slot + 1, 0, store->band_shift); share++)
			safe &= !store->tables->shares[share].yields;
		tenants |= (uint32_t)safe << slot;
		evictions[slot] = account->counts.evictions;
	}
	return store->revalidating ? 0 : tenants;
}

/* A write that keeps the old value until it has room needs room for both. */
static bool may_refuse(const struct model *model)
{
	const struct store *store = model->rig.store;
	const struct arena *arena = &store->arena;
	size_t pages = arena->releasing ? MIN(arena->top, arena->limit) : arena->limit;

	return store->no_evict || model->rig.tenants->count > 1 ||
	       store->index.digest_mask != UINT64_MAX ||
	       pages << arena->page_shift < 2 * MAX_VALUE + (1U << arena->page_shift);
}

static void store(struct model *model, uint32_t number, const struct cache_key *key,
		  struct cache_write write)
{
	struct cache *cache = model->rig.cache;
	struct entry *entry = &model->entries[number];
	struct cache_item item;
	bool replaces = write.mode < CACHE_APPEND;
	bool found = find(model, number, key, &item) || replaces;
	bool fits = write.value_len + (replaces ? 0 : entry->len) <= MAX_VALUE;
	uint64_t evictions[PREFIXES + 1];
	uint32_t safe =
		sheltered(model->rig.store,
			  planner_tenant_of(model->rig.planner, key->text, key->len), evictions);

	write.value = rig_value(++model->stores);

	enum cache_status status = cache_store(cache, key, &write, &item);

	for (unsigned slot = 0; safe >> slot; slot++)
		RIG_REQUIRE(!(safe >> slot & 1) ||
			    model->rig.store->tables->accounts[slot].counts.evictions ==
				    evictions[slot]);
	RIG_REQUIRE((status == CACHE_NOT_FOUND) == !found);
	RIG_REQUIRE((status == CACHE_TOO_LARGE) == (found && !fits));
	RIG_REQUIRE(status != CACHE_NO_MEMORY || may_refuse(model));
	if (status == CACHE_STORED)
		remember(model, entry, &write, &item);
	else if (write.mode == CACHE_SET)
		forget(entry);
}

static uint32_t take_size(struct model *model)
{
	static const uint32_t ranges[] = {16, 16, 16, 100, 100, 700, 3000, MAX_VALUE + 1000};

	return take(model, ranges[take(model, 8)]);
}

static uint32_t take_expiry(struct model *model)
{
	return take(model, 4) ? CACHE_NEVER : model->rig.now + take(model, 40);
}

static void update(struct model *model, uint32_t number, const struct cache_key *key)
{
	struct entry *entry = &model->entries[number];
	struct cache_item item;

	if (!find(model, number, key, &item))
		return;
	entry->expires = item.expires = take_expiry(model);
	entry->marks = item.marks ^= (uint8_t)take(model, CACHE_FETCHED);
	alloc_update(model->rig.alloc, &item, take(model, 2));
	RIG_REQUIRE(item.cas == entry->cas || item.cas > model->last_cas);
	model->last_cas = MAX(model->last_cas, item.cas);
	entry->cas = item.cas;
	forget_if_expired(entry, model->rig.now);
}

static void restore(struct model *model, uint32_t number, const struct cache_key *key)
{
	struct alloc *alloc = model->rig.alloc;
	struct cache_write write = {rig_value(++model->stores), take_size(model) % MAX_VALUE};
	struct alloc_past past = {.idle = take(model, 64),
				  .standing.uses = (uint8_t)take(model, 4)};
	uint64_t evictions = rig_totals(&model->rig).evictions;
	struct cache_item item;

	past.standing.proven = take(model, 2);
	past.competes = take(model, 2);
	past.cas = alloc_last_cas(alloc) + take(model, 4);
	if (find(model, number, key, &item))
		return;
	alloc_begin_restore(alloc, past.cas);
	if (!alloc_restore(alloc, key,
			   &(struct alloc_write){{{write.value}, {write.value_len}},
						 .tenant = (uint16_t)planner_tenant_of(
							 model->rig.planner, key->text, key->len)},
			   &past))
		return;
	RIG_REQUIRE(alloc_find(alloc, key, &item) && item.idle == past.idle);
	RIG_REQUIRE(past.competes || model->rig.store->has_reserves ||
		    rig_totals(&model->rig).evictions == evictions);
	remember(model, &model->entries[number], &write, &item);
}

static void command(struct model *model, uint32_t number, const struct cache_key *key)
{
	uint32_t choice = take(model, 16);
	struct cache_item item;

	if (choice < 7) {
		get(model, number, key);
	} else if (choice < 14) {
		struct cache_write write = {.mode = choice < 11 ? CACHE_SET : choice - 10};

		write.value_len = take_size(model);
		write.flags = take(model, 2) * number;
		write.expires = take_expiry(model);
		write.marks = (uint8_t)take(model, 16);
		store(model, number, key, write);
	} else if (choice == 14) {
		(take(model, 2) ? update : restore)(model, number, key);
	} else {
		bool found = find(model, number, key, &item);

		RIG_REQUIRE(alloc_delete(model->rig.alloc, key) == found);
		forget(&model->entries[number]);
	}
}

/* Keys repeat within a burst, so that writes outdate hints. */
static void burst(struct model *model)
{
	char texts[BURST][CACHE_MAX_KEY];
	struct cache_key keys[BURST];
	struct cache_key *pointers[BURST] = {0};
	uint32_t numbers[BURST];
	uint32_t count = 1 + take(model, BURST);
	uint32_t first = take(model, KEYS) >> take(model, 8);

	for (uint32_t i = 0; i < count; i++) {
		numbers[i] = (first + take(model, 24)) % KEYS;
		keys[i] = key_of(model, numbers[i]);
		keys[i].text = memcpy(texts[i], keys[i].text, keys[i].len);
		pointers[i] = &keys[i];
	}
	alloc_prepare(model->rig.alloc, pointers, count);
	for (uint32_t i = 0; i < count; i++)
		command(model, numbers[i], &keys[i]);
}

/* Reads a run of keys and stores those that miss: many requests for a few bytes of script. */
static void scan(struct model *model)
{
	uint32_t first = take(model, KEYS);
	uint32_t stride = 1 + take(model, PREFIXES);
	struct cache_write write = {.value_len = take_size(model) % 4000};

	write.expires = take_expiry(model);
	for (uint32_t left = take(model, 1024) >> (write.value_len > 500) * 3; left; left--) {
		uint32_t number = (first + left * stride) % KEYS;
		struct cache_key key = key_of(model, number);

		get(model, number, &key);
		if (!model->entries[number].value)
			store(model, number, &key, write);
	}
}

static void flush(struct model *model, int tenant)
{
	for (uint32_t number = 0; number < KEYS; number++) {
		if (model->entries[number].value &&
		    (tenant < 0 || tenant_of(model, number) == (unsigned)tenant)) {
			notice_loss(model, number);
			forget(&model->entries[number]);
		}
	}
}

static void advance(struct model *model, uint32_t ticks)
{
	uint32_t now = model->rig.now + ticks;

	for (uint32_t number = 0; number < KEYS; number++) {
		if (model->entries[number].expires) {
			notice_loss(model, number);
			forget_if_expired(&model->entries[number], now);
		}
	}
	if (model->flush_at && model->flush_at <= now) {
		model->flush_at = CACHE_NEVER;
		flush(model, -1);
	}
	rig_wait(&model->rig, ticks);
}

static void finish_resize(struct model *model)
{
	if (!model->resize)
		return;
	region_run_resize(model->resize);
	alloc_resize_return(model->rig.alloc);
	model->resize = NULL;
}

/* A resize stays out until the next call, as if its thread were slow. */
static void keep_up(struct model *model)
{
	finish_resize(model);
	for (uint32_t slices = take(model, 256); slices && alloc_upkeep(model->rig.alloc);)
		slices--;
	model->resize = alloc_resize_take(model->rig.alloc);
}

/* A shard may hear of several changes and flushes at once, with their order lost. */
static void change_tenants(struct model *model)
{
	static struct flushes log;
	struct rig *rig = &model->rig;
	bool flushed = false, changed = false;

	flushes_reset(&log, 0);
	for (uint32_t left = 1 + take(model, 4); left; left--) {
		const char *prefix = prefixes[take(model, PREFIXES - 1)];
		int slot = MAX(planner_tenant_slot(rig->planner, prefix), 0);
		uint32_t choice = take(model, 4);
		uint64_t reserve = take(model, 3) * CACHE_MIN_SHARD_MEMORY / 6;

		if (choice == 0) {
			rig_remove_tenant(rig, prefix);
		} else if (choice == 1) {
			flush(model, slot);
			RIG_REQUIRE(flushes_add_tenant(&log, rig->table, (unsigned)slot, 1));
		} else {
			rig_add_tenant(rig, prefix, reserve, choice == 2 ? 0 : reserve + 30000);
		}
		flushed |= choice == 1;
		changed |= choice != 1;
	}
	if (flushed)
		cache_flush_tenants(rig->cache, &log);
	model->coverage->overlaps += flushed && changed;
}

/* Enough tenants that classes are grouped into bands. None of them has a key. */
static void add_crowd(struct model *model)
{
	for (char name[] = "zA"; name[1] < 'z' && model->rig.tenants->count < 40; name[1]++)
		rig_add_tenant(&model->rig, name, 0, 0);
}

static void reconfigure(struct model *model)
{
	struct planner_config *config = &model->rig.config;

	config->cache.memory =
		(1 + take(model, MOST_MEMORY / CACHE_MIN_SHARD_MEMORY)) * CACHE_MIN_SHARD_MEMORY;
	if (!take(model, 3)) {
		config->cache.policy.allocator = take(model, 4);
		config->cache.policy.eviction = take(model, 3);
		config->cache.policy.ageing = take(model, 3);
		config->cache.policy.no_automove = !take(model, 8);
		config->cache.policy.protect_new = take(model, 6) / 10.0;
		config->idle_tax = take(model, 3) / 2.0;
		config->idle_time_ms = 1000 + take(model, 16) * 1000;
	}
	rig_configure(&model->rig);
}

static bool visit(void *context, const struct cache_item *item)
{
	struct model *model = context;
	uint32_t number = 0;

	for (const char *digit = item->key + item->key_len;
	     digit-- > item->key + item->key_len - 8;)
		number = number << 4 | (uint32_t)(*digit <= '9' ? *digit - '0' : *digit - 'a' + 10);
	RIG_REQUIRE(number < KEYS);
	compare(model, &model->entries[number], item);
	model->visits++;
	return true;
}

static void inspect(struct model *model)
{
	struct planner_curve curve;
	struct ranking *ranking = alloc_ranking_start(model->rig.alloc);

	model->visits = 0;
	while (!alloc_walk_ranked(model->rig.alloc, ranking, visit, model))
		;
	alloc_ranking_end(ranking);
	for (uint64_t cursor = 0; !alloc_walk(model->rig.alloc, &cursor, visit, model);)
		;
	RIG_REQUIRE(model->visits == 2 * alloc_item_count(model->rig.alloc, -1));
	planner_curve(model->rig.planner, PLANNER_ALL, PLANNER_ALL, &curve);
	for (unsigned i = 1; i < curve.count; i++)
		RIG_REQUIRE(curve.points[i].hit_ratio >= curve.points[i - 1].hit_ratio &&
			    curve.points[i].hit_ratio <= 1);
	for (uint32_t number = 0; number < KEYS; number++)
		notice_loss(model, number);
	RIG_REQUIRE(model->lost == rig_totals(&model->rig).evictions);
	rig_check(&model->rig);
}

static void rare_step(struct model *model)
{
	uint32_t choice = take(model, 32);

	if (choice == 0) {
		uint32_t at = model->flush_at = model->rig.now + take(model, 4);

		advance(model, 0);
		cache_flush(model->rig.cache, at);
	} else if (choice == 1) {
		add_crowd(model);
	} else if (choice < 8) {
		reconfigure(model);
	} else if (choice < 18) {
		change_tenants(model);
	} else {
		int from = (int)take(model, ALLOC_MAX_CLASSES + 2) - 1;

		alloc_reassign(model->rig.alloc, from, (int)take(model, ALLOC_MAX_CLASSES + 2));
	}
}

static void step(struct model *model)
{
	uint32_t choice = take(model, 16);

	if (choice < 5)
		burst(model);
	else if (choice < 7)
		scan(model);
	else if (choice < 12)
		keep_up(model);
	else if (choice == 12)
		advance(model, take(model, 12));
	else if (choice == 13)
		rig_plan(&model->rig);
	else
		rare_step(model);
}

void model_play(const uint8_t *script, size_t len, struct model_coverage *coverage)
{
	struct model *model = calloc(1, sizeof(*model));

	RIG_REQUIRE(model);
	model->script = script;
	model->left = len;
	model->coverage = coverage;

	uint32_t setup = take(model, 256);

	/* None, part of the memory, or more than all at first. Any memory can play that role. */
	size_t pinned_size = (size_t)(setup % 3) * CACHE_MIN_SHARD_MEMORY * 3 / 4;
	char *pinned = pinned_size ? aligned_alloc(256, pinned_size) : NULL;

	if (pinned)
		memset(pinned, 0, pinned_size);

	rig_open(&model->rig, (struct cache_config){
				      .memory = (1 + setup % 2) * CACHE_MIN_SHARD_MEMORY,
				      .max_memory = MOST_MEMORY,
				      .max_item = MAX_VALUE,
				      .growth_factor = setup & 2 ? 1.5 : 0,
				      .no_evict = setup / 4 % 8 == 7,
				      .pinned = {pinned, pinned_size, .pinned = true},
			      });

	/* So few digests that keys collide, and crowd into a quarter of the index's buckets. */
	if (setup / 32 == 7)
		model->rig.store->index.digest_mask = 0x0180001000030f1fULL;
	for (unsigned steps = 1; model->left; steps++) {
		uint32_t segments = model->rig.store->index.segments;

		step(model);
		coverage->index_splits += model->rig.store->index.segments > segments;
		coverage->index_merges += model->rig.store->index.segments < segments;
		if (steps % STEPS_PER_CHECK == 0)
			inspect(model);
	}
	finish_resize(model);
	rig_settle(&model->rig);
	inspect(model);

	struct cache_totals totals = rig_totals(&model->rig);

	coverage->evictions += totals.evictions;
	coverage->pages_moved += totals.slabs_moved;
	coverage->reclaimed += totals.reclaimed;
	flush(model, -1);
	rig_close(&model->rig);
	free(pinned);
	free(model);
}

#include "alloc/alloc.h"

#include "alloc/room.h"
#include "alloc/steer.h"

enum {
	CLIMB_SHADOW_BYTES = 1 << 20
};

bool alloc_init(struct alloc *alloc, const struct alloc_config *config)
{
	alloc->now = 1;
	alloc->tenant_count = 1;
	alloc->shards = config->shards;
	alloc->no_evict = config->no_evict;
	alloc->hooks = config->hooks;
	classes_init(&alloc->classes, &config->classes);
	return arena_init(&alloc->arena, &alloc->classes, &config->classes, config->numa_node) &&
	       shadow_init(&alloc->shadow, config->classes.memory, config->numa_node);
}

void alloc_fini(struct alloc *alloc)
{
	shadow_fini(&alloc->shadow);
	arena_fini(&alloc->arena);
}

static uint32_t second_of(const struct alloc *alloc)
{
	return alloc->now / ALLOC_TICKS_PER_SECOND;
}

static uint64_t chunk_bytes(const struct alloc *alloc, const struct item *item)
{
	return (uint64_t)chain_chunks(&alloc->arena, item) *
	       classes_chunk_size(&alloc->classes, item->class_id);
}

static struct queue *queue_for(struct alloc *alloc, unsigned tenant, unsigned class_id)
{
	uint16_t *number = &alloc->queue_numbers[tenant][class_id];

	if (!*number) {
		*number = (uint16_t)++alloc->queue_count;
		alloc->queues[*number] = (struct queue){.tenant = tenant, .class_id = class_id};
		alloc_welcome(alloc, &alloc->queues[*number]);
	}
	return &alloc->queues[*number];
}

/* Enters an item in all the books, or with a `sign` of -1 strikes it. */
static inline void book(struct alloc *alloc, struct queue *queue, const struct item *item,
			int64_t sign)
{
	struct alloc_class *books = &alloc->by_class[item->class_id];
	struct account *account = &alloc->accounts[queue->tenant];
	struct share *share = alloc_share(alloc, queue);
	uint64_t bytes = chunk_bytes(alloc, item);

	queue->items += sign;
	queue->bytes += sign * bytes;
	share->items += sign;
	share->bytes += sign * bytes;
	account->items += sign;
	account->bytes += sign * bytes;
	alloc->items += sign;
	alloc->bytes += sign * bytes;
	books->items += sign;
	books->chunks += sign * chain_chunks(&alloc->arena, item);
	books->bytes += sign * item_size(item);
	account_note_use(account, &alloc->idleness, item->accessed,
			 sign * (int64_t)alloc_charge(bytes, 1));
}

static void enqueue(struct alloc *alloc, struct queue *queue, struct item *item, uint64_t digest,
		    bool proven)
{
	if (!queue->items)
		room_enlist(alloc, queue);
	queue_insert(&alloc->arena, queue, &alloc_share(alloc, queue)->rules, item, digest, proven);
	book(alloc, queue, item, 1);
}

static void dequeue(struct alloc *alloc, struct item *item)
{
	struct queue *queue = alloc_queue_of(alloc, item);

	queue_remove(&alloc->arena, queue, item);
	book(alloc, queue, item, -1);
	if (!queue->items)
		room_delist(alloc, queue);
}

static struct shadow_item for_shadow(const struct alloc *alloc, const struct item *item,
				     uint64_t digest)
{
	return (struct shadow_item){
		.digest = digest,
		.charge = alloc_charge(chunk_bytes(alloc, item), 1),
		.expires = item->expires,
		.share = alloc_share_of(item_tenant(item), item->class_id, alloc->band_shift),
		.class_id = item->class_id,
	};
}

static void note_write(struct alloc *alloc, const struct item *item, uint64_t digest)
{
	if (item->expires)
		sweep_note_expiry(alloc, item);
	if (shadow_samples(&alloc->shadow, item->class_id, digest)) {
		struct shadow_item sampled = for_shadow(alloc, item, digest);

		shadow_store(&alloc->shadow, &sampled);
	} else {
		alloc_forget(alloc, digest);
	}
}

static void credit_cliffhanger(struct alloc *alloc, const struct queue *queue, enum side side,
			       uint32_t depth)
{
	struct share *share = alloc_share(alloc, queue);
	uint64_t part = side == SIDE_LEFT ? share->rules.left_size : 65536 - share->rules.left_size;
	uint64_t reach = CLIMB_SHADOW_BYTES / alloc->shards * part >> 16;

	if ((uint64_t)depth * alloc->classes.size[queue->class_id] < reach)
		share->counts.climbs++;
	if (depth < QUEUE_PROBE)
		share->counts.past_tail[side]++;
}

/* Whether the key was evicted so recently that S3-FIFO lets it skip the small queue. */
static bool returns_soon(struct alloc *alloc, const struct queue *queue, uint64_t digest)
{
	const struct queue_rules *rules = &alloc_share(alloc, queue)->rules;
	bool cliffhanger = alloc->policy.allocator == ALLOCATOR_CLIFFHANGER;
	enum side side;

	if (!queue->evicted_cas || (rules->eviction != EVICTION_S3FIFO && !cliffhanger))
		return false;

	uint32_t depth = ghosts_take(&alloc->ghosts, queue, digest, &side);

	if (cliffhanger)
		credit_cliffhanger(alloc, queue, side, depth);
	return rules->eviction == EVICTION_S3FIFO && depth <= queue->items;
}

void alloc_renew_cas(struct alloc *alloc, struct item *item)
{
	if (++alloc->cas >> ITEM_CAS_BITS)
		alloc->cas = 1;
	item_set_cas(item, alloc->cas);
}

static struct item *build(struct alloc *alloc, const struct alloc_request *request,
			  unsigned class_id)
{
	struct item *item = arena_take(&alloc->arena, classes_pool(&alloc->classes, class_id));
	bool plain = class_id < alloc->classes.plain;
	struct item header = {
		.kind = plain ? CHUNK_ITEM : CHUNK_CHAINED_ITEM,
		.uses = request->standing.uses,
		.marks = request->marks,
		.has_flags = request->flags != 0,
		.class_id = class_id,
		.value_len = plain ? request->value.len[0] + request->value.len[1] : 0,
		.expires = request->expires,
		.key_len = request->key_len,
		.accessed = second_of(alloc),
	};

	item_set_tenant(&header, request->tenant);
	alloc_renew_cas(alloc, &header);
	*item = header;
	memcpy(item->key, request->key, request->key_len);
	if (request->flags)
		memcpy(item->key + request->key_len, &request->flags, sizeof(request->flags));
	chain_write(&alloc->arena, item, &request->value);
	return item;
}

static void count_store(struct alloc *alloc, struct queue *queue, uint64_t bytes, bool fill)
{
	struct share *share = alloc_share(alloc, queue);

	alloc->by_class[queue->class_id].counters.stores++;
	share->counts.stores++;
	if (fill) {
		share->counts.fills++;
		share->inflow += bytes;
		queue->inflow += bytes;
	}
}

struct item *alloc_store(struct alloc *alloc, const struct alloc_request *request)
{
	uint32_t size = item_lead(request->key_len, request->flags) + request->value.len[0] +
			request->value.len[1];
	unsigned class_id = classes_find(&alloc->classes, size);
	uint32_t chunks =
		class_id < alloc->classes.plain ? 1 : chain_length(alloc->classes.link_size, size);
	struct queue *queue = queue_for(alloc, request->tenant, class_id);

	alloc->requests++;
	if (!room_make(alloc, queue, chunks, request->index_full)) {
		alloc->by_class[class_id].counters.refused++;
		return NULL;
	}

	struct item *item = build(alloc, request, class_id);
	bool proven = request->standing.present ? request->standing.proven
						: returns_soon(alloc, queue, request->digest);

	enqueue(alloc, queue, item, request->digest, proven);
	count_store(alloc, queue, chunk_bytes(alloc, item), !request->standing.present);
	note_write(alloc, item, request->digest);
	return item;
}

static void discard(struct alloc *alloc, struct item *item, uint64_t digest)
{
	alloc->hooks.removed(alloc->hooks.context, digest);
	dequeue(alloc, item);
	chain_free(&alloc->arena, item);
}

struct standing alloc_displace(struct alloc *alloc, struct item *item, uint64_t digest)
{
	struct standing standing = {true, item->segment == SEGMENT_MAIN, item->uses};

	discard(alloc, item, digest);
	return standing;
}

static void count_eviction(struct alloc *alloc, const struct item *item, uint64_t digest)
{
	struct queue *queue = alloc_queue_of(alloc, item);
	struct share *share = alloc_share(alloc, queue);
	struct alloc_class *books = &alloc->by_class[item->class_id];

	books->victim_age = second_of(alloc) - item->accessed;
	books->counters.evictions++;
	books->counters.evicted_unfetched += !(item->marks & ITEM_FETCHED);
	books->counters.evicted_expiring += item->expires != 0;
	alloc->accounts[queue->tenant].counts.evictions++;
	share->counts.evictions++;
	queue->evicted_cas = item_cas(item);
	queue->evicted[item->side]++;
	if (share->rules.eviction == EVICTION_S3FIFO ||
	    alloc->policy.allocator == ALLOCATOR_CLIFFHANGER)
		ghosts_add(&alloc->ghosts, queue, item->side, digest);
}

void alloc_remove(struct alloc *alloc, struct item *item, uint64_t digest, enum fate fate)
{
	if (fate == FATE_EVICTED)
		count_eviction(alloc, item, digest);
	if (fates_samples(&alloc->fates, digest))
		fates_record(&alloc->fates, digest, fate);
	discard(alloc, item, digest);
}

void alloc_forget(struct alloc *alloc, uint64_t digest)
{
	if (shadow_may_hold(&alloc->shadow, digest))
		shadow_forget(&alloc->shadow, digest);
}

static void note_access(struct alloc *alloc, struct item *item)
{
	if (alloc->idleness.seconds) {
		struct account *account = &alloc->accounts[item_tenant(item)];
		int64_t charge = (int64_t)alloc_charge(chunk_bytes(alloc, item), 1);

		account_note_use(account, &alloc->idleness, item->accessed, -charge);
		account_note_use(account, &alloc->idleness, second_of(alloc), charge);
	}
	item->accessed = second_of(alloc);
}

static void reorder(struct alloc *alloc, struct share *share, struct item *item, uint64_t digest)
{
	if (item->segment == SEGMENT_LAST)
		share->counts.before_tail[item->side]++;
	queue_hit(&alloc->arena, alloc_queue_of(alloc, item), &share->rules, item, digest);
}

/* It reads the header before writing to it: a wide load after a narrow store would stall. */
void alloc_hit(struct alloc *alloc, struct item *item, uint64_t digest)
{
	unsigned tenant = item_tenant(item);
	unsigned class_id = item->class_id;
	unsigned uses = item->uses;
	unsigned marks = item->marks;
	struct share *share = &alloc->shares[alloc_share_of(tenant, class_id, alloc->band_shift)];

	alloc->requests++;
	alloc->by_class[class_id].counters.hits++;
	alloc->accounts[tenant].counts.hits++;
	share->counts.hits++;
	if (item->accessed != second_of(alloc))
		note_access(alloc, item);
	if (share->moves_on_hit)
		reorder(alloc, share, item, digest);
	if (shadow_samples(&alloc->shadow, class_id, digest)) {
		struct shadow_item sampled = for_shadow(alloc, item, digest);

		shadow_hit(&alloc->shadow, &sampled);
	}
	if (!(marks & ITEM_FETCHED))
		item->marks = marks | ITEM_FETCHED;
	if (uses < ITEM_MAX_USES)
		item->uses = uses + 1;
}

void alloc_miss(struct alloc *alloc, unsigned tenant, uint64_t digest)
{
	struct tenant_counts *counts = &alloc->accounts[tenant].counts;

	alloc->requests++;
	counts->misses++;
	if (fates_samples(&alloc->fates, digest))
		counts->fates[fates_find(&alloc->fates, digest)] += 1U << alloc->fates.level;
	if (shadow_may_hold(&alloc->shadow, digest))
		shadow_miss(&alloc->shadow, digest);
}

void alloc_set_expiry(struct alloc *alloc, struct item *item, uint32_t expires)
{
	item->expires = expires;
	note_write(alloc, item, alloc_digest(alloc, item));
}

void alloc_set_tenant(struct alloc *alloc, struct item *item, unsigned tenant)
{
	bool proven = item->segment == SEGMENT_MAIN;
	struct queue *queue = queue_for(alloc, tenant, item->class_id);

	dequeue(alloc, item);
	item_set_tenant(item, tenant);
	enqueue(alloc, queue, item, alloc_digest(alloc, item), proven);
	if (alloc->accounts[tenant].limit)
		mover_check_limits(alloc);
}

#include "alloc/items/queue.h"

#include "alloc/items/chain.h"

enum {
	STEPS_PER_CALL = 2, /* so that the list below the midpoint catches up with the one above */

	/* A ghost's note counts laps in 8 bits, and has 8 more for the part of one. */
	LAP_SHIFT = 40,
	NOTE_SHIFT = LAP_SHIFT - 8,
};

static struct item *at(const struct arena *arena, const struct queue *queue, uint32_t handle)
{
	return arena_at_sized(arena, handle, queue->chunk_size);
}

static void push(struct arena *arena, struct queue *queue, struct item *item, enum list_id id)
{
	struct list *list = &queue->lists[id];
	uint32_t handle = arena_handle(arena, item);

	list->chunks += chain_chunks(item, queue->chunk_size);
	item->list = id;
	item->older = list->head;
	if (list->head)
		at(arena, queue, list->head)->newer = handle;
	else
		list->tail = handle;
	list->head = handle;
}

void queue_remove(struct arena *arena, struct queue *queue, struct item *item)
{
	struct list *list = &queue->lists[item->list];

	list->chunks -= chain_chunks(item, queue->chunk_size);
	if (!list->chunks) {
		list->head = list->tail = 0;
	} else if (item == at(arena, queue, list->tail)) {
		list->tail = item->newer;
	} else if (item == at(arena, queue, list->head)) {
		list->head = item->older;
	} else {
		at(arena, queue, item->newer)->older = item->older;
		at(arena, queue, item->older)->newer = item->newer;
	}
}

static void move(struct arena *arena, struct queue *queue, struct item *item, enum list_id id)
{
	queue_remove(arena, queue, item);
	push(arena, queue, item, id);
}

void queue_repoint(struct arena *arena, struct queue *queue, const struct item *item, uint32_t old)
{
	struct list *list = &queue->lists[item->list];
	uint32_t handle = arena_handle(arena, item);

	if (old == list->head)
		list->head = handle;
	else
		at(arena, queue, item->newer)->older = handle;
	if (old == list->tail)
		list->tail = handle;
	else
		at(arena, queue, item->older)->newer = handle;
}

/*
 * A side is named by its small list, and its main list is the next. The digest is mixed anew: the
 * keys that a partition keeps must not crowd into one part of the index.
 */
static enum list_id side_of(const struct queue_rules *rules, uint64_t digest)
{
	return digest * 0xbf58476d1ce4e5b9ULL >> 48 < rules->left_keys ? LIST_LEFT_SMALL
								       : LIST_SMALL;
}

static uint64_t side_chunks(const struct queue *queue, enum list_id side)
{
	return (uint64_t)queue->lists[side].chunks + queue->lists[side + 1].chunks;
}

static bool small_is_full(const struct queue *queue, enum list_id side)
{
	return (uint64_t)queue->lists[side].chunks * ALLOC_SMALL_PARTS > side_chunks(queue, side);
}

/*
 * While fills make a queue grow, its small list overflows into the main one, as in LIRS. So a scan
 * that is too long to fit leaves a part of itself there, and that part hits on the next pass.
 */
void queue_insert(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		  struct item *item, uint64_t digest, bool proven)
{
	enum list_id side = side_of(rules, digest);

	if (rules->eviction == EVICTION_S3FIFO && !proven && !item->written &&
	    queue->bytes >= queue->peak && small_is_full(queue, side))
		move(arena, queue, queue_tail(arena, queue, side), side + 1);
	push(arena, queue, item, side + (proven || rules->eviction == EVICTION_LRU));
}

void queue_append(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		  struct item *item, uint64_t digest, bool proven)
{
	enum list_id id = side_of(rules, digest) + (proven || rules->eviction == EVICTION_LRU);
	struct list *list = &queue->lists[id];
	uint32_t handle = arena_handle(arena, item);

	list->chunks += chain_chunks(item, queue->chunk_size);
	item->list = id;
	item->newer = list->tail;
	if (list->tail)
		at(arena, queue, list->tail)->older = handle;
	else
		list->head = handle;
	list->tail = handle;
}

void queue_hit(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
	       struct item *item, uint64_t digest)
{
	enum list_id side = side_of(rules, digest);

	if (rules->eviction != EVICTION_S3FIFO)
		queue_readmit(arena, queue, rules, item, digest);
	else if (item->list != side && item->list != side + 1)
		move(arena, queue, item, side + 1);
}

void queue_spare(struct arena *arena, struct queue *queue, struct item *item)
{
	move(arena, queue, item, item->written ? LIST_SPARED_WRITES : LIST_SPARED_FILLS);
}

void queue_readmit(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		   struct item *item, uint64_t digest)
{
	move(arena, queue, item, side_of(rules, digest) + 1);
	item->uses = 0;
}

uint16_t queue_advance(struct queue *queue, const struct item *item)
{
	float part = (float)chain_bytes(item, queue->chunk_size) / (float)queue->bytes;

	queue->clock += (uint64_t)(part * (float)(1ULL << LAP_SHIFT));
	return (uint16_t)(queue->clock >> NOTE_SHIFT);
}

/*
 * The clock counts second chances as well as evictions. So when all of the main list is in use, a
 * few returning keys age every ghost out, as in CLOCK-Pro, and a scan does not displace itself.
 */
bool queue_is_back_soon(const struct queue *queue, uint16_t note)
{
	return (uint16_t)((queue->clock >> NOTE_SHIFT) - note) <= (1 << (LAP_SHIFT - NOTE_SHIFT));
}

static enum list_id side_to_shrink(const struct queue *queue, const struct queue_rules *rules)
{
	uint64_t left = side_chunks(queue, LIST_LEFT_SMALL);

	return left << 16 > (left + side_chunks(queue, LIST_SMALL)) * rules->left_size
		       ? LIST_LEFT_SMALL
		       : LIST_SMALL;
}

static enum list_id list_to_shrink(struct arena *arena, struct queue *queue,
				   const struct queue_rules *rules, enum list_id side)
{
	const struct list *small = &queue->lists[side], *main = small + 1;

	if (rules->eviction == EVICTION_S3FIFO)
		return side + !small_is_full(queue, side);
	for (unsigned i = 0; rules->eviction == EVICTION_MIDPOINT && i < STEPS_PER_CALL &&
			     main->chunks > small->chunks;
	     i++)
		move(arena, queue, queue_tail(arena, queue, side + 1), side);
	return side + !small->chunks;
}

struct item *queue_victim(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
			  unsigned *budget)
{
	for (;;) {
		enum list_id side = side_to_shrink(queue, rules);
		enum list_id id = list_to_shrink(arena, queue, rules, side);
		struct item *item = queue_tail(arena, queue, id);

		if (!item || !item->uses || !*budget || rules->eviction != EVICTION_S3FIFO)
			return item;
		--*budget;
		item->uses = id == side ? 0 : item->uses - 1;
		queue_advance(queue, item);
		move(arena, queue, item, rules->left_keys ? side + 1 : LIST_MAIN);
	}
}

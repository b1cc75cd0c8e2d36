#include "alloc/queue.h"

#include "alloc/chain.h"
#include "alloc/prefetch.h"

enum {
	VICTIMS_AHEAD = 6,
	STEPS_PER_CALL = 2, /* lists that trail another catch up this fast */
};

static struct list *list_of(struct queue *queue, const struct item *item)
{
	return &queue->lists[item->side][item->segment];
}

static void push(struct arena *arena, struct queue *queue, struct item *item, enum side side,
		 enum segment segment)
{
	struct list *list = &queue->lists[side][segment];
	uint32_t handle = arena_handle(arena, item);

	item->side = side;
	item->segment = segment;
	item->older = list->head;
	if (list->head)
		arena_at(arena, list->head)->newer = handle;
	else
		list->tail = handle;
	list->head = handle;
	list->chunks += chain_chunks(arena, item);
}

/* Items that were stored in a row lie in a row, so the stride is a fair guess at later victims. */
static void fetch_victims(const struct item *last, const struct item *next)
{
	uintptr_t at = (uintptr_t)next;
	uintptr_t stride = at - (uintptr_t)last;

	prefetch((const void *)at);
	prefetch((const void *)(at + CACHE_LINE));
	if (stride <= CLASSES_MAX_PLAIN_SIZE) {
		prefetch((const void *)(at + VICTIMS_AHEAD * stride));
		prefetch((const void *)(at + VICTIMS_AHEAD * stride + CACHE_LINE));
	}
}

void queue_remove(struct arena *arena, struct queue *queue, struct item *item)
{
	struct list *list = list_of(queue, item);
	uint32_t handle = arena_handle(arena, item);

	list->chunks -= chain_chunks(arena, item);
	if (!list->chunks) {
		list->head = list->tail = 0;
	} else if (handle == list->tail) {
		list->tail = item->newer;
		fetch_victims(item, arena_at(arena, item->newer));
	} else if (handle == list->head) {
		list->head = item->older;
	} else {
		arena_at(arena, item->newer)->older = item->older;
		arena_at(arena, item->older)->newer = item->newer;
	}
}

static void move(struct arena *arena, struct queue *queue, struct item *item, enum side side,
		 enum segment segment)
{
	queue_remove(arena, queue, item);
	push(arena, queue, item, side, segment);
}

void queue_repoint(struct arena *arena, struct queue *queue, const struct item *item, uint32_t old)
{
	struct list *list = list_of(queue, item);
	uint32_t handle = arena_handle(arena, item);

	if (old == list->head)
		list->head = handle;
	else
		arena_at(arena, item->newer)->older = handle;
	if (old == list->tail)
		list->tail = handle;
	else
		arena_at(arena, item->older)->newer = handle;
}

void queue_insert(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		  struct item *item, uint64_t digest, bool proven)
{
	bool main = proven && rules->eviction != EVICTION_LRU;

	push(arena, queue, item, queue_side_of(rules, digest), main ? SEGMENT_MAIN : SEGMENT_SMALL);
}

void queue_hit(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
	       struct item *item, uint64_t digest)
{
	enum side side = queue_side_of(rules, digest);

	if (rules->eviction != EVICTION_S3FIFO || item->side != side ||
	    item->segment == SEGMENT_LAST)
		move(arena, queue, item, side,
		     rules->eviction == EVICTION_LRU ? SEGMENT_SMALL : SEGMENT_MAIN);
}

static struct item *tail_of(const struct arena *arena, const struct list *list)
{
	return arena_at(arena, list->tail);
}

static uint64_t ordered_chunks(const struct list *lists)
{
	return (uint64_t)lists[SEGMENT_SMALL].chunks + lists[SEGMENT_MAIN].chunks;
}

static struct item *s3fifo_victim(struct arena *arena, struct queue *queue,
				  const struct queue_rules *rules, enum side side,
				  unsigned *patience)
{
	const struct list *lists = queue->lists[side];

	for (;;) {
		bool small = (uint64_t)lists[SEGMENT_SMALL].chunks * ALLOC_SMALL_PARTS >
			     ordered_chunks(lists);
		struct item *item = tail_of(arena, &lists[small ? SEGMENT_SMALL : SEGMENT_MAIN]);

		if (!item->uses || !*patience)
			return item;
		--*patience;
		item->uses = small ? 0 : item->uses - 1;
		move(arena, queue, item, rules->left_keys ? side : SIDE_RIGHT, SEGMENT_MAIN);
		if (!ordered_chunks(lists)) {
			side = SIDE_RIGHT;
			lists = queue->lists[side];
		}
	}
}

/* What another policy has left in the main list goes first, but not if it has been in use. */
static struct item *lru_victim(struct arena *arena, struct queue *queue, enum side side,
			       unsigned *patience)
{
	for (const struct list *main = &queue->lists[side][SEGMENT_MAIN]; main->chunks;
	     --*patience) {
		struct item *item = tail_of(arena, main);

		if (!item->uses || !*patience)
			return item;
		move(arena, queue, item, side, SEGMENT_SMALL);
	}
	return tail_of(arena, &queue->lists[side][SEGMENT_SMALL]);
}

/* The side must have items in its small or main list. */
static struct item *policy_victim(struct arena *arena, struct queue *queue,
				  const struct queue_rules *rules, enum side side,
				  unsigned *patience)
{
	const struct list *small = &queue->lists[side][SEGMENT_SMALL];
	const struct list *main = &queue->lists[side][SEGMENT_MAIN];

	if (rules->eviction == EVICTION_S3FIFO)
		return s3fifo_victim(arena, queue, rules, side, patience);
	if (rules->eviction == EVICTION_LRU)
		return lru_victim(arena, queue, side, patience);
	for (unsigned i = 0; i < STEPS_PER_CALL && main->chunks > small->chunks; i++)
		move(arena, queue, tail_of(arena, main), side, SEGMENT_SMALL);
	return tail_of(arena, small->chunks ? small : main);
}

static enum side side_to_shrink(const struct queue *queue, const struct queue_rules *rules)
{
	uint64_t chunks[SIDES];

	for (unsigned side = 0; side < SIDES; side++)
		chunks[side] = ordered_chunks(queue->lists[side]) +
			       queue->lists[side][SEGMENT_LAST].chunks;
	return chunks[SIDE_LEFT] << 16 > (chunks[SIDE_LEFT] + chunks[SIDE_RIGHT]) * rules->left_size
		       ? SIDE_LEFT
		       : SIDE_RIGHT;
}

struct item *queue_victim(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
			  unsigned *patience)
{
	enum side side = side_to_shrink(queue, rules);
	const struct list *lists = queue->lists[side];
	const struct list *last = &lists[SEGMENT_LAST];

	for (unsigned i = 0; rules->probing && i < STEPS_PER_CALL; i++) {
		if (last->chunks >= QUEUE_PROBE || ordered_chunks(lists) < 2 * QUEUE_PROBE)
			break;
		move(arena, queue, policy_victim(arena, queue, rules, side, patience), side,
		     SEGMENT_LAST);
	}
	if (last->chunks)
		return tail_of(arena, last);
	return policy_victim(arena, queue, rules, side, patience);
}

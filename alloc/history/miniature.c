#include "alloc/history/miniature.h"

enum place {
	UNKNOWN,
	GHOST,
	SMALL,
	MAIN,
};

enum {
	MAX_USES = 3,
	SCAN_BUDGET = 64,      /* a real store's, scaled by a typical rate of sampling */
	EVICTIONS_AT_ONCE = 4, /* enough to follow a share that shrinks */

	/* The clock counts laps in 8 bits. A ghost keeps its top bits. */
	LAP = 1 << 24,
	GHOST_SHIFT = 32 - MINIATURE_KEY_BITS,
};

static struct miniature_node *node_of(struct miniature_run run, uint32_t key)
{
	return &run.keys[key].nodes[run.number];
}

static struct miniature_list *list_of(struct miniature_run run, enum place place)
{
	return &run.miniature->lists[place - SMALL];
}

static uint32_t count_of(struct miniature_run run)
{
	return list_of(run, SMALL)->count + list_of(run, MAIN)->count;
}

static bool small_is_full(struct miniature_run run)
{
	return list_of(run, SMALL)->count * ALLOC_SMALL_PARTS > count_of(run);
}

void miniature_remove(struct miniature_run run, uint32_t key)
{
	struct miniature_node *node = node_of(run, key);

	if (node->place < SMALL)
		return;

	struct miniature_list *list = list_of(run, node->place);

	if (key == list->tail)
		list->tail = node->newer;
	else
		node_of(run, node->older)->newer = node->newer;
	if (key == list->head)
		list->head = node->older;
	else
		node_of(run, node->newer)->older = node->older;
	list->count--;
	node->place = UNKNOWN;
}

static void move(struct miniature_run run, uint32_t key, enum place place)
{
	struct miniature_node *node = node_of(run, key);
	struct miniature_list *list = list_of(run, place);

	miniature_remove(run, key);
	node->place = place;
	node->older = list->head;
	if (list->count++)
		node_of(run, list->head)->newer = key;
	else
		list->tail = key;
	list->head = key;
}

static void evict(struct miniature_run run)
{
	uint32_t step = LAP / count_of(run);

	for (unsigned budget = SCAN_BUDGET;; budget--) {
		enum place place = small_is_full(run) ? SMALL : MAIN;
		uint32_t key = list_of(run, place)->tail;
		struct miniature_node *node = node_of(run, key);

		run.miniature->clock += step;
		if (!node->uses || !budget) {
			miniature_remove(run, key);
			*node = (struct miniature_node){.place = place == SMALL ? GHOST : UNKNOWN,
							.older = run.miniature->clock >>
								 GHOST_SHIFT};
			return;
		}
		node->uses = place == SMALL ? 0 : node->uses - 1;
		move(run, key, MAIN);
	}
}

static void insert(struct miniature_run run, uint32_t key, bool written)
{
	struct miniature *miniature = run.miniature;
	const struct miniature_node *node = node_of(run, key);
	bool proven = node->place == GHOST &&
		      miniature->clock - ((uint32_t)node->older << GHOST_SHIFT) <= LAP;

	if (count_of(run) >= miniature->peak) {
		miniature->peak = count_of(run) + 1;
		if (!proven && !written && small_is_full(run))
			move(run, list_of(run, SMALL)->tail, MAIN);
	}
	move(run, key, proven ? MAIN : SMALL);
}

bool miniature_use(struct miniature_run run, uint32_t key, enum miniature_use use, uint32_t size)
{
	struct miniature_node *node = node_of(run, key);
	bool found = node->place >= SMALL;

	if (found && use == MINIATURE_READ && node->uses < MAX_USES)
		node->uses++;
	if (found && use == MINIATURE_WRITE)
		move(run, key, node->place);
	for (unsigned i = 0;
	     i < EVICTIONS_AT_ONCE && count_of(run) && count_of(run) + !found > size; i++)
		evict(run);
	if (run.miniature->peak > size)
		run.miniature->peak = size;
	if (!found && size)
		insert(run, key, use == MINIATURE_WRITE);
	return found;
}

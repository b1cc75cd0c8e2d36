/* Zeroed memory on one NUMA node, which costs nothing until it is touched. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
	REGION_HUGE_PAGE = 2 << 20
};

struct region {
	char *base;
	size_t size;
	size_t pinned;	      /* the first bytes, which lie in the system's pool of huge pages */
	bool placed_by_touch; /* a page goes to the node of the thread that first touches it */
};

/* On small pages, for tables that are mostly left untouched. A `node` of -1 is any. */
bool region_map(struct region *region, size_t size, int node);

/*
 * Aligned to a huge page. The first `expected` bytes come from the system's pool of huge pages if
 * that has enough, and all else is offered to transparent huge pages.
 */
bool region_map_huge(struct region *region, size_t size, size_t expected, int node);

/* Makes bytes resident without changing them, while others use them. Needs Linux 5.14. */
void region_touch(const struct region *region, size_t from, size_t to);

/* Gives back to the system the bytes from `from` to the end of the huge page that `to` is in. */
void region_release(const struct region *region, size_t from, size_t to);

void region_unmap(struct region *region);

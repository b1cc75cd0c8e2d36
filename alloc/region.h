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
	bool pinned; /* it lies in another's mapping of the system's huge pages, and stays resident
		      */
	bool placed_by_touch; /* a page goes to the node of the thread that first touches it */
};

/* On small pages, for tables that are mostly left untouched. A `node` of -1 is any. */
bool region_map(struct region *region, size_t size, int node);

/* On transparent huge pages, if the `expected` bytes of it are enough for that to pay. */
bool region_map_huge(struct region *region, size_t size, size_t expected, int node);
bool region_suits_huge_pages(size_t expected, size_t page_size);

/* Takes the first bytes of a pinned region, or returns false if it has too few. */
bool region_cut(struct region *region, size_t size, struct region *pinned);

/*
 * The resident part of a region grows or shrinks from `from` bytes to `to`. That can take
 * milliseconds, so another thread does it. It changes no byte below both.
 */
struct region_resize {
	const struct region *region;
	size_t from;
	size_t to;
};

void region_run_resize(const struct region_resize *resize);

void region_unmap(struct region *region);

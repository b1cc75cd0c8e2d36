/* The system's pools of huge pages, of every size, and one mapping that is made of their pages. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define HUGE_POOLS "/sys/kernel/mm/hugepages"

enum {
	HUGE_SIZES = 4 /* no architecture has more from 2 MiB up */
};

/* So many bytes in pages of each size, the largest first. */
struct huge_pages {
	unsigned count;
	struct huge_part {
		size_t page_size;
		size_t bytes;
	} parts[HUGE_SIZES];
};

size_t huge_bytes(const struct huge_pages *pages);

/* What is free in the pools under `directory`, which is HUGE_POOLS or a NUMA node's like it. */
struct huge_pages huge_find(const char *directory);

/* A cache of less than half a page leaves it to those that it was reserved for. */
static inline bool huge_page_suits(size_t page_size, size_t cache_bytes)
{
	return cache_bytes >= page_size / 2;
}

/* Which of the free pages a cache of `bytes` takes. They may come to less, or to a page more. */
struct huge_pages huge_choose(struct huge_pages available, size_t bytes);

/* The parts follow each other with no gap. */
struct huge_mapping {
	char *base;
	struct huge_pages pages;
};

/* Reserves as many of the wanted pages as the kernel grants. None may be used until it is touched.
 */
struct huge_mapping huge_map(struct huge_pages wanted);
void huge_unmap(struct huge_mapping *mapping);

/* Puts pages behind the range, from the caller's node. Returns how many bytes of it have them. */
size_t huge_touch(char *start, size_t len);

/* Adds to `sum` the pages that a range of the mapping lies in. */
void huge_count(const struct huge_mapping *mapping, const char *start, size_t len,
		struct huge_pages *sum);

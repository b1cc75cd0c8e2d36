#include "alloc/region.h"

#include <limits.h>
#include <numa.h>
#include <numaif.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

enum {
	MAX_NODES = 1024,
	ROUNDING_SHARE = 32, /* it fits in the margin that operators are told to leave */
	WORD_BITS = sizeof(unsigned long) * CHAR_BIT,
	ACCESS = PROT_READ | PROT_WRITE,
	PRIVATE = MAP_PRIVATE | MAP_ANONYMOUS,
};

static size_t small_page(void)
{
	return (size_t)sysconf(_SC_PAGESIZE);
}

/* Containers often refuse mbind. The first touch, by the shard itself, then decides. */
static void prefer_node(struct region *region, int node)
{
	unsigned long nodes[MAX_NODES / WORD_BITS] = {0};

	if (node < 0 || node >= MAX_NODES)
		return;
	nodes[node / WORD_BITS] = 1UL << node % WORD_BITS;
	region->placed_by_touch =
		mbind(region->base, region->size, MPOL_PREFERRED, nodes, MAX_NODES, 0) &&
		numa_max_node() > 0;
}

static bool reserve(struct region *region, size_t size, size_t alignment)
{
	size = roundup(size, small_page());

	char *start = mmap(NULL, size + alignment, ACCESS, PRIVATE | MAP_NORESERVE, -1, 0);

	*region = (struct region){0};
	if (start == MAP_FAILED)
		return false;

	size_t lead = -(uintptr_t)start & (alignment - 1);

	if (lead)
		munmap(start, lead);
	munmap(start + lead + size, alignment - lead);
	*region = (struct region){.base = start + lead, .size = size};
	return true;
}

bool region_map(struct region *region, size_t size, int node)
{
	if (!reserve(region, size, small_page()))
		return false;
	madvise(region->base, region->size, MADV_NOHUGEPAGE);
	prefer_node(region, node);
	return true;
}

/*
 * The last huge page rounds the resident size up. That may add REGION_HUGE_PAGE, or a small share.
 * A huge page is what one page of 8-byte entries maps: 512 MiB where pages have 64 KiB.
 */
bool region_suits_huge_pages(size_t expected, size_t page_size)
{
	size_t huge_page = page_size / sizeof(uint64_t) * page_size;

	return expected >= (huge_page <= REGION_HUGE_PAGE ? 2 : ROUNDING_SHARE) * huge_page;
}

bool region_map_huge(struct region *region, size_t size, size_t expected, int node)
{
	if (!reserve(region, size, REGION_HUGE_PAGE))
		return false;

	madvise(region->base, region->size,
		region_suits_huge_pages(expected, small_page()) ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
	prefer_node(region, node);
	return true;
}

bool region_cut(struct region *region, size_t size, struct region *pinned)
{
	size = roundup(size, small_page());
	if (size > pinned->size)
		return false;
	*region = (struct region){pinned->base, size, .pinned = true};
	pinned->base += size;
	pinned->size -= size;
	return true;
}

/* A huge page at a time, because the call holds up every mmap in the process. Needs Linux 5.14. */
static void touch(const struct region *region, size_t from, size_t to)
{
	for (from -= from % small_page(); from < to; from += REGION_HUGE_PAGE)
		madvise(region->base + from, MIN(to - from, REGION_HUGE_PAGE), MADV_POPULATE_WRITE);
}

/* Up to the end of the huge page that `to` is in. */
static void release(const struct region *region, size_t from, size_t to)
{
	from = roundup(from, small_page());
	to = MIN(roundup(to, REGION_HUGE_PAGE), region->size);
	if (from < to)
		madvise(region->base + from, to - from, MADV_DONTNEED);
}

void region_run_resize(const struct region_resize *resize)
{
	if (resize->from < resize->to)
		touch(resize->region, resize->from, resize->to);
	else
		release(resize->region, resize->to, resize->from);
}

void region_unmap(struct region *region)
{
	if (region->base && !region->pinned)
		munmap(region->base, region->size);
	*region = (struct region){0};
}

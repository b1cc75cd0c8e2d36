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
	WORD_BITS = sizeof(unsigned long) * CHAR_BIT,
	ACCESS = PROT_READ | PROT_WRITE,
	PRIVATE = MAP_PRIVATE | MAP_ANONYMOUS,
	HUGE_POOL = MAP_HUGETLB | 21 << MAP_HUGE_SHIFT,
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

/* A failed MAP_FIXED may leave a hole, so the pages are mapped elsewhere and then moved in. */
static void pin(struct region *region, size_t size)
{
	char *pages = size ? mmap(NULL, size, ACCESS, PRIVATE | HUGE_POOL, -1, 0) : MAP_FAILED;

	if (pages == MAP_FAILED)
		return;
	if (mremap(pages, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, region->base) != MAP_FAILED) {
		region->pinned = size;
		return;
	}

	/* Linux before 5.16 cannot move them. */
	munmap(pages, size);
	if (mmap(region->base, size, ACCESS, PRIVATE | HUGE_POOL | MAP_FIXED, -1, 0) != MAP_FAILED)
		region->pinned = size;
	else if (mmap(region->base, size, ACCESS, PRIVATE | MAP_NORESERVE | MAP_FIXED, -1, 0) ==
		 MAP_FAILED)
		region_unmap(region);
}

bool region_map_huge(struct region *region, size_t size, size_t expected, int node)
{
	if (!reserve(region, size, REGION_HUGE_PAGE))
		return false;
	pin(region, MIN(size, expected) / REGION_HUGE_PAGE * REGION_HUGE_PAGE);
	if (!region->base)
		return false;

	/* A huge page would round a small region's resident size up by too much. */
	madvise(region->base + region->pinned, region->size - region->pinned,
		expected >= 2 * REGION_HUGE_PAGE ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
	prefer_node(region, node);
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
	from = roundup(from, from < region->pinned ? (size_t)REGION_HUGE_PAGE : small_page());
	to = MIN(roundup(to, REGION_HUGE_PAGE), region->size);
	if (from < to)
		madvise(region->base + from, to - from, MADV_DONTNEED);
}

void region_run_chore(const struct region_chore *chore)
{
	if (chore->from < chore->to)
		touch(chore->region, chore->from, chore->to);
	else
		release(chore->region, chore->to, chore->from);
}

void region_unmap(struct region *region)
{
	if (region->base)
		munmap(region->base, region->size);
	*region = (struct region){0};
}

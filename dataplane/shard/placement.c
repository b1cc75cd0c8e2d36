#include "dataplane/shard/placement.h"

#include <numa.h>
#include <numaif.h>
#include <pthread.h>
#include <sys/mman.h>

#include <rte_lcore.h>

static int node_of(int cpu)
{
	int node = numa_available() < 0 ? 0 : numa_node_of_cpu(cpu);

	return node < 0 ? 0 : node;
}

/* Spreads the shards evenly over the CPUs' numbers, and so over the nodes by their size. */
static void narrow(struct placement *placement, unsigned shard, unsigned shards)
{
	unsigned skip = shard * CPU_COUNT(&placement->cpus) / shards;
	int cpu = 0;

	while (!CPU_ISSET(cpu, &placement->cpus) || skip--)
		cpu++;
	placement->node = node_of(cpu);
	for (cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &placement->cpus) && node_of(cpu) != placement->node)
			CPU_CLR(cpu, &placement->cpus);
}

void placement_plan(struct placement *placements, unsigned shards)
{
	unsigned lcore = -1;

	for (unsigned shard = 0; shard < shards; shard++) {
		struct placement *placement = &placements[shard];

		lcore = rte_get_next_lcore(lcore, true, false);
		placement->lcore = lcore;
		placement->cpus = rte_lcore_cpuset(lcore);
		narrow(placement, shard, shards);
	}
}

static void *touch(void *argument)
{
	struct placement *placement = argument;

	sched_setaffinity(0, sizeof(placement->cpus), &placement->cpus);
	placement->pinned.size = huge_touch(placement->pinned.base, placement->pinned.size);
	return NULL;
}

/* The parts of one node are neighbours, so that a page seldom serves two nodes. */
static unsigned rank_by_node(const struct placement *placements, unsigned shards, unsigned shard)
{
	unsigned rank = 0;

	for (unsigned other = 0; other < shards; other++)
		rank += placements[other].node < placements[shard].node ||
			(placements[other].node == placements[shard].node && other < shard);
	return rank;
}

/* The kernel clears each page as it is touched. One thread would take minutes over a terabyte. */
struct huge_pages placement_share(struct placement *placements, unsigned shards,
				  const struct huge_mapping *mapping)
{
	size_t part =
		huge_bytes(&mapping->pages) / shards / RTE_CACHE_LINE_SIZE * RTE_CACHE_LINE_SIZE;
	pthread_t threads[RTE_MAX_LCORE];
	struct huge_pages had = {0};
	unsigned started = 0;

	for (unsigned shard = 0; part && shard < shards; shard++) {
		struct placement *placement = &placements[shard];

		placement->pinned = (struct region){
			mapping->base + part * rank_by_node(placements, shards, shard), part,
			.pinned = true};
		if (pthread_create(&threads[started], NULL, touch, placement))
			placement->pinned.size = 0;
		else
			started++;
	}
	while (started)
		pthread_join(threads[--started], NULL);
	for (unsigned shard = 0; shard < shards; shard++)
		huge_count(mapping, placements[shard].pinned.base, placements[shard].pinned.size,
			   &had);
	return had;
}

void *placement_alloc(const struct placement *placement, size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		return NULL;
	if (numa_available() >= 0) {
		struct bitmask *nodes =
			numa_bitmask_setbit(numa_allocate_nodemask(), placement->node);

		/* A container may refuse, and then the memory is merely further away. */
		mbind(memory, size, MPOL_PREFERRED, nodes->maskp, nodes->size + 1, 0);
		numa_free_nodemask(nodes);
	}
	return memory;
}

void placement_free(void *memory, size_t size)
{
	munmap(memory, size);
}

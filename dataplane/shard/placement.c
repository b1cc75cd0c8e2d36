#include "dataplane/shard/placement.h"

#include <numa.h>
#include <numaif.h>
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

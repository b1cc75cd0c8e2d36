/* Whether the cache fits in memory, and in huge pages. */
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/param.h>

#include "app/belayd/doctor/exam.h"

#define TRANSPARENT "/sys/kernel/mm/transparent_hugepage/enabled"

enum {
	MIB = 1 << 20,
	/* Resident beside -m under load, as docs/operating.md says. */
	PROGRAM_OVERHEAD = 32 * MIB,
	SHARD_OVERHEAD = 3 * MIB,
	DMA_BASE = 32 * MIB,
	BUFFERS_PER_SHARD = 4096,
	LEAST_BUFFER = 4096,
	BUFFER_OVERHEAD = 2560, /* headers, rounding, and a share of the rings */
};

/* The pools of huge pages, on the NIC's node when that is known. */
struct pools {
	char directory[128];
	char place[32];
	struct huge_pages free;
};

uint64_t exam_dma_memory(const struct exam *exam)
{
	uint64_t buffer = MAX(exam->config->nic.mtu + BUFFER_OVERHEAD, LEAST_BUFFER);

	return DMA_BASE + buffer * BUFFERS_PER_SHARD * exam->config->service.cache.shards;
}

static struct huge_pages find_free(const struct exam *exam, const char *directory)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s%s", exam->host.root, directory);
	return huge_find(path);
}

/* DPDK takes whole pages of the smallest size that has enough. Returns false if none has. */
static bool take_for_nic(const struct exam *exam, struct huge_pages *free)
{
	for (unsigned i = free->count; exam->needs.huge_pages && i--;) {
		struct huge_part *part = &free->parts[i];
		size_t needed = roundup(exam_dma_memory(exam), part->page_size);

		if (part->bytes >= needed) {
			part->bytes -= needed;
			return true;
		}
	}
	return !exam->needs.huge_pages;
}

/* How much of the cache would lie in those pages, by the daemon's own rule. */
static size_t pinned_part(const struct exam *exam, struct huge_pages free)
{
	size_t memory = exam->config->service.cache.memory;

	if (!take_for_nic(exam, &free))
		return 0;
	free = huge_choose(free, memory);
	return MIN(huge_bytes(&free), memory);
}

/* Only large values or many busy connections need the memory for what is in transit. */
static enum verdict verdict_on(int64_t have, int64_t needed, int64_t in_transit)
{
	if (have < needed)
		return VERDICT_FAIL;
	return have < needed + in_transit ? VERDICT_WARN : VERDICT_OK;
}

static void check_cgroup(struct exam *exam, int64_t needed, int64_t in_transit)
{
	struct host_text group = host_line(&exam->host, "0::", "/proc/self/cgroup");
	int64_t limit = host_number(&exam->host, "", "/sys/fs/cgroup%s/memory.max", group.text);

	if (limit < 0 || verdict_on(limit, needed, in_transit) == VERDICT_OK)
		return;
	exam_find(exam, verdict_on(limit, needed, in_transit),
		  "the control group allows %" PRId64 " MiB", limit / MIB);
	exam_cure(exam, "echo %" PRId64 "M | sudo tee '/sys/fs/cgroup%s/memory.max'",
		  howmany(needed + in_transit, MIB), group.text);
}

/* What is in transit depends on -m, so this steps down to a size that fits with its own. */
static void cure_memory(struct exam *exam, int64_t room)
{
	struct service service = exam->config->service;
	int64_t mebibytes = room / MIB;

	for (; mebibytes > 0; mebibytes--) {
		service.cache.memory = mebibytes * MIB;
		if ((int64_t)(service.cache.memory +
			      service_max_pending(&service) * service.cache.shards) <= room)
			break;
	}
	if (mebibytes > 0)
		exam_cure(exam, "belayd -m %" PRId64 " ...", mebibytes);
}

void exam_memory(struct exam *exam)
{
	const struct service *service = &exam->config->service;
	int64_t overhead = PROGRAM_OVERHEAD + (int64_t)SHARD_OVERHEAD * service->cache.shards;
	int64_t needed = service->cache.memory + overhead;
	int64_t in_transit = service_max_pending(service) * service->cache.shards;
	int64_t pinned = (int64_t)pinned_part(exam, find_free(exam, HUGE_POOLS));
	int64_t kibibytes = host_number(&exam->host, "MemAvailable:", "/proc/meminfo");
	int64_t available = 1024 * MAX(kibibytes, 0) + pinned;
	enum verdict verdict = verdict_on(available, needed, in_transit);

	exam_find(exam, verdict,
		  "a full cache takes %" PRId64 " MiB, values in transit up to %" PRId64
		  " more, and %" PRId64 " MiB are available",
		  needed / MIB, in_transit / MIB, available / MIB);
	if (verdict != VERDICT_OK)
		cure_memory(exam, available - overhead);
	check_cgroup(exam, needed - pinned, in_transit);
}

static struct pools read_pools(const struct exam *exam)
{
	struct pools pools = {HUGE_POOLS};
	int node = exam->needs.numa_node;

	if (node >= 0) {
		snprintf(pools.directory, sizeof(pools.directory),
			 "/sys/devices/system/node/node%d/hugepages", node);
		snprintf(pools.place, sizeof(pools.place), " on node %d", node);
	}
	pools.free = find_free(exam, pools.directory);
	return pools;
}

static int64_t pool_pages(const struct exam *exam, const struct pools *pools, size_t page_size)
{
	return host_number(&exam->host, "", "%s/hugepages-%zukB/nr_hugepages", pools->directory,
			   page_size >> 10);
}

/* It adds to the pool that the host uses, or else to the smallest, which is the easiest to grow. */
static void cure_pools(struct exam *exam, struct pools pools)
{
	size_t memory = exam->config->service.cache.memory;
	struct huge_part *part = pools.free.parts, *last = part + pools.free.count - 1;

	while (part < last && (pool_pages(exam, &pools, part->page_size) <= 0 ||
			       !huge_page_suits(part->page_size, memory)))
		part++;

	int64_t pages = pool_pages(exam, &pools, part->page_size);

	for (; pinned_part(exam, pools.free) < memory && huge_page_suits(part->page_size, memory);
	     pages++)
		part->bytes += part->page_size;
	exam_cure(exam, "echo %" PRId64 " | sudo tee %s/hugepages-%zukB/nr_hugepages", pages,
		  pools.directory, part->page_size >> 10);
}

static void check_reserved(struct exam *exam, const struct pools *pools)
{
	size_t memory = exam->config->service.cache.memory, pinned = pinned_part(exam, pools->free);
	struct huge_pages rest = pools->free;
	enum verdict verdict = take_for_nic(exam, &rest) ? VERDICT_WARN : VERDICT_FAIL;

	exam_find(exam, pinned == memory ? VERDICT_OK : verdict,
		  "%zu MiB are free%s; the NIC needs %" PRIu64
		  " MiB, and the rest would hold %zu of the cache's %zu MiB",
		  huge_bytes(&pools->free) / MIB, pools->place, exam_dma_memory(exam) / MIB,
		  pinned / MIB, memory / MIB);
	if (pinned < memory)
		cure_pools(exam, *pools);
}

static void check_transparent(struct exam *exam)
{
	struct host_text setting = host_line(&exam->host, "", TRANSPARENT);

	if (strstr(setting.text, "[always]") || strstr(setting.text, "[madvise]")) {
		exam_find(exam, VERDICT_OK, "none need be reserved, and transparent ones are on");
		return;
	}
	exam_find(exam, VERDICT_WARN, "transparent ones are off, which slows a large cache");
	exam_cure(exam, "echo madvise | sudo tee " TRANSPARENT);
}

void exam_huge_pages(struct exam *exam)
{
	struct pools pools = read_pools(exam);

	if (exam->needs.huge_pages && !pools.free.count) {
		exam_find(exam, VERDICT_FAIL, "a PCI device needs them, and this kernel has none");
		exam_cure(exam, "belayd --nic net_af_xdp0,iface=INTERFACE ...  # needs none");
	} else if (exam->needs.huge_pages) {
		check_reserved(exam, &pools);
	} else if (pinned_part(exam, pools.free) == exam->config->service.cache.memory) {
		exam_find(exam, VERDICT_OK, "enough are free%s for the whole cache", pools.place);
	} else {
		check_transparent(exam);
	}
}

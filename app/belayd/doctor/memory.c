/* Whether the cache fits in memory, and in huge pages. */
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "app/belayd/doctor/exam.h"

#define TRANSPARENT "/sys/kernel/mm/transparent_hugepage/enabled"

enum {
	MIB = 1 << 20,
	OVERHEAD = 64 * MIB, /* resident beside -m */
	DMA_BASE = 32 * MIB,
	BUFFERS_PER_SHARD = 4096,
	LEAST_BUFFER = 4096,
	BUFFER_OVERHEAD = 2560, /* headers, rounding, and a share of the rings */
};

/* The huge pages of the default size, on the NIC's node when that is known. */
struct pool {
	char directory[128];
	char place[32];
	int64_t page_size;
	int64_t pages;
	int64_t free_pages;
};

uint64_t exam_dma_memory(const struct exam *exam)
{
	uint64_t buffer = MAX(exam->config->nic.mtu + BUFFER_OVERHEAD, LEAST_BUFFER);

	return DMA_BASE + buffer * BUFFERS_PER_SHARD * exam->config->service.cache.shards;
}

static int64_t meminfo(const struct exam *exam, const char *key)
{
	int64_t number = host_number(&exam->host, key, "/proc/meminfo");

	return number < 0 ? 0 : number;
}

static void check_cgroup(struct exam *exam, int64_t needed)
{
	struct host_text group = host_line(&exam->host, "0::", "/proc/self/cgroup");
	int64_t limit = host_number(&exam->host, "", "/sys/fs/cgroup%s/memory.max", group.text);

	if (limit < 0 || limit >= needed)
		return;
	exam_find(exam, VERDICT_FAIL, "the control group allows %" PRId64 " MiB", limit / MIB);
	exam_cure(exam, "echo %" PRId64 "M | sudo tee '/sys/fs/cgroup%s/memory.max'", needed / MIB,
		  group.text);
}

void exam_memory(struct exam *exam)
{
	int64_t needed = exam->config->service.cache.memory + OVERHEAD;
	int64_t available =
		1024 * (meminfo(exam, "MemAvailable:") +
			meminfo(exam, "HugePages_Free:") * meminfo(exam, "Hugepagesize:"));

	exam_find(exam, available < needed ? VERDICT_FAIL : VERDICT_OK,
		  "a full cache takes %" PRId64 " MiB, and %" PRId64 " MiB are available",
		  needed / MIB, available / MIB);
	if (available < needed && available > OVERHEAD + MIB)
		exam_cure(exam, "belayd -m %" PRId64 " ...", (available - OVERHEAD) / MIB);
	check_cgroup(exam, needed);
}

static struct pool read_pool(const struct exam *exam)
{
	struct pool pool = {.page_size = 1024 * meminfo(exam, "Hugepagesize:")};
	char base[64] = "/sys/kernel/mm";

	if (exam->needs.numa_node >= 0) {
		snprintf(base, sizeof(base), "/sys/devices/system/node/node%d",
			 exam->needs.numa_node);
		snprintf(pool.place, sizeof(pool.place), " on node %d", exam->needs.numa_node);
	}
	snprintf(pool.directory, sizeof(pool.directory), "%s/hugepages/hugepages-%" PRId64 "kB",
		 base, pool.page_size / 1024);
	pool.pages = host_number(&exam->host, "", "%s/nr_hugepages", pool.directory);
	pool.free_pages = host_number(&exam->host, "", "%s/free_hugepages", pool.directory);
	return pool;
}

static void check_reserved(struct exam *exam, const struct pool *pool)
{
	int64_t least = exam_dma_memory(exam), best = least + exam->config->service.cache.memory;
	int64_t spare = pool->free_pages * pool->page_size;
	int64_t lacking = (best - spare + pool->page_size - 1) / pool->page_size;
	enum verdict verdict = spare < least ? VERDICT_FAIL : VERDICT_WARN;

	exam_find(exam, spare >= best ? VERDICT_OK : verdict,
		  "%" PRId64 " MiB are free%s; the NIC needs %" PRId64
		  " MiB, and with the cache %" PRId64 " MiB",
		  spare / MIB, pool->place, least / MIB, best / MIB);
	if (spare < best)
		exam_cure(exam, "echo %" PRId64 " | sudo tee %s/nr_hugepages",
			  pool->pages + lacking, pool->directory);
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
	struct pool pool = read_pool(exam);

	if (exam->needs.huge_pages && (!pool.page_size || pool.pages < 0)) {
		exam_find(exam, VERDICT_FAIL, "a PCI device needs them, and this kernel has none");
		exam_cure(exam, "belayd --nic net_af_xdp0,iface=INTERFACE ...  # needs none");
	} else if (exam->needs.huge_pages) {
		check_reserved(exam, &pool);
	} else if (pool.free_pages * pool.page_size >=
		   (int64_t)exam->config->service.cache.memory) {
		exam_find(exam, VERDICT_OK, "enough are free%s for the whole cache", pool.place);
	} else {
		check_transparent(exam);
	}
}

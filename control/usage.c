#include "control/usage.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct memory_usage usage_of_shard(const struct cache_summary *summary,
				   const struct alloc_report *report)
{
	uint64_t in_pages = 0, in_chunks = 0, page_ends = 0;

	for (unsigned i = 0; i < summary->class_count; i++) {
		uint64_t pages = summary->classes[i].pages;

		in_pages += pages * summary->page_size;
		/* Larger items are chains of chunks that divide a page evenly. */
		if (summary->chunk_size[i] <= summary->page_size)
			page_ends += pages * (summary->page_size % summary->chunk_size[i]);
	}
	for (unsigned slot = 0; slot < report->tenant_count; slot++)
		in_chunks += report->tenants[slot].bytes;
	return (struct memory_usage){
		.items = summary->totals.bytes,
		.rounding = in_chunks - summary->totals.bytes + page_ends,
		.free_chunks = in_pages - in_chunks - page_ends,
		.index = summary->totals.hash_bytes,
		.shadow_queues = summary->totals.shadow_bytes,
	};
}

void usage_add(struct memory_usage *sum, const struct memory_usage *part)
{
#define ADD(name, kind, help) sum->name += part->name;
	MEMORY_USES(ADD)
#undef ADD
}

uint64_t usage_total(const struct memory_usage *usage)
{
	uint64_t total = 0;

#define ADD(name, kind, help) total += usage->name;
	MEMORY_USES(ADD)
#undef ADD
	return total;
}

uint64_t usage_resident_bytes(void)
{
	FILE *status = fopen("/proc/self/status", "re");
	uint64_t kibibytes = 0;
	char line[128];

	if (!status)
		return 0;
	while (fgets(line, sizeof(line), status))
		if (strstr(line, "VmRSS:") == line || strstr(line, "HugetlbPages:") == line)
			kibibytes += strtoull(strchr(line, ':') + 1, NULL, 10);
	fclose(status);
	return kibibytes << 10;
}

/* What the daemon would inherit from this process: CPUs, capabilities and limits. */
#include <inttypes.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>

#include "app/belayd/doctor/exam.h"

#define STATUS "/proc/self/status"

enum {
	SPARE_FILES = 256,
	FILES_PER_SHARD = 16,
};

/* As the EAL's start-up does, gives the shards the last CPUs of the affinity. */
static cpu_set_t last_cpus(const cpu_set_t *allowed, unsigned count)
{
	cpu_set_t last;

	CPU_ZERO(&last);
	for (int cpu = CPU_SETSIZE; cpu-- && (unsigned)CPU_COUNT(&last) < count;)
		if (CPU_ISSET(cpu, allowed))
			CPU_SET(cpu, &last);
	return last;
}

static int count_outside(const cpu_set_t *cpus, const char *list)
{
	cpu_set_t inside = host_parse_cpus(list);

	CPU_AND(&inside, &inside, cpus);
	return CPU_COUNT(cpus) - CPU_COUNT(&inside);
}

static void check_placement(struct exam *exam, const cpu_set_t *shards)
{
	int node = exam->needs.numa_node;
	struct host_text local =
		host_line(&exam->host, "", "/sys/devices/system/node/node%d/cpulist", node);
	int remote = count_outside(shards, local.text);

	if (!*local.text)
		return;
	if (!remote) {
		exam_find(exam, VERDICT_OK, "every shard runs on the NIC's NUMA node, %d", node);
		return;
	}
	exam_find(exam, VERDICT_WARN, "the NIC is on NUMA node %d, but %d of %d shards are not",
		  node, remote, CPU_COUNT(shards));
	exam_cure(exam, "taskset -c %s belayd ...  # or CPUAffinity=%s in the unit", local.text,
		  local.text);
}

void exam_cpus(struct exam *exam)
{
	struct host_text list = host_line(&exam->host, "Cpus_allowed_list:", STATUS);
	cpu_set_t allowed = host_parse_cpus(list.text);
	unsigned shards = exam->config->service.cache.shards, cpus = CPU_COUNT(&allowed);
	cpu_set_t taken = last_cpus(&allowed, shards);

	if (shards > cpus) {
		exam_find(exam, VERDICT_WARN, "%u shards would take turns on CPUs %s", shards,
			  list.text);
		exam_cure(exam, "belayd -t %u ...", cpus);
	} else {
		exam_find(exam, VERDICT_OK, "the shards take %u of CPUs %s", shards, list.text);
	}
	check_placement(exam, &taken);
}

static uint64_t effective_capabilities(const struct exam *exam)
{
	return strtoull(host_line(&exam->host, "CapEff:", STATUS).text, NULL, 16);
}

static bool has_capability(const struct exam *exam, int capability)
{
	return effective_capabilities(exam) >> capability & 1;
}

static bool needs_low_port(const struct exam *exam)
{
	const struct service *service = &exam->config->service;
	int64_t first_free =
		host_number(&exam->host, "", "/proc/sys/net/ipv4/ip_unprivileged_port_start");

	return (service->tcp_port && service->tcp_port < first_free) ||
	       (service->udp_port && service->udp_port < first_free);
}

static struct host_text name_capabilities(uint64_t bits)
{
	static const char *const names[] = {
		[CAP_NET_BIND_SERVICE] = "CAP_NET_BIND_SERVICE",
		[CAP_NET_ADMIN] = "CAP_NET_ADMIN",
		[CAP_NET_RAW] = "CAP_NET_RAW",
		[CAP_SYS_RAWIO] = "CAP_SYS_RAWIO",
		[CAP_SYS_ADMIN] = "CAP_SYS_ADMIN",
	};
	struct host_text list = {""};
	int len = 0;

	for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++)
		if (bits >> i & 1)
			len += snprintf(list.text + len, sizeof(list.text) - len, "%s%s",
					len ? " " : "", names[i]);
	return list;
}

void exam_capabilities(struct exam *exam)
{
	uint64_t needed = exam->needs.capabilities |
			  (needs_low_port(exam) ? 1ULL << CAP_NET_BIND_SERVICE : 0);
	uint64_t missing = needed & ~effective_capabilities(exam);

	if (!needed) {
		exam_find(exam, VERDICT_OK, "none are needed");
	} else if (!missing) {
		exam_find(exam, VERDICT_OK, "this process has %s", name_capabilities(needed).text);
	} else {
		exam_find(exam, VERDICT_FAIL, "this process lacks %s",
			  name_capabilities(missing).text);
		exam_cure(exam, "sudo belayd -u \"$USER\" ...  # drops root once started");
	}
}

/* The hard limit, to which the daemon raises its own; -1 for unlimited. */
static int64_t hard_limit(const struct exam *exam, const char *name)
{
	struct host_text line = host_line(&exam->host, name, "/proc/self/limits");
	const char *hard = line.text + strcspn(line.text, " ");
	char *end;
	int64_t limit = strtoll(hard, &end, 10);

	return end == hard ? -1 : limit;
}

static void check_locked_memory(struct exam *exam)
{
	int64_t limit = host_number(&exam->host, "Max locked memory", "/proc/self/limits");
	int64_t needed = exam_dma_memory(exam);

	if (limit < 0 || limit >= needed || has_capability(exam, CAP_IPC_LOCK)) {
		exam_find(exam, VERDICT_OK, "the NIC's buffers can be locked in memory");
		return;
	}
	exam_find(exam, VERDICT_FAIL,
		  "the NIC locks up to %" PRId64 " MiB of memory, and the limit is %" PRId64 " KiB",
		  needed >> 20, limit >> 10);
	exam_cure(exam, "sudo prlimit --pid $$ --memlock=unlimited");
}

static bool may_raise_file_limit(const struct exam *exam, int64_t needed)
{
	int64_t most = host_number(&exam->host, "", "/proc/sys/fs/nr_open");

	return has_capability(exam, CAP_SYS_RESOURCE) && (most < 0 || needed <= most);
}

void exam_limits(struct exam *exam)
{
	const struct service *service = &exam->config->service;
	int64_t limit = hard_limit(exam, "Max open files");
	int64_t needed = (int64_t)service->max_connections + SPARE_FILES +
			 FILES_PER_SHARD * service->cache.shards;

	if (limit < 0 || limit >= needed || may_raise_file_limit(exam, needed)) {
		exam_find(exam, VERDICT_OK, "there are file descriptors for %u connections",
			  service->max_connections);
	} else {
		exam_find(exam, limit < service->max_connections ? VERDICT_FAIL : VERDICT_WARN,
			  "%u connections need %" PRId64 " open files, and the limit is %" PRId64,
			  service->max_connections, needed, limit);
		exam_cure(exam, "sudo prlimit --pid $$ --nofile=%" PRId64, needed);
	}
	if (exam->needs.locked_memory)
		check_locked_memory(exam);
}

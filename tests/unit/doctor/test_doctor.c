/* Each test spoils one thing in the proc, sys and dev trees of a healthy two-node host. */
#include <ftw.h>
#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

#include "app/belayd/doctor/exam.h"

#define NIC "/sys/bus/pci/devices/0000:3b:00.0"
#define POOL "/sys/devices/system/node/node1/hugepages/hugepages-2048kB"
#define GIANT_POOL "/sys/devices/system/node/node1/hugepages/hugepages-1048576kB"
#define UNPRIVILEGED "CapEff:\t0000000000000000\nCpus_allowed_list:\t0-7\n"

struct machine {
	char root[32];
	char path[PATH_MAX];
	struct dataplane_config config;
	char *report;
};

/* Makes the directories on the way, and removes what was there. */
static const char *vacate(struct machine *machine, const char *path)
{
	snprintf(machine->path, sizeof(machine->path), "%s%s", machine->root, path);
	for (char *slash = machine->path; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(machine->path, 0755);
		*slash = '/';
	}
	unlink(machine->path);
	return machine->path;
}

static void put(struct machine *machine, const char *path, const char *text)
{
	FILE *file = fopen(vacate(machine, path), "w");

	assert_non_null(file);
	fputs(text, file);
	fclose(file);
}

static void point(struct machine *machine, const char *path, const char *target)
{
	assert_int_equal(symlink(target, vacate(machine, path)), 0);
}

static int set_up(void **state)
{
	static const char *const files[][2] = {
		{"/proc/cpuinfo", "processor\t: 0\nvendor_id\t: GenuineIntel\n"},
		{"/proc/meminfo", "MemAvailable:    8388608 kB\nHugepagesize:       2048 kB\n"},
		{"/proc/self/status", "CapEff:\t000001ffffffffff\nCpus_allowed_list:\t0-7\n"},
		{"/proc/self/limits", "Max open files            1024      4096      files\n"
				      "Max locked memory         8388608   8388608   bytes\n"},
		{"/proc/self/cgroup", "0::/cache.slice\n"},
		{"/proc/sys/net/ipv4/ip_unprivileged_port_start", "1024\n"},
		{"/sys/fs/cgroup/cache.slice/memory.max", "max\n"},
		{"/sys/kernel/mm/transparent_hugepage/enabled", "always [madvise] never\n"},
		{"/sys/devices/system/node/node1/cpulist", "2,4-7\n"},
		{"/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages", "0\n"},
		{POOL "/nr_hugepages", "600\n"},
		{POOL "/free_hugepages", "576\n"},
		{NIC "/class", "0x020000\n"},
		{NIC "/numa_node", "1\n"},
		{"/sys/kernel/iommu_groups/7/devices/0000:3b:00.0", ""},
		{"/sys/kernel/iommu_groups/7/type", "DMA-FQ\n"},
		{"/sys/class/net/eth1/flags", "0x1003\n"},
		{"/sys/class/net/eth1/carrier", "1\n"},
		{"/dev/vfio/7", ""},
		{"/dev/net/tun", ""},
	};
	struct machine *machine = *state = calloc(1, sizeof(*machine));

	assert_non_null(machine);
	*machine = (struct machine){
		.root = "/tmp/belay-doctor-XXXXXX",
		.config.nic.device = "3b:00.0,rxq_cqe_comp_en=0",
		.config.service = {.cache = {.shards = 2, .memory = 1 << 30},
				   .max_connections = 1024,
				   .tcp_port = 11211},
	};
	assert_non_null(mkdtemp(machine->root));
	for (size_t i = 0; i < sizeof(files) / sizeof(files[0]); i++)
		put(machine, files[i][0], files[i][1]);
	point(machine, NIC "/driver", "../../drivers/vfio-pci");
	point(machine, NIC "/iommu_group", "../../iommu_groups/7");
	return 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *where)
{
	(void)status, (void)type, (void)where;
	return remove(path);
}

static int tear_down(void **state)
{
	struct machine *machine = *state;
	int failed = nftw(machine->root, remove_entry, 8, FTW_DEPTH | FTW_PHYS);

	free(machine->report);
	free(machine);
	return failed;
}

/* The report must have this many failures and warnings, and the NULL-ended phrases in order. */
static void expect(struct machine *machine, unsigned failures, unsigned warnings, ...)
{
	char summary[64];
	va_list phrases;
	size_t len;

	free(machine->report);

	FILE *out = open_memstream(&machine->report, &len);
	struct exam exam = exam_begin(&machine->config, machine->root, out);

	exam_host(&exam);

	bool healthy = exam_conclude(&exam);

	fclose(out);
	snprintf(summary, sizeof(summary), "Failures: %u. Warnings: %u.", failures, warnings);

	const char *rest = strstr(machine->report, summary) ? machine->report : NULL;
	const char *wanted = summary;

	va_start(phrases, warnings);
	while (rest && (wanted = va_arg(phrases, const char *)))
		rest = strstr(rest, wanted);
	va_end(phrases);
	if (!rest)
		fail_msg("no '%s' in:\n%s", wanted, machine->report);
	assert_int_equal(healthy, !failures);
}

static void healthy_host(void **state)
{
	expect(*state, 0, 0, "0000:3b:00.0 is bound to vfio-pci", "NUMA node, 1", NULL);
}

static void sockets_need_no_privilege(void **state)
{
	struct machine *machine = *state;

	machine->config.nic.device = NULL;
	put(machine, "/proc/self/status", UNPRIVILEGED);
	expect(machine, 0, 0, "capabilities: none are needed", NULL);
	machine->config.service.udp_port = 53;
	expect(machine, 1, 0, "lacks CAP_NET_BIND_SERVICE", NULL);
}

static void absent_device(void **state)
{
	put(*state, NIC "/class", "0x010802\n");
	expect(*state, 2, 0, "no network device at 0000:3b:00.0", "--status-dev net", NULL);
}

static void kernel_driver(void **state)
{
	point(*state, NIC "/driver", "../../drivers/i40e");
	put(*state, NIC "/net/eth1", "");
	expect(*state, 1, 0, "bound to i40e", "modprobe vfio-pci", "ip link set eth1 down",
	       "dpdk-devbind.py --bind=vfio-pci 0000:3b:00.0", NULL);
	vacate(*state, NIC "/iommu_group");
	expect(*state, 1, 1, "enable_unsafe_noiommu_mode", "--bind=vfio-pci",
	       "intel_iommu=on iommu=pt", NULL);
}

static void a_kernel_without_the_no_iommu_mode(void **state)
{
	point(*state, NIC "/driver", "../../drivers/ena");
	vacate(*state, NIC "/iommu_group");
	put(*state, "/proc/sys/kernel/osrelease", "6.1.0\n");
	put(*state, "/boot/config-6.1.0", "CONFIG_VFIO=m\n# CONFIG_VFIO_NOIOMMU is not set\n");
	put(*state, NIC "/irq", "11\n");
	expect(*state, 1, 1, "--bind=uio_pci_generic", NULL);
	put(*state, NIC "/irq", "0\n");
	expect(*state, 1, 1, "dpdk-kmods-dkms", "--bind=igb_uio", NULL);

	put(*state, "/boot/config-6.1.0", "");
	put(*state, "/sys/module/vfio/refcnt", "0\n");
	expect(*state, 1, 1, "--bind=igb_uio", NULL);
	put(*state, "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode", "N\n");
	expect(*state, 1, 1, "enable_unsafe_noiommu_mode", "--bind=vfio-pci", NULL);
}

static void shared_drivers_stay_bound(void **state)
{
	point(*state, NIC "/driver", "../../drivers/mlx5_core");
	expect(*state, 0, 0, "CAP_NET_ADMIN CAP_NET_RAW", NULL);
	point(*state, NIC "/driver", "../../drivers/mana");
	expect(*state, 0, 0, "is bound to mana", NULL);
}

static void uio_without_a_legacy_interrupt(void **state)
{
	struct machine *machine = *state;

	point(machine, NIC "/driver", "../../drivers/uio_pci_generic");
	vacate(machine, NIC "/iommu_group");
	put(machine, NIC "/irq", "11\n");
	expect(machine, 0, 1, "no IOMMU confines", NULL);
	put(machine, NIC "/irq", "0\n");
	expect(machine, 1, 0, "needs MSI-X", "enable_unsafe_noiommu_mode", "--bind=vfio-pci", NULL);
	machine->config.nic.device = "3b:00.0,control_path_poll_interval=100";
	expect(machine, 0, 1, "no IOMMU confines", NULL);
}

static void vmbus_device(void **state)
{
#define UUID "000d3a6e-4548-000d-3a6e-4548000d3a6e"
	struct machine *machine = *state;

	machine->config.nic.device = "000D3A6E-4548-000D-3A6E-4548000D3A6E,latency=10";
	put(machine, "/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages", "600\n");
	put(machine, "/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "600\n");
	expect(machine, 1, 0, "no VMBus device " UUID, NULL);
	point(machine, "/sys/bus/vmbus/devices/" UUID "/driver", "../../drivers/hv_netvsc");
	expect(machine, 1, 0, "bound to hv_netvsc", "set-override " UUID " uio_hv_generic", NULL);
	point(machine, "/sys/bus/vmbus/devices/" UUID "/driver", "../../drivers/uio_hv_generic");
	expect(machine, 0, 0, "is bound to uio_hv_generic", "CAP_SYS_ADMIN", NULL);
}

static void uio_behind_an_iommu(void **state)
{
	point(*state, NIC "/driver", "../../drivers/uio_pci_generic");
	expect(*state, 1, 0, "the IOMMU blocks DMA", "--bind=vfio-pci", NULL);
	put(*state, "/sys/kernel/iommu_groups/7/type", "identity\n");
	expect(*state, 0, 1, "must start as root", NULL);
}

static void vfio_without_an_iommu(void **state)
{
	put(*state, "/dev/vfio/noiommu-7", "");
	expect(*state, 0, 1, "no IOMMU confines", "update-grub", "CAP_SYS_RAWIO", NULL);
}

static void shared_iommu_group(void **state)
{
	put(*state, "/sys/kernel/iommu_groups/7/devices/0000:3b:00.1", "");
	expect(*state, 0, 0, NULL);
	point(*state, "/sys/bus/pci/devices/0000:3b:00.1/driver", "../../drivers/i40e");
	expect(*state, 1, 0, "shares IOMMU group 7", "--bind=vfio-pci 0000:3b:00.1", NULL);
}

static void missing_device_files(void **state)
{
	vacate(*state, "/dev/vfio/7");
	vacate(*state, "/dev/net/tun");
	expect(*state, 2, 0, "modprobe vfio-pci", "modprobe tun", NULL);
}

/* 24 pages are in other hands, and the cache and the NIC want 544. */
static void too_few_huge_pages(void **state)
{
	put(*state, POOL "/nr_hugepages", "124\n");
	put(*state, POOL "/free_hugepages", "100\n");
	expect(*state, 0, 1, "200 MiB are free on node 1", "echo 568 | sudo tee " POOL, NULL);
	put(*state, POOL "/nr_hugepages", "24\n");
	put(*state, POOL "/free_hugepages", "0\n");
	expect(*state, 1, 0, "echo 568 | sudo tee " POOL "/nr_hugepages", NULL);
}

/* The NIC's buffers take a whole one. */
static void pages_of_a_gibibyte(void **state)
{
	struct machine *machine = *state;

	machine->config.service.cache.memory = 1536 << 20;
	put(machine, POOL "/free_hugepages", "0\n");
	put(machine, GIANT_POOL "/nr_hugepages", "2\n");
	put(machine, GIANT_POOL "/free_hugepages", "2\n");
	expect(machine, 0, 1, "would hold 1024 of the cache's 1536 MiB",
	       "echo 3 | sudo tee " GIANT_POOL, NULL);
	put(machine, GIANT_POOL "/free_hugepages", "3\n");
	expect(machine, 0, 0, "would hold 1536 of", NULL);
}

static void only_the_huge_pages_that_the_cache_takes_count_as_memory(void **state)
{
	struct machine *machine = *state;

	machine->config.nic.device = NULL;
	put(machine, "/proc/meminfo", "MemAvailable: 262144 kB\n");
	put(machine, HUGE_POOLS "/hugepages-1048576kB/free_hugepages", "8\n");
	put(machine, "/sys/fs/cgroup/cache.slice/memory.max", "268435456\n");
	expect(machine, 0, 0, "and 1280 MiB are available", NULL);
	machine->config.service.cache.memory = 400 << 20;
	expect(machine, 2, 0, "and 256 MiB are available", "allows 256 MiB", NULL);
}

static void transparent_pages_off(void **state)
{
	struct machine *machine = *state;

	machine->config.nic.device = NULL;
	put(machine, "/sys/kernel/mm/transparent_hugepage/enabled", "always madvise [never]\n");
	expect(machine, 0, 1, "echo madvise", NULL);
}

static void too_little_memory(void **state)
{
	put(*state, "/proc/meminfo", "MemAvailable: 524288 kB\nHugepagesize: 2048 kB\n");
	put(*state, "/sys/fs/cgroup/cache.slice/memory.max", "268435456\n");
	expect(*state, 2, 0, "belayd -m 446", "allows 256 MiB", "echo 1126M", NULL);
	put(*state, "/proc/meminfo", "MemAvailable: 1100000 kB\nHugepagesize: 2048 kB\n");
	put(*state, "/sys/fs/cgroup/cache.slice/memory.max", "1130000000\n");
	expect(*state, 0, 2, "takes 1062 MiB, values in transit up to 64 more", NULL);
}

static void shards_far_from_the_nic(void **state)
{
	put(*state, "/proc/self/status", "CapEff:\t1ffffffffff\nCpus_allowed_list:\t0-3\n");
	expect(*state, 0, 1, "1 of 2 shards are not", "taskset -c 2,4-7", NULL);
	put(*state, "/proc/self/status", "CapEff:\t1ffffffffff\nCpus_allowed_list:\t5\n");
	expect(*state, 0, 1, "belayd -t 1", NULL);
}

static void unprivileged_user(void **state)
{
	put(*state, "/proc/self/status", UNPRIVILEGED);
	expect(*state, 2, 0, "lacks CAP_NET_ADMIN", "sudo belayd", "--memlock=unlimited", NULL);
}

static void too_few_files(void **state)
{
	struct machine *machine = *state;

	machine->config.service.max_connections = 5000;
	expect(machine, 0, 0, NULL);
	put(machine, "/proc/sys/fs/nr_open", "4096\n");
	expect(machine, 1, 0, "the limit is 4096", NULL);
	vacate(machine, "/proc/sys/fs/nr_open");
	machine->config.nic.device = NULL;
	put(machine, "/proc/self/status", UNPRIVILEGED);
	expect(machine, 1, 0, "the limit is 4096", "--nofile=5288", NULL);
}

static void af_xdp(void **state)
{
	struct machine *machine = *state;

	machine->config.nic.device = "net_af_xdp0,start_queue=0,iface=eth1,force_copy=1";
	expect(machine, 0, 0, "eth1 is up", NULL);
	put(machine, "/sys/class/net/eth1/carrier", "0\n");
	expect(machine, 0, 1, "eth1 has no link", NULL);
	put(machine, "/sys/class/net/eth1/flags", "0x1002\n");
	expect(machine, 1, 0, "ip link set eth1 up", NULL);
	machine->config.nic.device = "net_af_xdp0,iface=eth9";
	expect(machine, 1, 0, "no interface named 'eth9'", NULL);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(healthy_host),
		TEST(sockets_need_no_privilege),
		TEST(absent_device),
		TEST(kernel_driver),
		TEST(a_kernel_without_the_no_iommu_mode),
		TEST(shared_drivers_stay_bound),
		TEST(uio_without_a_legacy_interrupt),
		TEST(vmbus_device),
		TEST(uio_behind_an_iommu),
		TEST(vfio_without_an_iommu),
		TEST(shared_iommu_group),
		TEST(missing_device_files),
		TEST(too_few_huge_pages),
		TEST(pages_of_a_gibibyte),
		TEST(only_the_huge_pages_that_the_cache_takes_count_as_memory),
		TEST(transparent_pages_off),
		TEST(too_little_memory),
		TEST(shards_far_from_the_nic),
		TEST(unprivileged_user),
		TEST(too_few_files),
		TEST(af_xdp),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

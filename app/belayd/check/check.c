#include "app/belayd/check/check.h"

#include <sys/mman.h>

#include "app/belayd/check/topics.h"
#include "dataplane/net/device.h"

enum {
	STANDARD_MTU = 1500 /* every driver takes it */
};

static void check_user(struct exam *exam, const struct setup *setup)
{
	exam->topic = "user";
	if (!privilege_may_become(&setup->identity))
		exam_find(exam, VERDICT_FAIL,
			  "becoming %s takes CAP_SETUID and CAP_SETGID: grant them, or start as "
			  "that user without -u",
			  setup->identity.name);
}

static void check_address_space(struct exam *exam, size_t size)
{
	void *space = mmap(NULL, size, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	exam->topic = "address space";
	if (space != MAP_FAILED)
		munmap(space, size);
	else
		exam_find(exam, VERDICT_FAIL,
			  "cannot map %zu MiB: lower -m, or raise the limit (ulimit -v)",
			  size >> 20);
}

/* The start's own first step with a device. */
static void check_device(struct exam *exam, const struct dataplane_config *config)
{
	struct device device;
	struct error error;

	exam->topic = "NIC";
	if (!device_prepare(&device, config->nic.device, config->service.cache.shards,
			    config->nic.mtu, &error))
		exam_find(exam, VERDICT_FAIL, "%s", error.text);
	else if (device.kind == DEVICE_VIRTUAL)
		exam_find(exam, VERDICT_WARN, "only a start shows whether DPDK has a driver for %s",
			  device.name);
	else if (device.mtu > STANDARD_MTU)
		exam_find(exam, VERDICT_WARN, "only a start shows whether %s takes an MTU of %u",
			  device.name, device.mtu);
	device_release(&device);
}

static void check_resources(struct exam *exam, const struct setup *setup,
			    const struct running *running)
{
	const struct dataplane_config *config = &setup->dataplane;

	if (config->nic.device && !exam->needs.unusable && !running_has_nic(running, setup))
		check_device(exam, config);
	exam->topic = "EAL";
	if (config->eal_argc)
		exam_find(exam, VERDICT_WARN,
			  "only a start shows whether DPDK takes its arguments");
	check_ports(exam, setup, running);
	check_files(exam, setup, running);
	check_user(exam, setup);
	check_address_space(exam, config->service.cache.memory);
	exam->topic = "running";
	if (running->state == RUNNING_KNOWN)
		exam_find(exam, VERDICT_WARN,
			  "the belayd at %s serves now, so this holds for a restart, and not for a "
			  "second daemon",
			  running->path);
	else if (running->state == RUNNING_UNKNOWN)
		exam_find(exam, VERDICT_WARN,
			  "the belayd at %s does not say what it holds, so whatever is in use is "
			  "taken to be its own; run this as its user",
			  running->path);
}

bool check_start(const struct setup *setup)
{
	struct exam exam = exam_begin(&setup->dataplane, "", stderr);
	struct running running;

	running_find(&running, setup);
	exam.quiet = true;
	/* The running daemon shows that its device works, and has the huge pages that it took. */
	exam_start_up(&exam, setup->dataplane.nic.device && !running_has_nic(&running, setup));
	check_resources(&exam, setup, &running);
	return !exam.verdicts[VERDICT_FAIL];
}

bool check_host(const struct setup *setup)
{
	struct exam exam = exam_begin(&setup->dataplane, "", stdout);
	struct running running;

	running_find(&running, setup);
	exam_host(&exam);
	check_resources(&exam, setup, &running);
	return exam_conclude(&exam);
}

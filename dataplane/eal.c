#include "dataplane/eal.h"

#include <fcntl.h>
#include <getopt.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_interrupts.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_pci.h>
#include <rte_uuid.h>

#include "dataplane/buffer.h"

#define TELEMETRY_SOCKET "/dpdk_telemetry.v2"

enum {
	MAX_ARGS = 128,
	KEPT_ERRORS = 400,
	MIN_HEAP_MIB = 16
};

/* The EAL is one to a process, and so are its log and the arguments that it points into. */
static struct {
	struct buffer words;
	char *argv[MAX_ARGS + 1];
	pthread_mutex_t log_lock;
	char errors[KEPT_ERRORS + 1];
	const char *starting; /* the program's name, during rte_eal_init */
	bool verbose;
	bool owns_runtime;
	char unwritable[PATH_MAX];
} eal = {.log_lock = PTHREAD_MUTEX_INITIALIZER};

static void keep_error(const char *text, size_t len)
{
	size_t kept = strlen(eal.errors);

	while (len && text[len - 1] == '\n')
		len--;
	if (!len)
		return;
	len = RTE_MIN(len, (size_t)KEPT_ERRORS / 2);
	if (kept + len + 2 > KEPT_ERRORS)
		kept = 0;
	snprintf(eal.errors + kept, sizeof(eal.errors) - kept, "%s%.*s", kept ? "; " : "", (int)len,
		 text);
}

static ssize_t write_log(__rte_unused void *cookie, const char *text, size_t len)
{
	pthread_mutex_lock(&eal.log_lock);
	if (rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR)
		keep_error(text, len);
	pthread_mutex_unlock(&eal.log_lock);
	if (eal.verbose)
		fwrite(text, 1, len, stderr);
	return (ssize_t)len;
}

const char *eal_last_errors(void)
{
	return eal.errors;
}

const char *eal_unwritable_directory(void)
{
	return *eal.unwritable ? eal.unwritable : NULL;
}

bool eal_is_pci(const char *device)
{
	struct rte_pci_addr address;
	char name[32];

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(device, ","), device);
	return strchr(name, ':') && rte_pci_addr_parse(name, &address) == 0;
}

bool eal_is_vmbus(const char *device)
{
	char name[RTE_UUID_STRLEN + 1];
	rte_uuid_t uuid;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(device, ","), device);
	return rte_uuid_parse(name, uuid) == 0;
}

/* Whether the user's arguments hold an option that starts with one of the NULL-ended names. */
static bool user_gave(const struct eal_config *config, ...)
{
	bool found = false;
	va_list names;

	va_start(names, config);
	for (const char *name; (name = va_arg(names, const char *));)
		for (int i = 0; i < config->argc; i++)
			found |= !strncmp(config->argv[i], name, strlen(name));
	va_end(names);
	return found;
}

static void add(const char *word)
{
	buffer_append(&eal.words, word, strlen(word) + 1);
}

/* From DPDK 25.11 on, a flag that is given twice is an error. */
static void add_flag(const struct eal_config *config, const char *flag)
{
	if (!user_gave(config, flag, NULL))
		add(flag);
}

static void add_cpu_set(const int *cpus, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		buffer_printf(&eal.words, "%c%d", i ? ',' : '(', cpus[i]);
	buffer_puts(&eal.words, ")");
}

/* Pinned workers take the last CPUs, since the first ones tend to serve the host's interrupts. */
static void add_lcores(const struct eal_config *config)
{
	int cpus[CPU_SETSIZE];
	unsigned count = 0;
	cpu_set_t allowed;

	CPU_ZERO(&allowed);
	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &allowed))
			cpus[count++] = cpu;

	bool pin = config->pin && config->workers <= count;
	unsigned spare = pin ? count - config->workers : 0;

	buffer_puts(&eal.words, "--lcores=0@");
	add_cpu_set(cpus, spare ? spare : count);
	for (unsigned i = 0; i < config->workers; i++) {
		buffer_printf(&eal.words, ",%u@", i + 1);
		add_cpu_set(pin ? &cpus[spare + i] : cpus, pin ? 1 : count);
	}
	add("");
}

/* Only hardware reads memory by DMA. Virtual devices do as well on ordinary pages. */
static void add_memory(const struct eal_config *config, bool hardware)
{
	bool huge = !user_gave(config, "--no-huge", NULL) &&
		    (hardware || user_gave(config, "--socket-mem", "--huge", "--in-memory",
					   "--single-file-segments", NULL));

	if (huge) {
		if (!user_gave(config, "--huge", "--legacy-mem", NULL))
			add_flag(config, "--in-memory");
		else if (config->changes_user)
			add_flag(config, "--no-shconf");
		return;
	}
	add_flag(config, "--no-huge");
	add_flag(config, "--no-shconf");
	if (!user_gave(config, "-m", NULL)) {
		buffer_printf(&eal.words, "-m%zu", (config->memory >> 20) + MIN_HEAP_MIB);
		add("");
	}
}

/* DPDK's own rule, which it offers no way to ask for before it starts. */
static const char *runtime_base(void)
{
	const char *base = getenv("RUNTIME_DIRECTORY");

	if (!base)
		base = getuid() ? getenv("XDG_RUNTIME_DIR") : "/var/run";
	return base ? base : "/tmp";
}

/*
 * Without its runtime directory, DPDK puts the telemetry socket straight into /tmp, or fails to
 * start if it cannot. So the directory is made first, while telemetry can still be left out.
 */
static bool make_runtime_directory(const char *prefix)
{
	char top[PATH_MAX], own[sizeof(((struct sockaddr_un *)0)->sun_path)];

	snprintf(top, sizeof(top), "%s/dpdk", runtime_base());
	if (snprintf(own, sizeof(own), "%s/%s", top, prefix) + sizeof(TELEMETRY_SOCKET) <=
	    sizeof(own)) {
		mkdir(top, 0700);
		mkdir(own, 0700);
		if (!faccessat(AT_FDCWD, own, W_OK | X_OK, AT_EACCESS))
			return true;
	}
	memcpy(eal.unwritable, top, sizeof(top));
	return false;
}

static void add_telemetry(const struct eal_config *config)
{
	char prefix[64] = "";

	if (!user_gave(config, "--file-prefix", NULL))
		snprintf(prefix, sizeof(prefix), "%s-%d", config->program, getpid());
	if (!config->telemetry || !make_runtime_directory(prefix)) {
		add_flag(config, "--no-telemetry");
	} else if (*prefix) {
		eal.owns_runtime = true;
		buffer_printf(&eal.words, "--file-prefix=%s", prefix);
		add("");
	}
}

static void add_words(const struct eal_config *config)
{
	bool pci = config->device && eal_is_pci(config->device);
	bool hardware = pci || (config->device && eal_is_vmbus(config->device));

	add(config->program);
	if (!user_gave(config, "-l", "-c", "--lcores", NULL))
		add_lcores(config);
	add_memory(config, hardware);
	if (!pci && !user_gave(config, "-a", "--allow", NULL))
		add_flag(config, "--no-pci");
	if (config->device) {
		add(hardware ? "--allow" : "--vdev");
		add(config->device);
	}
	add_telemetry(config);
	for (int i = 0; i < config->argc; i++)
		add(config->argv[i]);
}

/* Some failures end the process inside rte_eal_init: from DPDK 25.11 on, bad arguments do. */
static void explain_exit(int status, __rte_unused void *context)
{
	if (!eal.starting || !status)
		return;
	fprintf(stderr, "%s: error: DPDK did not start: %s\n", eal.starting,
		*eal.errors ? eal.errors : "see its own message above");
	_exit(EXIT_FAILURE);
}

bool eal_start(const struct eal_config *config, struct error *error)
{
	int argc = 0;

	if (config->workers >= RTE_MAX_LCORE)
		return error_set(error, "this DPDK runs at most %d threads", RTE_MAX_LCORE - 1);
	add_words(config);
	for (size_t at = 0; at < eal.words.len; at += strlen(eal.words.data + at) + 1) {
		if (argc == MAX_ARGS)
			return error_set(error, "too many EAL arguments");
		eal.argv[argc++] = eal.words.data + at;
	}
	eal.verbose = config->verbose;
	rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log}));
	optind = 1;
	on_exit(explain_exit, NULL);
	eal.starting = config->program;

	int parsed = rte_eal_init(argc, eal.argv);

	eal.starting = NULL;
	if (parsed < 0)
		return error_set(error, "DPDK did not start: %s (%s)", rte_strerror(rte_errno),
				 eal.errors);
	if (rte_lcore_count() <= config->workers)
		return error_set(
			error,
			"the EAL arguments give %u lcores, but %u are needed: name more, or leave the choice to %s",
			rte_lcore_count(), config->workers + 1, config->program);
	return true;
}

static void park(void *parked)
{
	sem_post(parked);
	for (;;)
		pause();
}

/*
 * rte_eal_cleanup leaves that thread running, and unmaps the memory that it reads. An alarm will
 * not do here, since the clean-up waits for alarms.
 */
static void park_interrupt_thread(void)
{
	static sem_t parked;
	static struct rte_intr_handle *handle;
	int raised = eventfd(1, EFD_CLOEXEC);

	sem_init(&parked, 0, 0);
	handle = rte_intr_instance_alloc(RTE_INTR_INSTANCE_F_PRIVATE);
	if (raised < 0 || !handle || rte_intr_fd_set(handle, raised) ||
	    rte_intr_type_set(handle, RTE_INTR_HANDLE_EXT) ||
	    rte_intr_callback_register(handle, park, &parked))
		return;
	while (sem_wait(&parked))
		;
}

void eal_stop(void)
{
	char directory[PATH_MAX], socket_file[PATH_MAX + 32];

	snprintf(directory, sizeof(directory), "%s", rte_eal_get_runtime_dir());
	snprintf(socket_file, sizeof(socket_file), "%s" TELEMETRY_SOCKET, directory);
	park_interrupt_thread();
	rte_eal_cleanup();
	/* DPDK removes the socket only at exit, and the directory never. A prefix that the user
	 * chose may be shared. */
	if (eal.owns_runtime) {
		unlink(socket_file);
		rmdir(directory);
	}
}

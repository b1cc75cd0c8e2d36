#include "dataplane/net/memif_guard.h"

#include <dlfcn.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_alarm.h>
#include <rte_interrupts.h>

#include "dataplane/net/pollers.h"

enum {
	RECHECK_US = 100
};

struct closing {
	void (*close)(void *context);
	void *context;
	sem_t done;
};

/* One to a process, as munmap is. */
static atomic_bool guarding;
static _Atomic(struct closing *) closing;

/* The C library's declaration names its parameters with reserved words. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int munmap(void *address, size_t len)
{
	static int (*_Atomic next)(void *, size_t);

	if (guarding && rte_thread_is_intr())
		for (uint64_t mark = pollers_mark(); !pollers_have_passed(mark);)
			usleep(RECHECK_US);
	if (!next)
		next = dlsym(RTLD_NEXT, "munmap");
	return next(address, len);
}

void memif_guard_open(void)
{
	guarding = true;
}

static void close_now(__rte_unused void *unused)
{
	struct closing *work = closing;

	guarding = false;
	work->close(work->context);
	sem_post(&work->done);
}

void memif_guard_close(void (*close)(void *context), void *context)
{
	struct closing work = {close, context};

	sem_init(&work.done, 0, 0);
	closing = &work;
	if (!guarding || rte_eal_alarm_set(1, close_now, NULL))
		close_now(NULL);
	while (sem_wait(&work.done))
		;
	closing = NULL;
	sem_destroy(&work.done);
}

#include "dataplane/net/memif_guard.h"

#include <dlfcn.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_alarm.h>
#include <rte_interrupts.h>
#include <rte_malloc.h>
#include <rte_rcu_qsbr.h>

enum {
	RECHECK_US = 100
};

struct closing {
	void (*close)(void *context);
	void *context;
	sem_t done;
};

/* One to a process, as munmap is. */
static _Atomic(struct rte_rcu_qsbr *) pollers;
static _Atomic(struct closing *) closing;

/* The C library's declaration names its parameters with reserved words. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int munmap(void *address, size_t len)
{
	static int (*_Atomic next)(void *, size_t);
	struct rte_rcu_qsbr *threads = pollers;

	if (threads && rte_thread_is_intr())
		for (uint64_t token = rte_rcu_qsbr_start(threads);
		     !rte_rcu_qsbr_check(threads, token, false);)
			usleep(RECHECK_US);
	if (!next)
		next = dlsym(RTLD_NEXT, "munmap");
	return next(address, len);
}

bool memif_guard_open(void)
{
	struct rte_rcu_qsbr *threads =
		rte_zmalloc(NULL, rte_rcu_qsbr_get_memsize(RTE_MAX_LCORE), RTE_CACHE_LINE_SIZE);

	if (threads && !rte_rcu_qsbr_init(threads, RTE_MAX_LCORE))
		pollers = threads;
	return pollers;
}

void memif_guard_join(unsigned id)
{
	if (pollers && !rte_rcu_qsbr_thread_register(pollers, id))
		rte_rcu_qsbr_thread_online(pollers, id);
}

void memif_guard_pass(unsigned id)
{
	struct rte_rcu_qsbr *threads = atomic_load_explicit(&pollers, memory_order_relaxed);

	if (threads)
		rte_rcu_qsbr_quiescent(threads, id);
}

void memif_guard_leave(unsigned id)
{
	if (pollers)
		rte_rcu_qsbr_thread_offline(pollers, id);
}

static void close_now(__rte_unused void *unused)
{
	struct closing *work = closing;

	rte_free(atomic_exchange(&pollers, NULL));
	work->close(work->context);
	sem_post(&work->done);
}

void memif_guard_close(void (*close)(void *context), void *context)
{
	struct closing work = {close, context};

	sem_init(&work.done, 0, 0);
	closing = &work;
	if (!pollers || rte_eal_alarm_set(1, close_now, NULL))
		close_now(NULL);
	while (sem_wait(&work.done))
		;
	closing = NULL;
	sem_destroy(&work.done);
}

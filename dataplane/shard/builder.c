#include "dataplane/shard/builder.h"

#include <poll.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "dataplane/cache/cache.h"

enum {
	NICE = 14,
	JUDGED_NS = 5000000, /* of naps */
	LEAST_PART = 4,	     /* of them, that the builder gets on a CPU with no other work */
};

/* Leaving SCHED_IDLE takes the same right as lowering one's nice value. */
static bool could_leave_idle(void)
{
	return !setpriority(PRIO_PROCESS, 0, NICE - 1) && !setpriority(PRIO_PROCESS, 0, NICE);
}

static void run_chores(struct builder *builder)
{
	struct cache_chore *chore;

	for (unsigned shard = 0; shard < builder->inbox.senders; shard++) {
		if (!mailbox_receive(&builder->inbox, shard, &chore, 1))
			continue;
		/* Not at the start, when the daemon has yet to drop its privileges. */
		builder->may_idle = builder->borrows && could_leave_idle();
		cache_chore_run(chore);
		mailbox_send(&builder->shards[shard], builder->sender, &chore);
	}
}

/*
 * A waking shard pre-empts it at once if it is owed no time and, since Linux 6.12, has the longer
 * slice. So its weight is below the share that a shard lends (pace.h). But beside busy neighbours
 * it waits for its slice divided by its weight, so neither may be extreme.
 */
static void rank_last(void)
{
	struct {
		uint32_t size, policy;
		uint64_t flags;
		int32_t nice;
		uint32_t priority;
		uint64_t slice_ns, deadline, period;
	} attributes = {sizeof(attributes), SCHED_BATCH, .nice = NICE, .slice_ns = 4000000};

	syscall(SYS_sched_setattr, 0, &attributes, 0);
}

static void set_idle(const struct builder *builder, bool idle)
{
	pthread_setschedparam(builder->thread, idle ? SCHED_IDLE : SCHED_BATCH,
			      &(struct sched_param){0});
}

void builder_note_loan(const struct builder *builder, struct loan *loan, uint64_t nap_ns)
{
	struct timespec used;

	loan->lent_ns += nap_ns;
	if (loan->lent_ns < JUDGED_NS || !builder->may_idle || clock_gettime(builder->clock, &used))
		return;

	uint64_t builder_ns = used.tv_sec * 1000000000ULL + used.tv_nsec;

	set_idle(builder, builder_ns - loan->builder_ns > loan->lent_ns / LEAST_PART);
	*loan = (struct loan){.builder_ns = builder_ns};
}

static void *run(void *argument)
{
	struct builder *builder = argument;
	struct pollfd bell = {.fd = builder->inbox.fd, .events = POLLIN};

	if (builder->borrows)
		rank_last();
	for (;;) {
		mailbox_answer(&builder->inbox);

		bool stopping = atomic_load(&builder->stopping);

		run_chores(builder);
		if (stopping)
			return NULL;
		if (mailbox_doze(&builder->inbox) && poll(&bell, 1, -1) > 0)
			mailbox_quiet(&builder->inbox);
	}
}

bool builder_start(struct builder *builder, struct mailbox *shards, unsigned count, unsigned sender)
{
	builder->shards = shards;
	builder->sender = sender;
	builder->running = mailbox_init(&builder->inbox, count, 1, sizeof(void *)) &&
			   !pthread_create(&builder->thread, NULL, run, builder);
	if (!builder->running)
		return false;
	pthread_setname_np(builder->thread, "builder");
	return !pthread_getcpuclockid(builder->thread, &builder->clock);
}

void builder_stop(struct builder *builder)
{
	if (builder->running) {
		if (builder->may_idle)
			set_idle(builder, false);
		atomic_store(&builder->stopping, true);
		mailbox_ring(&builder->inbox);
		pthread_join(builder->thread, NULL);
		builder->running = false;
	}
	mailbox_fini(&builder->inbox);
}

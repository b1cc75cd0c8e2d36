#include "dataplane/shard/builder.h"

#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "dataplane/cache/cache.h"

static void run_chores(struct builder *builder)
{
	struct cache_chore *chore;

	for (unsigned shard = 0; shard < builder->inbox.senders; shard++) {
		if (!mailbox_receive(&builder->inbox, shard, &chore, 1))
			continue;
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
	} attributes = {sizeof(attributes), SCHED_BATCH, .nice = 14, .slice_ns = 4000000};

	syscall(SYS_sched_setattr, 0, &attributes, 0);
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
	if (builder->running)
		pthread_setname_np(builder->thread, "builder");
	return builder->running;
}

void builder_stop(struct builder *builder)
{
	if (builder->running) {
		atomic_store(&builder->stopping, true);
		mailbox_ring(&builder->inbox);
		pthread_join(builder->thread, NULL);
		builder->running = false;
	}
	mailbox_fini(&builder->inbox);
}

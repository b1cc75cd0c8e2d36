#include "dataplane/shard/pager.h"

#include <poll.h>

#include "alloc/alloc.h"

static void run_chores(struct pager *pager)
{
	struct region_chore *chore;

	for (unsigned shard = 0; shard < pager->inbox.senders; shard++) {
		if (!mailbox_receive(&pager->inbox, shard, &chore, 1))
			continue;
		region_run_chore(chore);
		mailbox_send(&pager->shards[shard], pager->sender, &chore);
	}
}

static void *run(void *argument)
{
	struct pager *pager = argument;
	struct pollfd bell = {.fd = pager->inbox.fd, .events = POLLIN};

	for (;;) {
		mailbox_answer(&pager->inbox);

		bool stopping = atomic_load(&pager->stopping);

		run_chores(pager);
		if (stopping)
			return NULL;
		if (mailbox_doze(&pager->inbox) && poll(&bell, 1, -1) > 0)
			mailbox_quiet(&pager->inbox);
	}
}

bool pager_start(struct pager *pager, struct mailbox *shards, unsigned count, unsigned sender)
{
	pager->shards = shards;
	pager->sender = sender;
	pager->running = mailbox_init(&pager->inbox, count, 1, sizeof(void *)) &&
			 !pthread_create(&pager->thread, NULL, run, pager);
	if (!pager->running)
		return false;
	pthread_setname_np(pager->thread, "pager");
	return true;
}

void pager_stop(struct pager *pager)
{
	if (pager->running) {
		atomic_store(&pager->stopping, true);
		mailbox_ring(&pager->inbox);
		pthread_join(pager->thread, NULL);
		pager->running = false;
	}
	mailbox_fini(&pager->inbox);
}

#include "dataplane/shard/pager.h"

#include <poll.h>

void pager_serve(struct pager *pager)
{
	for (struct message *message = mailbox_receive(&pager->mailbox), *next; message;
	     message = next) {
		const struct pager_message *asked = (struct pager_message *)message;

		next = message->next;
		region_run_resize(asked->resize);
		mailbox_send(asked->reply_to, message);
	}
}

static void *run(void *argument)
{
	struct pager *pager = argument;
	struct pollfd bell = {.fd = pager->mailbox.fd, .events = POLLIN};

	for (;;) {
		mailbox_doze(&pager->mailbox);

		bool stopping = atomic_load(&pager->stopping);

		pager_serve(pager);
		if (stopping)
			return NULL;
		if (poll(&bell, 1, -1) > 0)
			mailbox_quiet(&pager->mailbox);
	}
}

bool pager_start(struct pager *pager)
{
	pager->running =
		mailbox_init(&pager->mailbox) && !pthread_create(&pager->thread, NULL, run, pager);
	if (pager->running)
		pthread_setname_np(pager->thread, "pager");
	return pager->running;
}

void pager_stop(struct pager *pager)
{
	if (pager->running) {
		atomic_store(&pager->stopping, true);
		mailbox_ring(&pager->mailbox);
		pthread_join(pager->thread, NULL);
		pager->running = false;
	}
	mailbox_fini(&pager->mailbox);
}

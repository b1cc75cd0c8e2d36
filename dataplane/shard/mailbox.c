/*
 * A lock-free stack that is emptied whole. An rte_ring for each pair of shards would take memory
 * and polling by the square of their number, and in a shared one a sender that stalls blocks the
 * others.
 */
#include "dataplane/shard/mailbox.h"

#include <stddef.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define ASLEEP ((uintptr_t)1)

bool mailbox_init(struct mailbox *mailbox)
{
	*mailbox = (struct mailbox){.fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
	return mailbox->fd >= 0;
}

void mailbox_fini(struct mailbox *mailbox)
{
	if (mailbox->fd > 0)
		close(mailbox->fd);
	mailbox->fd = 0;
}

void mailbox_send(struct mailbox *mailbox, struct message *message)
{
	uintptr_t newest = 0; /* a guess: a load first would fetch the line twice */

	do
		message->next = (struct message *)(newest & ~ASLEEP);
	while (!atomic_compare_exchange_weak(&mailbox->newest, &newest, (uintptr_t)message));
	if (newest & ASLEEP)
		eventfd_write(mailbox->fd, 1);
}

void mailbox_ring(struct mailbox *mailbox)
{
	if (atomic_fetch_and(&mailbox->newest, ~ASLEEP) & ASLEEP)
		eventfd_write(mailbox->fd, 1);
}

struct message *mailbox_receive(struct mailbox *mailbox)
{
	struct message *oldest = NULL, *next;

	if (atomic_load_explicit(&mailbox->newest, memory_order_relaxed) <= ASLEEP)
		return NULL;
	for (struct message *message =
		     (struct message *)(atomic_fetch_and(&mailbox->newest, ASLEEP) & ~ASLEEP);
	     message; message = next) {
		next = message->next;
		message->next = oldest;
		oldest = message;
	}
	return oldest;
}

bool mailbox_doze(struct mailbox *mailbox)
{
	return atomic_fetch_or(&mailbox->newest, ASLEEP) <= ASLEEP;
}

void mailbox_wake(struct mailbox *mailbox)
{
	atomic_fetch_and(&mailbox->newest, ~ASLEEP);
}

void mailbox_quiet(struct mailbox *mailbox)
{
	eventfd_t rings;

	eventfd_read(mailbox->fd, &rings);
}

#include "dataplane/shard/mailbox.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "dataplane/ring.h"

enum {
	AWAKE,
	RUNG,
	ASLEEP
};

static struct rte_ring *create_ring(unsigned capacity, unsigned size)
{
	unsigned slots = rte_align32pow2(capacity + 1);
	ssize_t bytes = rte_ring_get_memsize_elem(size, slots);
	struct rte_ring *ring = bytes > 0 ? aligned_alloc(RTE_CACHE_LINE_SIZE, bytes) : NULL;

	if (ring && rte_ring_init(ring, "mailbox", slots, RING_F_SP_ENQ | RING_F_SC_DEQ)) {
		free(ring);
		return NULL;
	}
	return ring;
}

bool mailbox_init(struct mailbox *mailbox, unsigned senders, unsigned capacity, unsigned size)
{
	*mailbox = (struct mailbox){.size = size, .rings = calloc(senders, sizeof(void *))};
	if (!mailbox->rings)
		return false;
	mailbox->fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	for (; mailbox->senders < senders; mailbox->senders++) {
		mailbox->rings[mailbox->senders] = create_ring(capacity, size);
		if (!mailbox->rings[mailbox->senders])
			return false;
	}
	return mailbox->fd >= 0;
}

void mailbox_fini(struct mailbox *mailbox)
{
	if (!mailbox->rings)
		return;
	while (mailbox->senders)
		free(mailbox->rings[--mailbox->senders]);
	free(mailbox->rings);
	mailbox->rings = NULL;
	if (mailbox->fd >= 0)
		close(mailbox->fd);
}

void mailbox_ring(struct mailbox *mailbox)
{
	if (atomic_exchange(&mailbox->bell, RUNG) == ASLEEP)
		eventfd_write(mailbox->fd, 1);
}

bool mailbox_send(struct mailbox *mailbox, unsigned sender, const void *message)
{
	if (!rte_ring_sp_enqueue_bulk_elem(mailbox->rings[sender], message, mailbox->size, 1, NULL))
		return false;
	mailbox_ring(mailbox);
	return true;
}

bool mailbox_answer(struct mailbox *mailbox)
{
	return atomic_load_explicit(&mailbox->bell, memory_order_relaxed) == RUNG &&
	       atomic_exchange(&mailbox->bell, AWAKE);
}

unsigned mailbox_receive(struct mailbox *mailbox, unsigned sender, void *messages, unsigned room)
{
	return rte_ring_sc_dequeue_burst_elem(mailbox->rings[sender], messages, mailbox->size, room,
					      NULL);
}

bool mailbox_doze(struct mailbox *mailbox)
{
	unsigned seen = AWAKE;

	return atomic_compare_exchange_strong(&mailbox->bell, &seen, ASLEEP) || seen == ASLEEP;
}

void mailbox_wake(struct mailbox *mailbox)
{
	unsigned seen = ASLEEP;

	atomic_compare_exchange_strong(&mailbox->bell, &seen, AWAKE);
}

void mailbox_quiet(struct mailbox *mailbox)
{
	eventfd_t rings;

	eventfd_read(mailbox->fd, &rings);
}

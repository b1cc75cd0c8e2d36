/*
 * How threads reach each other: a single-producer ring for each sender, and a doorbell that spares
 * the receiver polling them and wakes it if it sleeps.
 */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>

enum {
	MAILBOX_CAPACITY = 63,
	MAILBOX_LINE = 64
};

struct mailbox {
	alignas(MAILBOX_LINE) atomic_uint bell;	       /* senders ring it; the receiver resets it */
	alignas(MAILBOX_LINE) struct rte_ring **rings; /* by sender */
	unsigned senders;
	unsigned size; /* of a message */
	int fd;	       /* becomes readable when the bell rings during sleep */
};

/* Each ring holds `capacity` messages of `size` bytes, a multiple of 4. Fini it even on failure. */
bool mailbox_init(struct mailbox *mailbox, unsigned senders, unsigned capacity, unsigned size);
void mailbox_fini(struct mailbox *mailbox);

/* Returns false when the sender's ring is full. */
bool mailbox_send(struct mailbox *mailbox, unsigned sender, const void *message);
void mailbox_ring(struct mailbox *mailbox);

/* The rest is the receiver's. After this returns true it must empty every ring. */
bool mailbox_answer(struct mailbox *mailbox);
unsigned mailbox_receive(struct mailbox *mailbox, unsigned sender, void *messages, unsigned room);

/* Before sleeping on `fd`. Returns false if the bell has rung already. */
bool mailbox_doze(struct mailbox *mailbox);
void mailbox_wake(struct mailbox *mailbox);

/* After `fd` was readable. */
void mailbox_quiet(struct mailbox *mailbox);

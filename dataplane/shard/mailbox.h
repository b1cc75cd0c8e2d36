/*
 * How threads reach each other. A message belongs to whoever received it last, and its reply is
 * the same message sent back. So sending takes no memory, cannot fail, and waits for nobody.
 */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "alloc/prefetch.h"

enum message_kind {
	MESSAGE_PARCEL,
	MESSAGE_CONTROL, /* struct shard_message */
	MESSAGE_PAGER,	 /* struct pager_message */
	MESSAGE_HELPER,	 /* struct helper_job */
};

/* The first member of whatever is sent. */
struct message {
	struct message *next;
	enum message_kind kind;
};

/* Any thread sends, and one receives. All zeros is an empty one whose receiver never sleeps. */
struct mailbox {
	alignas(CACHE_APART)
		atomic_uintptr_t newest; /* its lowest bit says that the receiver sleeps */
	int fd;				 /* becomes readable when a sleeping receiver should wake */
};

/* Fini it even on failure. */
bool mailbox_init(struct mailbox *mailbox);
void mailbox_fini(struct mailbox *mailbox);

void mailbox_send(struct mailbox *mailbox, struct message *message);

/* Wakes the receiver, to look at something other than its messages. */
void mailbox_ring(struct mailbox *mailbox);

/* The rest is the receiver's. This takes all the messages, as a list that starts at the oldest. */
struct message *mailbox_receive(struct mailbox *mailbox);

/* Before sleeping on `fd`. Returns false if a message is waiting. Either way, the next
 * sender makes `fd` readable, until mailbox_wake. */
bool mailbox_doze(struct mailbox *mailbox);
void mailbox_wake(struct mailbox *mailbox);

/* After `fd` was readable. */
void mailbox_quiet(struct mailbox *mailbox);

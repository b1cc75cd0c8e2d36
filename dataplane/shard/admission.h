/* Who may connect: the counts of open connections, which all shards share. */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <sys/socket.h>

#include "alloc/prefetch.h"
#include "dataplane/exec/exec.h"

enum {
	ADMISSION_BUCKETS = 1 << 16,
	ADMISSION_PROBES = 2,
};

/*
 * An address counts in two buckets, and has at most as many connections as the lesser shows. So
 * no lock is needed, and an address is refused for others' sake only if it shares both with them.
 */
struct admission {
	alignas(CACHE_APART) atomic_uint open;
	atomic_uint by_source[ADMISSION_BUCKETS];
};

/* Where one connection is counted. One on a unix socket has no source. */
struct admission_ticket {
	uint16_t buckets[ADMISSION_PROBES];
	uint8_t count;
};

/* Counts a connection in, or counts its refusal and returns false. */
bool admission_enter(struct admission *admission, struct executor *executor,
		     const struct sockaddr *peer, struct admission_ticket *ticket);
void admission_leave(struct admission *admission, const struct admission_ticket *ticket);

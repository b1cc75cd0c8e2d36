/* Converts between the protocol's expiries and the cache's ticks. `now` is the current tick. */
#pragma once

#include <stdint.h>

#include "dataplane/cache/cache.h"
#include "dataplane/proto/request.h"

/* The tick of a Unix time by today's wall clock: rounded down, and `now` if it has passed. */
uint32_t expiry_from_unix(uint32_t seconds, uint32_t now);

/* The Unix time of a tick. */
int64_t expiry_to_unix(uint32_t tick, uint32_t now);

/* A relative expiry gets one tick more, because the current one may be all but over. */
static inline uint32_t expiry_tick(uint32_t expiry, uint32_t now)
{
	if (!expiry)
		return CACHE_NEVER;
	if (expiry > EXPIRY_MAX_RELATIVE)
		return expiry_from_unix(expiry, now);

	uint32_t ticks = expiry * CACHE_TICKS_PER_SECOND + 1;

	return ticks < UINT32_MAX - now ? now + ticks : UINT32_MAX;
}

/* Seconds to live, rounded up without that tick; -1 for ever. */
static inline int64_t expiry_ttl(uint32_t expires, uint32_t now)
{
	if (expires == CACHE_NEVER)
		return -1;
	if (expires <= now + 1)
		return expires > now;
	return (expires - now - 2) / CACHE_TICKS_PER_SECOND + 1;
}

#include "dataplane/exec/expiry.h"

#include <time.h>

enum {
	TICK_NS = 1000000000 / CACHE_TICKS_PER_SECOND
};

/* Rounded up. */
static int64_t wall_ticks(void)
{
	struct timespec wall;

	clock_gettime(CLOCK_REALTIME, &wall);
	return (int64_t)wall.tv_sec * CACHE_TICKS_PER_SECOND +
	       (wall.tv_nsec + TICK_NS - 1) / TICK_NS;
}

uint32_t expiry_from_unix(uint32_t seconds, uint32_t now)
{
	int64_t left = (int64_t)seconds * CACHE_TICKS_PER_SECOND - wall_ticks();

	if (left <= 0)
		return now;
	return left < UINT32_MAX - now ? now + left : UINT32_MAX;
}

int64_t expiry_to_unix(uint32_t tick, uint32_t now)
{
	/* One tick more gives back the second that expiry_from_unix rounded down from. */
	return (wall_ticks() + tick - now + (tick > now)) / CACHE_TICKS_PER_SECOND;
}

/* Shows on standard error how far a long pass has come. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
	bool wanted, in_place, shown;
	unsigned runs;
	double start, next;
};

struct progress progress_start(bool wanted, unsigned runs);

/* `fraction` is negative when it is unknown. */
void progress_show(struct progress *progress, uint64_t requests, double fraction);
void progress_end(const struct progress *progress);

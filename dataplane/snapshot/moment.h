/* A time that another process can measure from, even if the wall clock has stepped since. */
#pragma once

#include <stdint.h>

struct moment {
	int64_t unix_ms;
	int64_t boot_ms; /* by CLOCK_BOOTTIME, which nobody can set */
	uint64_t boot;	 /* tells that clock from those of other boots and hosts; 0 if unknown */
};

struct moment moment_now(void);

/* By the boot's clock if both have the same, or else by the wall's, which may give less than 0. */
int64_t moment_ms_between(const struct moment *then, const struct moment *now);

#include "control/plan/idle_tax.h"

/* Active items count toward the reserve first, so idle ones in pooled memory cost no tax. */
uint64_t idle_tax_reserve(uint64_t reserve, uint64_t used, uint64_t active, double rate)
{
	uint64_t held = used < reserve ? used : reserve;

	if (active >= held)
		return reserve;

	double active_share = (double)active / held;

	return (uint64_t)(reserve * (1 - rate) / (1 - active_share * rate));
}

#include "control/plan/trend.h"

#include "alloc/exchange.h"
#include <math.h>

/* The prior weighs as much as one lasting change of the rate by half again. */
#define PRIOR_VARIANCE TUNE(TPRIOR, 0.02)

/* Each period leaves this much of the earlier ones' weight, so that a few bursts are remembered. */
#define KEEP TUNE(TKEEP, 0.8)

void trend_observe(struct trend *trend, double requests, double recent, double usual)
{
	double scale = trend->recent + trend->usual;

	if (scale > 0) {
		double change = (trend->recent - trend->usual) / scale;
		double outcome = fmin((trend->uses / requests - trend->usual) / scale, 1);

		trend->covariance = trend->covariance * KEEP + change * outcome;
		trend->variance = trend->variance * KEEP + change * change;
	}
	trend->recent = recent;
	trend->usual = usual;
	trend->uses = 0;
}

double trend_persistence(const struct trend *trend)
{
	return fmin(
		fmax((trend->covariance + PRIOR_VARIANCE) / (trend->variance + PRIOR_VARIANCE), 0),
		1);
}

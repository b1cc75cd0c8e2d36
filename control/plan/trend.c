#include "control/plan/trend.h"

#include <math.h>

void trend_observe(struct trend *trend, double requests, double recent, double usual, double keep)
{
	double scale = trend->recent + trend->usual;

	if (scale > 0) {
		double change = (trend->recent - trend->usual) / scale;
		double outcome = fmin((trend->uses / requests - trend->usual) / scale, 1);

		trend->covariance = trend->covariance * keep + change * outcome;
		trend->variance = trend->variance * keep + change * change;
	}
	trend->recent = recent;
	trend->usual = usual;
	trend->uses = 0;
}

/* The present change counts as one that lasted, so one larger than any before is followed. */
double trend_forecast(const struct trend *trend, double recent, double usual)
{
	double change = (recent - usual) / (recent + usual);
	double variance = trend->variance + change * change;

	if (variance <= 0)
		return usual;
	return usual + (recent - usual) *
			       fmin(fmax((trend->covariance + change * change) / variance, 0), 1);
}

#include "app/workload/random.h"

#include <math.h>

/* The integral of x^-alpha from 1, and its inverse. */
static double area_to(const struct zipf *zipf, double x)
{
	double power = 1 - zipf->alpha;

	return fabs(power) < 1e-6 ? log(x) : (pow(x, power) - 1) / power;
}

static double area_inverse(const struct zipf *zipf, double area)
{
	double power = 1 - zipf->alpha;

	return fabs(power) < 1e-6 ? exp(area) : pow(fmax(0, 1 + area * power), 1 / power);
}

void zipf_init(struct zipf *zipf, uint64_t keys, double alpha)
{
	*zipf = (struct zipf){.keys = keys, .alpha = alpha};
	zipf->first = area_to(zipf, 1.5) - 1;
	zipf->last = area_to(zipf, keys + 0.5);
	zipf->squeeze = 2 - area_inverse(zipf, area_to(zipf, 2.5) - pow(2, -alpha));
}

uint64_t zipf_next(const struct zipf *zipf, struct random *random)
{
	if (zipf->alpha == 0)
		return random_below(random, (uint64_t)zipf->keys);
	for (;;) {
		double area = zipf->last +
			      random_fraction(random_next(random)) * (zipf->first - zipf->last);
		double x = area_inverse(zipf, area);
		double rank = x < 1 ? 1 : x > zipf->keys ? zipf->keys : (double)(int64_t)(x + 0.5);

		if (rank - x <= zipf->squeeze ||
		    area >= area_to(zipf, rank + 0.5) - pow(rank, -zipf->alpha))
			return (uint64_t)rank - 1;
	}
}

/* Generalised Pareto. */
double etc_value_size(uint64_t bits)
{
	const double scale = 214.476, shape = 0.348238;

	return scale / shape * (pow(1 - random_fraction(bits), -shape) - 1);
}

/* Generalised extreme value. */
unsigned etc_key_size(uint64_t bits)
{
	const double location = 30.7984, scale = 8.20449, shape = 0.078688;
	double size = location + scale / shape * (pow(-log(random_fraction(bits)), -shape) - 1);

	return (unsigned)fmin(fmax(size, 1), 250);
}

/* Box and Muller's. */
double random_normal(struct random *random)
{
	double radius = sqrt(-2 * log1p(-random_fraction(random_next(random))));

	return radius * cos(2 * M_PI * random_fraction(random_next(random)));
}

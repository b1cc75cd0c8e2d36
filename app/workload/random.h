/* Seeded random numbers and the distributions of cache workloads. */
#pragma once

#include <stdint.h>

/* SplitMix64. Any state is a good seed. */
struct random {
	uint64_t state;
};

/* A one-to-one scramble: use it to give a key a property that never changes. */
static inline uint64_t random_mix(uint64_t x)
{
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
	x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
	return x ^ (x >> 31);
}

static inline uint64_t random_next(struct random *random)
{
	return random_mix(random->state += 0x9e3779b97f4a7c15);
}

/* Turns random bits into a number from 0 up to, but not including, 1. */
static inline double random_fraction(uint64_t bits)
{
	return (double)(bits >> 11) * 0x1p-53;
}

static inline uint64_t random_below(struct random *random, uint64_t bound)
{
	return (uint64_t)((unsigned __int128)random_next(random) * bound >> 64);
}

/* Zipf's law in constant time and memory, by Hörmann and Derflinger's rejection-inversion. */
struct zipf {
	double keys, alpha;
	double first, last; /* the ends of the area under the hat function */
	double squeeze;
};

void zipf_init(struct zipf *zipf, uint64_t keys, double alpha);

/* A rank below `keys`; 0 is the most popular. */
uint64_t zipf_next(const struct zipf *zipf, struct random *random);

/* Sizes in Facebook's ETC pool (Atikoglu et al., 2012), given random bits. Values have no bound. */
double etc_value_size(uint64_t bits);
unsigned etc_key_size(uint64_t bits);

/* With a mean of 0 and a standard deviation of 1. */
double random_normal(struct random *random);

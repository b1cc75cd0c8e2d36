/* Cliffhanger (Cidon et al., NSDI 2016): hill climbing and cliff scaling, a batch of hits at a
 * time. */
#pragma once

#include "alloc/exchange.h"
#include "control/plan/curve.h"

enum {
	CLIFFHANGER_CREDIT = 4096,
	CLIFFHANGER_MIN_ITEMS = 1000, /* smaller queues are not partitioned */
};

struct climber {
	double target;
	double below; /* how far each pointer has moved from the queue's size */
	double above;
	struct share_counts counts; /* since the last step */
};

/*
 * Each hit in a shadow queue earns it a credit, which the other queues pay in equal parts. The
 * targets then add up to `memory`.
 */
void cliffhanger_climb(struct climber *const queues[], unsigned count, double memory);

/* Moves the pointers of a queue of `size` bytes, and returns its partitions. */
struct talus cliffhanger_scale(struct climber *queue, double size);

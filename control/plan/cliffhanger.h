/*
 * Cliffhanger (Cidon et al., NSDI 2016): hill climbing and cliff scaling, a batch of hits at a
 * time. Its shadow queues are windows on the sampled LRU stack. Sizes are charged bytes.
 */
#pragma once

#include "control/plan/curve.h"

enum {
	CLIFFHANGER_CREDIT = 4096,    /* the paper's */
	CLIFFHANGER_SHADOW = 1 << 20, /* likewise */
};

/* All zeros is a queue that has just begun. */
struct climber {
	double target;
	double size; /* at the last step */

	/* How far each pointer has moved from that size, in parts of it. */
	double below;
	double above;

	/* Hits since the last step: in the shadow queue, and those that push each pointer out. */
	double climbs;
	double push_below;
	double push_above;
};

void cliffhanger_credit(struct climber *queue, double depth, double reads);

/*
 * Each hit in a shadow queue earns it a credit, which the other queues pay in equal parts. The
 * targets then add up to `memory`.
 */
void cliffhanger_climb(struct climber *const queues[], unsigned count, double memory);

/* Moves the pointers of a queue of so many items, and returns its partitions. */
struct talus cliffhanger_scale(struct climber *queue, double items);

#include "control/plan/cliffhanger.h"

#include <math.h>

/*
 * A pointer's window, as a part of the queue. The paper's 128 items are a sixtieth of its queues,
 * but in a large queue two such windows differ by less than their noise.
 */
#define WINDOW 0.125

static double left_pointer(const struct climber *queue)
{
	return queue->size * (1 - WINDOW - queue->below);
}

static double right_pointer(const struct climber *queue)
{
	return queue->size * (1 + queue->above);
}

/*
 * Each pointer compares the hits in the window beyond it with the mean for a window between the
 * two. So they come to rest where their chord touches the curve. The paper compares a window on
 * either side of each, which stops them at the cliff's steepest point, half way up.
 */
void cliffhanger_credit(struct climber *queue, double depth, double reads)
{
	double left = left_pointer(queue), right = right_pointer(queue);
	double window = queue->size * WINDOW;
	double density = depth > left && depth <= right ? reads / (right - left) : 0;

	queue->push_below += density * window - reads * (depth <= left && depth > left - window);
	queue->push_above += reads * (depth > right && depth <= right + window) - density * window;
	if (queue->above > 0)
		queue->climbs += fmin(density * CLIFFHANGER_SHADOW, reads);
	else if (depth > right && depth <= right + CLIFFHANGER_SHADOW)
		queue->climbs += reads;
}

void cliffhanger_climb(struct climber *const queues[], unsigned count, double memory)
{
	double climbs = 0;
	double sum = 0;

	for (unsigned i = 0; i < count; i++)
		climbs += queues[i]->climbs;
	for (unsigned i = 0; i < count; i++) {
		double earned = queues[i]->climbs;
		double paid = count > 1 ? (climbs - earned) / (count - 1) : earned;

		queues[i]->target =
			fmax(queues[i]->target + (earned - paid) * CLIFFHANGER_CREDIT, 0);
		sum += queues[i]->target;
	}
	for (unsigned i = 0; i < count && sum > 0; i++)
		queues[i]->target *= memory / sum;
}

struct talus cliffhanger_scale(struct climber *queue, double items)
{
	double step = 1 / fmax(items, 1); /* an item for each hit */

	queue->below = fmin(fmax(queue->below + queue->push_below * step, 0), 1 - WINDOW);
	queue->above = fmax(queue->above + fmin(queue->push_above * step, WINDOW), 0);
	if (queue->size <= 0 || queue->above <= 0)
		return (struct talus){0};
	return talus_split((float)left_pointer(queue), (float)queue->size,
			   (float)right_pointer(queue));
}

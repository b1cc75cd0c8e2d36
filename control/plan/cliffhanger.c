#include "control/plan/cliffhanger.h"

#include <math.h>

void cliffhanger_climb(struct climber *const queues[], unsigned count, double memory)
{
	double climbs = 0;
	double sum = 0;

	for (unsigned i = 0; i < count; i++)
		climbs += queues[i]->counts.climbs;
	for (unsigned i = 0; i < count; i++) {
		double earned = queues[i]->counts.climbs;
		double paid = count > 1 ? (climbs - earned) / (count - 1) : earned;

		queues[i]->target =
			fmax(queues[i]->target + (earned - paid) * CLIFFHANGER_CREDIT, 0);
		sum += queues[i]->target;
	}
	for (unsigned i = 0; i < count && sum > 0; i++)
		queues[i]->target *= memory / sum;
}

static double moved(const struct climber *queue, enum side side)
{
	return ((double)queue->counts.past_tail[side] - queue->counts.before_tail[side]) *
	       CLIFFHANGER_CREDIT;
}

struct talus cliffhanger_scale(struct climber *queue, double size)
{
	queue->below = fmin(fmax(queue->below + moved(queue, SIDE_LEFT), 0), size);
	queue->above = fmax(queue->above + moved(queue, SIDE_RIGHT), 0);
	if (queue->below <= 0 || queue->above <= 0)
		return (struct talus){0.5F, 0.5F};
	return talus_split((float)(size - queue->below), (float)size, (float)(size + queue->above));
}

#include "control/phase.h"

enum {
	/* Between looks. The first also gives the shards time for the datagrams that wait. */
	LOOK_MS = 10,
	/* Only a client that goes on sending, or does not read, takes this long. Most give up
	 * sooner. */
	PATIENCE_MS = 1000,
};

struct phase_message {
	struct shard_message message;
	struct phase_round *round;
	bool finished;
};

struct phase_round {
	enum phase phase;
	unsigned away;
	bool finished;
};

static void set_phase(struct shard_message *message, const struct shard_view *shard)
{
	struct phase_message *own = OWNER_OF(message, struct phase_message, message);

	own->finished = dataplane_set_phase(shard, own->round->phase);
}

static void hear(struct shard_message *message)
{
	struct phase_message *own = OWNER_OF(message, struct phase_message, message);

	own->round->away--;
	own->round->finished &= own->finished;
}

/* Returns whether every shard has finished what the phase leaves it to do. */
static bool enter(struct control *control, enum phase phase)
{
	struct phase_message messages[DATAPLANE_MAX_SHARDS];
	struct phase_round round = {phase, control->settings.threads, true};

	for (unsigned shard = 0; shard < control->settings.threads; shard++) {
		messages[shard] =
			(struct phase_message){{.run = set_phase, .on_reply = hear}, &round};
		dataplane_send(control->dataplane, shard, &messages[shard].message);
	}
	while (round.away)
		loop_turn(&control->loop);
	control->phase = phase;
	return round.finished;
}

static bool go_through(struct control *control, enum phase phase)
{
	uint64_t deadline = loop_now_ms() + PATIENCE_MS;
	bool finished;

	enter(control, phase);
	do
		loop_run_for(&control->loop, LOOK_MS);
	while (!(finished = enter(control, phase)) && loop_now_ms() < deadline);
	return finished;
}

void phase_serve(struct control *control)
{
	enter(control, PHASE_SERVING);
}

bool phase_wind_down(struct control *control)
{
	bool finished = go_through(control, PHASE_CLOSING);

	finished &= go_through(control, PHASE_ENDING);
	enter(control, PHASE_PAUSED);
	return finished;
}

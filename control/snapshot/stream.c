#include "control/snapshot/stream.h"

#include <errno.h>

#include "control/control.h"

static void on_ready(struct watch *watch, uint32_t events)
{
	struct snapshot_stream *stream = OWNER_OF(watch, struct snapshot_stream, watch);

	(void)events;
	loop_unwatch(&stream->control->loop, watch);
	stream->advance(stream);
}

static void on_turn(struct timer *timer)
{
	struct snapshot_stream *stream = OWNER_OF(timer, struct snapshot_stream, turn);

	stream->advance(stream);
}

void stream_begin(struct snapshot_stream *stream, struct control *control,
		  void (*advance)(struct snapshot_stream *stream))
{
	*stream = (struct snapshot_stream){
		.control = control,
		.watch = {-1, on_ready},
		.turn.expire = on_turn,
		.active = true,
		.advance = advance,
	};
}

void stream_start(struct snapshot_stream *stream, int fd,
		  void (*on_end)(struct snapshot_stream *stream))
{
	stream->watch.fd = fd;
	stream->on_end = on_end;
	stream_await(stream, 0);
}

void stream_fail(struct snapshot_stream *stream, const char *reason)
{
	if (!stream->active || stream->ending)
		return;
	error_set(&stream->error, "%s", reason);
	stream->ending = stream->failed = true;
	loop_set_timer(&stream->control->loop, &stream->turn, 0);
}

void stream_await(struct snapshot_stream *stream, uint32_t events)
{
	struct loop *loop = &stream->control->loop;

	if (!events)
		loop_set_timer(loop, &stream->turn, 0);
	else if (!loop_watch(loop, &stream->watch, events))
		stream_fail(stream, strerror(errno));
}

void stream_end(struct snapshot_stream *stream)
{
	loop_unwatch(&stream->control->loop, &stream->watch);
	loop_cancel_timer(&stream->turn);
	stream->active = false;
	if (stream->on_end)
		stream->on_end(stream);
}

void stream_align(const struct snapshot_stream *stream, struct snapshot_scope *scope,
		  const struct moment *now, int64_t now_ms)
{
	scope->origin_ms =
		now_ms - (now->boot_ms - dataplane_origin_ms(stream->control->dataplane));
}

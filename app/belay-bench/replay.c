#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include <xxhash.h>

#include "app/belay-bench/stream.h"
#include "app/belay-bench/tally.h"

enum {
	BATCH = 64,
	MAX_RELATIVE_TTL = 30 * 24 * 3600
};

struct replay {
	struct stream stream;
	struct workload *workload;
	long next, count;
	struct workload_request batch[BATCH];
};

static enum stream_state draw(struct stream *stream, struct item *item, struct error *error)
{
	struct replay *self = (struct replay *)stream;

	if (self->next >= self->count) {
		self->next = 0;
		self->count = workload_read(self->workload, self->batch, BATCH, error);
		if (self->count <= 0)
			return self->count ? STREAM_FAILED : STREAM_END;
	}

	const struct workload_request *request = &self->batch[self->next++];

	item->hash = XXH3_64bits(request->key, request->key_len) | 1;
	item->size = request->value_size;
	item->ttl = request->ttl < MAX_RELATIVE_TTL ? request->ttl : MAX_RELATIVE_TTL;
	item->tenant = request->tenant < TALLY_TENANTS ? request->tenant : TALLY_TENANTS - 1;
	item->op = request->op;
	item->key_len = request->key_len;
	memcpy(item->key, request->key, request->key_len);
	return STREAM_READY;
}

static void close_replay(struct stream *stream)
{
	workload_close(((struct replay *)stream)->workload);
	free(stream);
}

struct stream *replay_open(const struct workload_config *config, uint64_t after,
			   struct error *error)
{
	struct replay *self = calloc(1, sizeof(*self));

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->stream = (struct stream){draw, close_replay};
	self->workload = workload_open(config, error);
	if (!self->workload) {
		free(self);
		return NULL;
	}
	for (; after; after -= self->count) {
		self->count = workload_read(self->workload, self->batch, MIN(after, BATCH), error);
		if (!self->count)
			error_set(error, "--after is beyond the last request");
		if (self->count <= 0) {
			close_replay(&self->stream);
			return NULL;
		}
		self->next = self->count;
	}
	return &self->stream;
}

#include "dataplane/net/detour.h"

/* Offsets from the UDP header. Those past it are in memcached's frame header. */
enum {
	SOURCE_PORT = 0,
	DESTINATION_PORT = 2,
	REQUEST_ID = FRAME_UDP,
	PART = FRAME_UDP + 2,
	PARTS = FRAME_UDP + 4,
	HEADERS = FRAME_UDP + 6,
};

/* Of a fragmented datagram, only the first fragment has them. */
static bool has_headers(const struct frame *frame)
{
	return frame->l4 && frame->end >= (uint32_t)frame->l4 + HEADERS;
}

static struct detour *find(struct detours *detours, struct address client, const uint8_t *port)
{
	return &detours->flows[(address_hash(&client) + frame_get16(port)) % DETOUR_FLOWS];
}

static void await_reply(struct detour *detour, const uint8_t *udp)
{
	detour->last_id = frame_get16(udp + REQUEST_ID);
	detour->unanswered = true;
}

void detour_start(struct detours *detours, const struct frame *frame, const uint8_t *data,
		  uint64_t now_ms)
{
	if (!has_headers(frame))
		return;

	const uint8_t *udp = data + frame->l4;
	struct detour *detour = find(detours, frame_source(frame, data), udp + SOURCE_PORT);

	detour->least_ms = now_ms + DETOUR_LEAST_MS;
	detour->most_ms = detours->end_ms = now_ms + DETOUR_MOST_MS;
	await_reply(detour, udp);
}

bool detour_takes(struct detours *detours, const struct frame *frame, const uint8_t *data,
		  uint64_t now_ms)
{
	if (now_ms >= detours->end_ms)
		detours->end_ms = 0;
	if (!has_headers(frame))
		return false;

	const uint8_t *udp = data + frame->l4;
	struct detour *detour = find(detours, frame_source(frame, data), udp + SOURCE_PORT);

	if (now_ms >= (detour->unanswered ? detour->most_ms : detour->least_ms))
		return false;
	await_reply(detour, udp);
	return true;
}

void detour_note_reply(struct detours *detours, const struct frame *frame, const uint8_t *data)
{
	if (!has_headers(frame))
		return;

	const uint8_t *udp = data + frame->l4;
	struct detour *detour =
		find(detours, frame_destination(frame, data), udp + DESTINATION_PORT);

	if (frame_get16(udp + REQUEST_ID) == detour->last_id &&
	    frame_get16(udp + PART) + 1 == frame_get16(udp + PARTS))
		detour->unanswered = false;
}

/* Raw frames, both ways through the filter. The first byte chooses the VLAN and the offloads. */
#include "dataplane/net/datagram.h"
#include "dataplane/net/detour.h"
#include "dataplane/net/guard.h"
#include "dataplane/net/offload.h"
#include "dataplane/net/reply_frame.h"
#include "tests/fuzz/fuzz.h"

enum {
	PORT = 11211,
	LONGEST = 9000,
	SMALL_MTU = 576
};

static const struct frame_filter service = {
	{.addresses = {{{192, 0, 2, 1}, AF_INET, 24},
		       {{0x20, 1, 0xd, 0xb8, [15] = 1}, AF_INET6, 64}},
	 .address_count = 2},
	PORT,
	PORT,
};

static void check_reply(const uint8_t *data, const struct frame *frame)
{
	static const uint8_t mac[ETH_ALEN] = {2};
	uint8_t reply[LONGEST], piece[SMALL_MTU + FRAME_ETHER + FRAME_VLAN];
	uint32_t offset = 0;

	memcpy(reply, data, frame->end);
	reply_frame_reverse(reply, frame, mac);
	reply_frame_seal(reply, frame, 1, false);
	FUZZ_CHECK(frame_get16(reply + frame->l4) == PORT);
	FUZZ_CHECK(frame_l4_sum(frame, reply) == 0xffff);
	while (reply_frame_fragment(piece, reply, frame, SMALL_MTU, 1, &offset))
		FUZZ_CHECK(frame->l4 + offset <= frame->end);
	FUZZ_CHECK(frame->l4 + offset == frame->end);
}

static void check_admission(const uint8_t *data, const struct frame *frame)
{
	static struct udp_guard guard;
	struct own_subnets own = {{service.nic.addresses[0], service.nic.addresses[1]}, 2};
	struct address source = frame_source(frame, data);
	uint32_t payload = frame->l4 + FRAME_UDP;
	struct net_counters counters = {0};
	struct datagram datagram;

	guard_init(&guard, &own, NULL, 0, &(struct udp_policy){0});
	if (guard_admit(&guard, &source, frame_get16(data + frame->l4), PORT, &counters))
		FUZZ_CHECK(address_within(&source, &own.subnets[source.family == AF_INET6]));
	if (datagram_open(&datagram, (uint8_t *)data + payload, frame->end - payload, &counters))
		FUZZ_CHECK(datagram.len &&
			   (uint8_t *)datagram.data + datagram.len == data + frame->end);
}

/* Whatever TCP segment it is, its pieces are sound, and the first two join or else do no harm. */
static void check_offload(const uint8_t *data, const struct frame *frame)
{
	static uint8_t bytes[2][LONGEST];
	const struct packet whole = {(uint8_t *)data, *frame};
	struct packet pieces[] = {{bytes[0], *frame}, {bytes[1], *frame}};
	uint32_t headers = offload_headers(&whole), offset = 0, size = 8;
	struct virtio_net_hdr header;

	FUZZ_CHECK(!offload_is_superseded(&whole, &whole));
	if (!headers || frame->end - headers <= size)
		return;
	for (unsigned i = 0; i < 2; i++) {
		pieces[i].frame.end = offload_cut(bytes[i], &whole, size, &offset);
		FUZZ_CHECK(frame_l4_sum(&pieces[i].frame, bytes[i]) == 0xffff);
	}
	FUZZ_CHECK(!offload_joins(&pieces[1], size, &pieces[1], &pieces[0]));
	if (offload_joins(&pieces[0], size, &pieces[0], &pieces[1]))
		offload_join(&pieces[0], offset, &pieces[1], &header);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct detours detours;
	struct frame_filter filter = service;
	struct frame frame;

	if (!size || size > LONGEST)
		return 0;

	unsigned choice = *data++;

	size--;
	filter.nic.vlan = choice & 4;
	if (frame_may_leave(&filter, data, size, &frame)) {
		FUZZ_CHECK(frame.end <= size);
		check_offload(data, &frame);
		if (frame.protocol == IPPROTO_UDP)
			detour_note_reply(&detours, &frame, data);
	}

	enum frame_verdict verdict = frame_classify(&filter, data, size, choice & 3, &frame);

	if (verdict > FRAME_KERNEL)
		return 0;
	FUZZ_CHECK(frame.l4 <= frame.end && frame.end <= size);
	check_offload(data, &frame);
	if (frame.l4 && (frame.protocol == IPPROTO_TCP || frame.protocol == IPPROTO_UDP))
		FUZZ_CHECK(frame_get16(data + frame.l4 + 2) == PORT);
	if (frame.protocol == IPPROTO_UDP)
		detour_start(&detours, &frame, data, 1);
	if (verdict == FRAME_SERVE) {
		FUZZ_CHECK(!detour_takes(&detours, &frame, data, 1 + DETOUR_MOST_MS));
		check_admission(data, &frame);
		check_reply(data, &frame);
	}
	return 0;
}
